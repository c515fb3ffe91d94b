"""The problem that every driver is given, the books that it keeps, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reliopt._arrays import Bools, Floats
from reliopt.figure import Figure
from reliopt.measure import Measure, Reading, Stream
from reliopt.optimize.costs import Cost


@dataclass(frozen=True)
class Problem:
    """The least cost for a shortfall within ``limit``; or the least shortfall on a ``budget``."""

    measure: Measure
    cost: Cost
    limit: float | None = None
    budget: float | None = None
    confidence: float = 0.99
    seed: int = 0
    start: Floats | None = None
    """A design near the answer, if one is known."""
    stream: Stream = ()
    """Keeps the random numbers of several searches apart."""
    uneven: Sequence[int] = ()
    """The types for which a longer life may be worse."""


@dataclass(frozen=True)
class Options:
    """What a user may tell the drivers. Each reads what concerns it."""

    runs: int | None = None
    allowance: int = 2_000_000
    """The missions to spend without ``runs``, if the measure can afford them."""
    precision: float | None = None
    trials: int | None = None
    repeats: int = 1
    delta: float | None = None
    scales: Floats | None = None
    """Each type's 1/c today, which the reciprocal update adds to."""
    sampler: Any = None
    storage: str | None = None
    identity: str = ""
    """Tells a stored search of this problem from that of another."""
    local: bool = False
    """Trust ``start``: search around it alone."""


@dataclass(frozen=True)
class Step:
    """One point in a search's history, after so many missions."""

    runs: int
    cost: float
    shortfall: float


@dataclass(frozen=True)
class Solution:
    """A design, and the shortfall on which ``met`` rests."""

    x: Floats
    figure: Figure
    met: bool
    runs: int
    history: tuple[Step, ...]
    out_of_reach: bool = False
    residual: float | None = None
    """How far the design is from first-order optimality, relative to the marginal costs."""
    multiplier: float | None = None
    """The cost of a unit less of ln(shortfall)."""
    gap: float | None = None
    """The share by which a catalogue's best could still be better; 0 when proven."""
    candidates: tuple[Solution, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass
class Search:
    """A problem being worked on: it counts the missions, the looks and the history."""

    problem: Problem
    options: Options = field(default_factory=Options)
    runs: int = 0
    readings: int = 0
    looks: int = 0
    doubts: tuple[str, ...] = ()
    history: list[Step] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.measure, self.cost = self.problem.measure, self.problem.cost
        self.lower, self.upper = self.cost.lower, self.cost.upper

    @property
    def free(self) -> Bools:
        """Which types the bounds leave a choice for."""
        return self.upper > self.lower

    @property
    def allowance(self) -> int:
        """The missions that the whole search should spend at most."""
        return self.options.runs or min(self.measure.affordable_runs, self.options.allowance)

    def clip(self, x: Floats) -> Floats:
        """Return the nearest design within the bounds."""
        return np.clip(x, self.lower, self.upper)

    def read(
        self,
        x: Floats,
        runs: int | None = None,
        *,
        slopes: bool = False,
        rough: bool = True,
        shared: int | None = None,
        confidence: float | None = None,
    ) -> Reading:
        """Read the measure, on fresh random numbers or on the ``shared`` set of that number."""
        self.readings += 1
        stream = (0, self.readings) if shared is None else (1, shared)
        reading = self.measure.read(
            x,
            slopes=slopes,
            rough=rough,
            runs=runs,
            stream=(2, *self.problem.stream, *stream),
            confidence=confidence,
        )
        self.runs += reading.runs
        return reading

    def note(self, x: Floats, shortfall: float) -> None:
        """Add a point to the history."""
        self.history.append(Step(self.runs, self.cost(x), float(shortfall)))

    @property
    def next_confidence(self) -> float:
        """The confidence of the next look. Look k risks α/(k(k + 1)), so that all risk α."""
        return 1 - (1 - self.problem.confidence) / ((self.looks + 1) * (self.looks + 2))

    def confirm(
        self, x: Floats, runs: int | None = None, confidence: float | None = None, **more: Any
    ) -> Solution:
        """Judge a design by its error bound, or by a fresh simulation that nothing was tuned on."""
        reading = self.read(x, runs, rough=False, confidence=confidence or self.next_confidence)
        self.looks += 1
        self.note(x, reading.figure.value)
        limit, budget = self.problem.limit, self.problem.budget
        # A doubt outlasts its look: later looks that seem clean may just have missed the cause.
        self.doubts = self.doubts or reading.warnings * reading.doubtful
        if budget is not None:
            met = self.cost(x) <= budget
        else:
            met = limit is not None and reading.figure.high <= limit and not self.doubts
        warnings = (*reading.warnings, *self.doubts, *more.pop("warnings", ()))
        return Solution(
            x, reading.figure, bool(met), self.runs, tuple(self.history), warnings=warnings, **more
        )


def logarithm(value: float) -> float:
    """Return ln(value), kept finite at 0."""
    return math.log(max(value, 1e-300))
