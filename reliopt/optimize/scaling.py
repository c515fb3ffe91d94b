"""Scaling a design along a path until it just meets the target or the budget, and confirming it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from reliopt._arrays import Floats
from reliopt.figure import Figure
from reliopt.optimize.costs import SLACK
from reliopt.optimize.search import Search, Solution, logarithm

_MOST_LOOKS = 8
_CLOSE = 2e-6
_CONFIRMED_COST = 0.0025
"""The share of the cost that a confirmation's half-width is worth, past which runs save little."""
FEWEST_RUNS = 200


@dataclass(frozen=True)
class Path:
    """Designs that improve with t, from all at their lower bound to all at their upper bound."""

    at: Callable[[float], Floats]
    first: float
    last: float


def shifted(search: Search, offsets: Floats) -> Path:
    """Return the path x = t + offsets, within the bounds."""
    first, last = np.min(search.lower - offsets), np.max(search.upper - offsets)
    return Path(lambda t: search.clip(t + offsets), float(first), float(last))


def through(search: Search, x: Floats) -> tuple[Path, float]:
    """Return a path that scales the improvements of x, and where x is on it.

    Types that x leaves alone join in only when the others have reached their bounds.
    """
    gain = x - search.lower
    here = float(gain.max())
    pace = gain / here if here > SLACK else search.free * 1.0
    pace[x >= search.upper] /= 0.9  # A small step back leaves these at their bound.
    room = search.upper - search.lower
    spent = float(np.max(room[pace > 0.1] / pace[pace > 0.1], initial=here))

    def at(t: float) -> Floats:
        return search.clip(search.lower + t * pace + max(t - spent, 0.0))

    return Path(at, 0.0, spent + float(room.max())), here


@dataclass(frozen=True)
class Crossing:
    """Where a path meets a level, the last reading on the way, and d ln(shortfall)/dt there."""

    t: float
    figure: Figure
    slope: float
    reached: bool


def cross(
    search: Search,
    path: Path,
    level: float,
    t: float,
    *,
    slope: float = -1.0,
    tolerance: float = 1e-3,
    runs: int | None = None,
    shared: int = 0,
) -> Crossing:
    """Find the level by secants in ln(shortfall), within a bracket, on common random numbers."""
    above, below = -math.inf, math.inf
    t, earlier = min(max(t, path.first), path.last), None
    for _ in range(60):
        figure = search.read(path.at(t), runs, shared=shared).figure
        miss = logarithm(figure.value) - logarithm(level)
        if (miss > 0 and t == path.last) or (miss <= 0 and t == path.first):
            return Crossing(t, figure, slope, miss <= 0)
        above, below = (t, below) if miss > 0 else (above, t)
        if earlier and figure.value > 0 and abs(miss - earlier[1]) > min(tolerance, 0.01):
            secant = (miss - earlier[1]) / (t - earlier[0])
            slope = secant if secant < 0 else slope / 3
        elif earlier:
            slope /= 3
        earlier = (t, miss) if figure.value > 0 else None
        guess = min(max(t + float(np.clip(-miss / slope, -3, 3)), path.first), path.last)
        t = guess if above < guess < below or abs(miss) <= tolerance else (above + below) / 2
        if abs(miss) <= tolerance or below - above < tolerance / 10:
            break
    return Crossing(min(max(t, above), below), figure, slope, True)


def within_cost(search: Search, path: Path, budget: float) -> Path:
    """Return the part of the path that a budget buys."""
    low, high = path.first, path.last
    if search.cost(path.at(high)) <= budget:
        return path
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if search.cost(path.at(middle)) <= budget else (low, middle)
    return Path(path.at, path.first, low)


def afford(search: Search, path: Path) -> Floats:
    """Return the best design on the path within the problem's budget."""
    assert search.problem.budget is not None
    return path.at(within_cost(search, path, search.problem.budget).last)


def runs_for(figure: Figure, runs: int, precision: float, most: int) -> int:
    """Return how many runs give a relative half-width of ``precision``, judging by a pilot."""
    width = (figure.high - figure.low) / 2 / figure.value if figure.value > 0 else math.inf
    return int(max(min(runs * (min(width, 1e6) / precision) ** 2, most), FEWEST_RUNS))


def settle(search: Search, path: Path, t: float, slope: float | None = None) -> Solution:
    """Return the cheapest design on the path, near t, that is confirmed to meet the target.

    An exact search that is already at the target gives ``slope``, d ln(shortfall)/dt there.
    """
    limit = search.problem.limit
    if limit is None:
        return search.confirm(afford(search, path), search.allowance // 4)
    if not search.measure.exact:
        return _settle_by_sampling(search, path, t, limit)
    if slope is None:
        found = cross(search, path, limit, t, tolerance=1e-4)
        t, slope = found.t, found.slope
    return _settle_exactly(search, path, t, slope, limit)


def _settle_exactly(search: Search, path: Path, t: float, slope: float, limit: float) -> Solution:
    """Newton steps on the upper end of the error bound, each aimed a little further inside."""
    best = None
    for attempt in range(_MOST_LOOKS):
        t = min(max(t, path.first), path.last)
        solution = search.confirm(path.at(t))
        figure, best = solution.figure, solution if solution.met else best
        miss = logarithm(figure.high) - logarithm(limit)
        spare = 4**attempt * (1e-9 + 0.02 * (logarithm(figure.high) - logarithm(figure.value)))
        if t == (path.first if solution.met else path.last) or (
            solution.met and miss > -_CLOSE - 2 * spare
        ):
            break
        t -= float(np.clip((1 + 0.02 * 2**attempt * (miss > 0)) * miss + spare, -1, 1)) / slope
    return best or dataclasses.replace(solution, out_of_reach=t >= path.last)


def _settle_by_sampling(search: Search, path: Path, t: float, limit: float) -> Solution:
    """Aim inside the target by what a confirmation needs, so that the first is likely to pass."""
    # What is left must pay for the pilots, a confirmation, and a smaller second one.
    most = max(
        int(min(0.3 * search.allowance, (search.allowance - search.runs) / 2.4)), FEWEST_RUNS
    )
    pilot = max(most // 40, FEWEST_RUNS)
    shared = search.readings + 1_000
    found = cross(search, path, limit, t, tolerance=0.02, runs=pilot, shared=shared)
    t, slope = found.t, found.slope
    before, after = (abs(search.cost(path.at(t + step))) for step in (-0.01, 0.01))
    elasticity = max((logarithm(after) - logarithm(before)) / 0.02 / -slope, 0.1)
    precision = search.options.precision or _CONFIRMED_COST / elasticity
    runs = runs_for(found.figure, pilot, precision, most)
    seen = 2 * runs // 3
    figure = search.read(path.at(t), seen).figure
    for _ in range(_MOST_LOOKS):
        # In ln(shortfall): the confirmation's upper reach, and two deviations of both readings.
        size = max(figure.value, limit / 2, 1e-300)
        noise = (figure.std_error or 0.0) / size
        z = -special.ndtri((1 - search.next_confidence) / 2)
        reach = max((figure.high - figure.value) / size, z * noise) * math.sqrt(seen / runs)
        margin = math.log1p(reach) + 2 * noise * math.sqrt(1 + seen / runs)
        miss = logarithm(max(figure.value, size / 2)) - logarithm(limit) + margin
        t = min(max(t + min(-miss / slope, 1.0), path.first), path.last)
        solution = search.confirm(path.at(t), runs)
        seen, figure = runs, solution.figure
        left = search.allowance - search.runs
        spent = search.options.runs and left < runs // 3
        if solution.met or t == path.last or spent or search.doubts:
            break
        runs = min(runs, left) if left >= runs // 3 else runs
    return dataclasses.replace(solution, out_of_reach=t == path.last and figure.low > limit)


def at_a_bound(search: Search, runs: int = FEWEST_RUNS) -> Solution | None:
    """Return the answer if there is nothing to search for: the least will do, or the most won't."""
    limit, budget = search.problem.limit, search.problem.budget
    lower, upper = search.lower, search.upper
    if budget is not None:
        if search.cost(lower) > budget:
            return search.confirm(lower, runs, out_of_reach=True)
        return search.confirm(upper, runs) if search.cost(upper) <= budget else None
    assert limit is not None
    today = search.read(lower, runs).figure
    search.note(lower, today.value)
    if today.value <= limit or not search.free.any():
        room = max(1 - today.value / max(limit, 1e-300), 0.02)
        solution = search.confirm(lower, runs_for(today, runs, room / 3, search.allowance // 5))
        if solution.met or not search.free.any():
            return dataclasses.replace(solution, out_of_reach=solution.figure.low > limit)
    if search.read(upper, runs).figure.low > limit or limit == 0:
        solution = search.confirm(upper, runs)
        return dataclasses.replace(solution, out_of_reach=not solution.met)
    return None
