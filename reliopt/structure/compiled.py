"""The kernel that runs a program once there is enough work to be worth loading numba."""

from __future__ import annotations

from reliopt._arrays import Floats, Ints
from reliopt._jit import kernel


@kernel
def fill(values: Floats, left: Ints, right: Ints, ends: Ints) -> None:
    """Fill the last rows of ``values``, (n_values, n_times), each with one sum of products.

    Sum i has the terms from ``ends[i - 1]`` up to ``ends[i]``.
    """
    first, width, start = values.shape[0] - len(ends), values.shape[1], 0
    for i in range(len(ends)):
        total = values[first + i]
        a, b = values[left[start]], values[right[start]]
        for t in range(width):
            total[t] = a[t] * b[t]
        for term in range(start + 1, ends[i]):
            a, b = values[left[term]], values[right[term]]
            for t in range(width):
                total[t] += a[t] * b[t]
        start = ends[i]
