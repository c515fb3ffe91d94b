"""Straight-line programs of sums of products, run on whole rows of times at once."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliopt._arrays import Floats, Ints

ONE = 0
"""The value that is 1 in every program."""
_BLOCK_VALUES = 1 << 22
"""Times are taken in blocks, so that about this many numbers are held at once."""
_MAX_BLOCK = 1024
_NARROW = 4
"""Up to this many times, one call sums a whole stage; beyond it, one for each length of sum."""


def spread(starts: Ints, counts: Ints) -> Ints:
    """Return the ranges of ``counts`` integers from ``starts``, one after another."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


class Sums:
    """Numbered values, each a constant, an input, or a sum of products of two others.

    The first ``n_inputs`` after ``ONE`` are the inputs. A sum without terms is 0.
    """

    def __init__(self, n_inputs: int) -> None:
        self.n_inputs = n_inputs
        self.size = 1 + n_inputs
        self.constants = [(np.array([ONE]), np.ones(1))]
        self.terms = [np.zeros((3, 0), dtype=np.int32)]

    def copy(self) -> Sums:
        """Return a copy that can be added to without changing this one."""
        other = Sums(self.n_inputs)
        other.size, other.constants, other.terms = self.size, [*self.constants], [*self.terms]
        return other

    def new(self, count: int) -> Ints:
        """Return the numbers of ``count`` new values."""
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.int32)

    def constant(self, values: Any) -> Ints:
        """Return the numbers of new values that are these constants."""
        self.constants.append((self.new(len(values)), np.asarray(values, dtype=float)))
        return self.constants[-1][0]

    def add(self, total: Ints | int, left: Ints | int, right: Ints | int = ONE) -> None:
        """Add the term ``left`` × ``right`` to each ``total``."""
        terms = np.array(np.broadcast_arrays(total, left, right), dtype=np.int32)
        self.terms.append(terms.reshape(3, -1))


class _Stage(NamedTuple):
    """Sums that need only earlier stages. ``runs`` are the (count, length) of those alike."""

    first: int
    left: Ints
    right: Ints
    starts: Ints
    runs: list[tuple[int, int]]


class Program:
    """The sums that ``outputs`` need, put in stages."""

    def __init__(self, sums: Sums, outputs: Ints) -> None:
        total, left, right = np.concatenate(sums.terms, axis=1)
        # A sum that only copies a value is that value.
        copies = (np.bincount(total, minlength=sums.size)[total] == 1) & (left * 1.0 * right == 0)
        same = np.arange(sums.size, dtype=np.int32)
        same[total[copies]] = (left + right)[copies]
        while not np.array_equal(same, further := same[same]):
            same = further
        order = np.flatnonzero(~copies)
        order = order[np.argsort(total[order], kind="stable")]
        total, factors = total[order], same[np.stack([left[order], right[order]], axis=1)]
        lengths = np.bincount(total, minlength=sums.size)
        starts = np.cumsum(lengths) - lengths
        stages = _stages(factors, starts, lengths, same[outputs])

        given = np.concatenate([np.arange(1, 1 + sums.n_inputs), *(c for c, _ in sums.constants)])
        place = np.full(sums.size, len(given))  # After the given values comes one that is 0.
        place[given] = np.arange(len(given))
        self._constants = np.concatenate([*(values for _, values in sums.constants), [0.0]])
        self._size = len(given) + 1
        self._stages = []
        for stage in stages:
            counts = lengths[stage]
            used = place[factors[spread(starts[stage], counts)].T]
            runs = [(int(n), int(k)) for k, n in zip(*_runs(counts), strict=True)]
            offsets = np.cumsum(counts) - counts
            self._stages.append(_Stage(self._size, used[0].copy(), used[1].copy(), offsets, runs))
            place[stage] = np.arange(self._size, self._size + len(stage))
            self._size += len(stage)
        self._outputs = place[same[outputs]]
        widest = max((len(stage.left) for stage in self._stages), default=0)
        self._block = min(_MAX_BLOCK, max(1, _BLOCK_VALUES // (self._size + 2 * widest)))

    def __call__(self, q: Floats) -> Floats:
        """Return the outputs, (n_outputs, n_times), for the inputs 1 − q and then q."""
        n_times = q.shape[1]
        if n_times > 1 and (q[:, 0] == q[:, -1]).all() and (q == q[:, :1]).all():
            return np.repeat(self(q[:, :1]), n_times, axis=1)
        outputs = np.empty((len(self._outputs), n_times))
        block = self._block if self._block > _NARROW else 1
        for start in range(0, n_times, block):
            part = q[:, start : start + block]
            outputs[:, start : start + block] = self.run(1 - part, part)
        return outputs

    def run(self, up: NDArray[Any], down: NDArray[Any]) -> NDArray[Any]:
        """Return the outputs in the arithmetic of the inputs' dtype: floats, truth or integers."""
        n, width = up.shape
        values = np.empty((self._size, width), dtype=up.dtype)
        values[:n], values[n : 2 * n] = up, down
        constants = self._constants.astype(int) if up.dtype == object else self._constants
        values[2 * n : 2 * n + len(constants)] = constants[:, None]
        for first, left, right, starts, runs in self._stages:
            products = values.take(left, axis=0)
            products *= values.take(right, axis=0)
            if width <= _NARROW:
                np.add.reduceat(products, starts, out=values[first : first + len(starts)])
                continue
            for count, length in runs:
                part, products = products[: count * length], products[count * length :]
                out = values[first : (first := first + count)]
                if length == 1:
                    out[:] = part
                elif length == 2:
                    np.add(part[::2], part[1::2], out=out)
                else:
                    np.add.reduce(part.reshape(count, length, width), axis=1, out=out)
        return values[self._outputs]


def _runs(ascending: Ints) -> tuple[Ints, Ints]:
    if ascending[0] == ascending[-1]:
        return ascending[:1], np.array([len(ascending)])
    return np.unique(ascending, return_counts=True)


def _stages(factors: Ints, starts: Ints, lengths: Ints, outputs: Ints) -> list[Ints]:
    """Return the sums that the outputs need, in stages, each in order of length."""
    # A sum takes its place once all that use it have theirs, so the last stage is found first.
    users = np.bincount(factors.ravel(), minlength=len(lengths))
    needed = np.zeros(len(lengths), dtype=bool)
    needed[outputs] = True
    stages: list[Ints] = []
    ready = np.flatnonzero((users == 0) & (lengths > 0))
    while len(ready):
        if len(stage := ready[needed[ready]]):
            stages.append(stage[np.argsort(lengths[stage], kind="stable")])
        used = factors[spread(starts[ready], lengths[ready])]
        needed[used[np.repeat(needed[ready], lengths[ready])]] = True
        used = used.ravel()
        np.subtract.at(users, used, 1)
        ready = np.unique(used[(users[used] == 0) & (lengths[used] > 0)])
    return stages[::-1]
