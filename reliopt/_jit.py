"""How kernels are compiled and cached."""

from __future__ import annotations

import functools
import hashlib
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

Kernel = Callable[..., Any]


@functools.cache
def _digest(module: str) -> str:
    """Hash the files with kernels that a module can call: those beside it and in folders above."""
    folders = itertools.accumulate(
        module.split(".")[1:-1], Path.joinpath, initial=Path(__file__).parent
    )
    files = [file for folder in folders for file in sorted(folder.glob("*.py"))]
    sources = [text for file in files if b"_jit import" in (text := file.read_bytes())]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


def _compiled(function: Kernel, **options: Any) -> Kernel:
    # numba checks only the function's own file, and so misses edits to what it calls. The cache
    # file is named after the function, so a name that covers the callees' files mends that.
    function.__qualname__ += "_" + _digest(function.__module__)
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


def internal(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, once, and with no bridge from Python."""
    compiled: Any = _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if template := getattr(compiled, "get_call_template", None):
        # numba would otherwise compile it afresh for each constant that it is called with.
        compiled.get_call_template = lambda args, keywords: template(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return compiled
