"""Random times inside kernels: a stream for each element, and tables that invert any law.

A stream is a counter passed through the SplitMix64 mixer (Steele, Lea and Flood, 2014), so the
k-th time of an element in a mission is fixed by the seed alone. Two designs, or a mission and
its perturbed copy, therefore share every random number however their events interleave.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from reliopt._arrays import Floats
from reliopt._jit import inlined
from reliopt.model.distributions import Distribution

STEP = np.uint64(0x9E3779B97F4A7C15)
"""What a stream's counter advances by, for each draw."""

# A tail probability v in [2^-55, 1/2) picks its cell by its exponent and four leading bits.
_OCTAVES = 54
_CELLS_PER_OCTAVE = 16
_CELLS = _OCTAVES * _CELLS_PER_OCTAVE
_FIRST_CELL = (1023 - 55) * _CELLS_PER_OCTAVE


@functools.lru_cache(maxsize=256)
def quantile_table(law: Distribution) -> Floats:
    """Return cubics, (2 × cells, 4), for the quantile in the lower and then the upper tail.

    Cells shrink with the tail probability, so the relative error is alike everywhere: about
    1e-8. Each cubic passes through the cell's Gauss points, which keeps the cell's mean.
    """
    within = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
    octave, cell = np.divmod(np.arange(_CELLS)[:, None], _CELLS_PER_OCTAVE)
    tail = 2.0 ** (octave - 55) * (1 + (cell + within) / _CELLS_PER_OCTAVE)
    ages = law.age_at(np.concatenate([-np.log1p(-tail), -np.log(tail)]))
    to_powers = np.linalg.inv(np.vander(within, increasing=True))
    # Fitting the rise from the first point keeps a fixed time exact.
    cubics = np.einsum("cp,kp->ck", ages - ages[:, :1], to_powers)
    cubics[:, 0] += ages[:, 0]
    return cubics


@inlined
def mixed(counter: Any) -> Any:
    """Return the 64 random bits that belong to a counter."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def substream(key: Any, index: int) -> Any:
    """Return the counter at which stream number ``index`` under ``key`` starts."""
    return mixed(key + np.uint64(index + 1) * STEP)


@inlined
def uniform(counter: Any) -> float:
    """Return the counter's number in (0, 1)."""
    return (np.int64(mixed(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def variate(tables: Floats, law: int, counter: Any) -> float:
    """Return the counter's draw, at scale 1, from the law with table ``tables[law]``."""
    bits = mixed(counter)
    tail = np.float64((np.int64(bits >> np.uint64(11)) + 0.5) * 2.0**-54).view(np.int64)
    upper = np.int64(bits & np.uint64(1))
    cell = np.minimum((tail >> 48) - _FIRST_CELL, _CELLS - 1) + upper * _CELLS
    u = (tail & (2**48 - 1)) * 2.0**-48
    cubic = tables[np.uint64(law), np.uint64(cell)]
    return max((cubic[0] + u * cubic[1]) + u * u * (cubic[2] + u * cubic[3]), 0.0)
