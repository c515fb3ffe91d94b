"""How kernels are compiled and cached."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

Kernel = Callable[..., Any]


@functools.cache
def _digest(package: str) -> str:
    """Hash the files with kernels in one of our packages."""
    files = sorted((Path(__file__).parent / package).rglob("*.py"))
    sources = [text for file in files if b"_jit import" in (text := file.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


def _compiled(function: Kernel, **options: Any) -> Kernel:
    # numba checks only the function's own file, and so misses edits to what it calls. The cache
    # file is named after the function, so a name that covers the callees' files mends that.
    function.__qualname__ += "_" + _digest(function.__module__.split(".")[1])
    # Without reference counts a call costs no more for its array arguments than in C.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile in each process.
        return numba.njit(**options)(function)


def kernel(function: Kernel) -> Kernel:
    """Compile a function that allocates nothing; its buffers come as arguments."""
    return _compiled(function)


def inlined(function: Kernel) -> Kernel:
    """Compile a small, hot part of a kernel into each of its callers."""
    return _compiled(function, forceinline=True)
