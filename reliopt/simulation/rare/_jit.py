"""A decorator for the parts of kernels, which keeps the first compilation short."""

from __future__ import annotations

from typing import Any

from numba import types

from reliopt._jit import Kernel, _compiled


def internal(function: Kernel) -> Kernel:
    """Compile a function that only kernels call, once, and with no bridge from Python."""
    compiled: Any = _compiled(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if template := getattr(compiled, "get_call_template", None):
        # numba would otherwise compile it afresh for each constant that it is called with.
        compiled.get_call_template = lambda args, keywords: template(
            tuple(map(types.unliteral, args)), keywords
        )
    return compiled
