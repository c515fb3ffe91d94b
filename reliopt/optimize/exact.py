"""The least cost on exact gradients: several starts, then SLSQP on the best."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from reliopt import progress
from reliopt._arrays import Floats
from reliopt.optimize import starts
from reliopt.optimize.costs import SLACK
from reliopt.optimize.scaling import at_a_bound, settle, through
from reliopt.optimize.search import Search, Solution, logarithm
from reliopt.optimize.stepping import gains, optimality, step

_FEWEST_STARTS, _MOST_STARTS = 3, 24
_MOST_STEPS = 80
_REACH, _SHORT_REACH = 2.0, 0.1
"""The longest step in x; and the same among the ripples of an uneven type."""
_MOST_POLISHED = 300
"""SLSQP takes time cubic in its variables, so it gets only those that are furthest out."""
_NEAR = 0.01
_ROUGHLY = 3e-3
"""At this residual the cost is within about its square of the least."""
_POLISHED = 1e-5
_ACCEPTABLE_RESIDUAL = 1e-2


class _Point(NamedTuple):
    x: Floats
    shortfall: float
    gain: Floats
    miss: float
    """The constraint's violation, in logarithms."""
    merit: float
    """The objective, corrected to first order for the miss."""
    departure: Floats
    multiplier: float

    @property
    def residual(self) -> float:
        return float(self.departure.max())


def _point(search: Search, x: Floats) -> _Point:
    reading = search.read(x, slopes=True)
    shortfall, gain, cost = reading.figure.value, gains(reading), search.cost(x)
    departure, multiplier = optimality(search, x, gain)
    if (budget := search.problem.budget) is None:
        miss = excess = logarithm(shortfall) - logarithm(search.problem.limit or 0.0)
        merit, rate = cost, min(multiplier, 1e200)
    else:
        miss, excess = (cost - budget) / (abs(budget) or 1.0), cost - budget
        merit, rate = logarithm(shortfall), 1 / max(multiplier, 1e-200)
    if miss > -_NEAR:
        merit += rate * excess if miss < _NEAR else math.inf
    search.note(x, shortfall)
    return _Point(x, shortfall, gain, miss, merit, departure, multiplier)


def _descend(search: Search, x: Floats, known: list[_Point], reach: float) -> _Point:
    """Step to a local optimum, or until it is clear that this is one already ``known``."""
    stiffness, last = np.full(len(x), 2.0), np.zeros(len(x))
    best = None
    for _ in range(_MOST_STEPS):
        here = _point(search, x)
        best = here if best is None or here.merit <= best.merit else best
        x = step(search, x, here.gain, here.shortfall, stiffness, reach)
        move = x - here.x
        if np.abs(move).max() < 1e-6 or (here.residual < _ROUGHLY and abs(here.miss) < 1e-3):
            return here if here.merit < math.inf else best
        if same := [point for point in known if np.abs(point.x - x).max() < 0.1]:
            return same[0]
        # A type that keeps its direction gets bolder, and one that turns back more careful.
        stiffness *= np.where(move * last < 0, 2.0, np.where(move * last > 0, 0.6, 1.0))
        stiffness = np.clip(stiffness, 0.05, 200.0)
        reach *= 0.6 if move @ last < -0.5 * np.linalg.norm(move) * np.linalg.norm(last) else 1.0
        last = move
    assert best is not None
    return best


def _best(points: list[_Point]) -> _Point:
    return min(points, key=lambda known: (known.merit, known.miss))


def _explore(search: Search) -> _Point:
    """Return the best of several local optima. Finding that they differ earns more starts."""
    found: list[_Point] = []
    with progress.task("optimising") as update:
        for count, x in enumerate(starts.spread(search), 1):
            found.append(
                _descend(
                    search,
                    x,
                    found,
                    _SHORT_REACH if search.problem.uneven and count == 1 else _REACH,
                )
            )
            merits = np.sort([known.merit for known in found if known.merit < math.inf])
            distinct = min(len(merits), 1) + np.sum(np.diff(merits) > 1e-3 * np.abs(merits[1:]))
            if search.options.local and distinct:
                return _best(found)
            patience = search.measure.affordable_runs * (1 if distinct == 1 else 6)
            update(search.readings, max(patience, search.readings * _FEWEST_STARTS / count))
            spent = count >= _FEWEST_STARTS and search.readings >= patience
            if spent or count == _MOST_STARTS or (distinct and search.free.sum() == 1):
                break
    best = _best(found)
    for x in starts.off_plateaus(search, best.x, best.gain, best.multiplier):
        found.append(_descend(search, x, found, _REACH / 4))
    for x in starts.troughs(search, _best(found).x):
        found.append(_descend(search, x, [], _SHORT_REACH))
    return _best(found)


def _polish(search: Search, start: _Point) -> _Point:
    """Run SLSQP, with the constraint in ln(shortfall) and variables scaled to unit curvature."""
    inner = (start.x > search.lower) & (start.x < search.upper)
    chosen = np.flatnonzero(search.free & (inner | (start.departure > 0)))
    chosen = chosen[np.argsort(-start.departure[chosen], kind="stable")[:_MOST_POLISHED]]
    price = np.abs(search.cost.gradient(start.x))[chosen]
    size = float(price.sum())
    if not size > 0:
        return start
    unit = 1 / np.sqrt(
        np.maximum(price / size, 1e-6) * (search.cost.curvature(start.x)[chosen] + 1)
    )
    points = {start.x.tobytes(): start}

    def at(z: Floats) -> _Point:
        x = start.x.copy()
        x[chosen] += unit * z
        key = (x := search.clip(x)).tobytes()
        return points.get(key) or points.setdefault(key, _point(search, x))

    pull = max(float(np.abs(start.gain[chosen]).sum()), 1e-200)
    limit, budget = search.problem.limit, search.problem.budget
    cost_level = search.cost(start.x) if budget is None else budget
    loss_level = logarithm(start.shortfall if limit is None else limit)
    cost = (
        lambda z: (search.cost(at(z).x) - cost_level) / size,
        lambda z: search.cost.gradient(at(z).x)[chosen] * unit / size,
    )
    loss = (
        lambda z: (logarithm(at(z).shortfall) - loss_level) / pull,
        lambda z: -at(z).gain[chosen] * unit / pull,
    )
    objective, (bound, bound_slope) = (cost, loss) if budget is None else (loss, cost)
    result = optimize.minimize(
        objective[0],
        np.zeros(len(chosen)),
        jac=objective[1],
        method="SLSQP",
        bounds=optimize.Bounds(
            *((end - start.x)[chosen] / unit for end in (search.lower, search.upper))
        ),
        constraints={"type": "ineq", "fun": lambda z: -bound(z), "jac": lambda z: -bound_slope(z)},
        options={"maxiter": 40, "ftol": 1e-9},
    )
    end = at(result.x)
    worse = end.merit > start.merit + 1e-5 * (size if budget is None else 1.0)
    return start if worse else end


def _best_attainable(search: Search) -> Floats:
    """Return the design of least shortfall: all at their upper bounds, if longer is better."""
    x = search.upper
    for j in search.problem.uneven:
        designs, shortfalls = starts.scan(search, x, j, search.lower[j])
        x = designs[shortfalls.argmin()] if shortfalls.min() < search.read(x).figure.value else x
    if x is search.upper and not any(s.low > 0 for s in search.read(x, slopes=True).slopes):
        return x

    def objective(x: Floats) -> tuple[float, Floats]:
        reading = search.read(x, slopes=True)
        return logarithm(reading.figure.value), -gains(reading)

    bounds = optimize.Bounds(search.lower, search.upper)
    return search.clip(optimize.minimize(objective, x, jac=True, bounds=bounds).x)


def _settled(search: Search, point: _Point) -> Solution:
    if search.problem.budget is not None and point.miss < -_NEAR:
        return search.confirm(point.x)  # Spending the rest would not help.
    x = np.where(point.x < search.lower + 1e3 * SLACK, search.lower, point.x)
    path, t = through(search, np.where(x > search.upper - 1e3 * SLACK, search.upper, x))
    slope = -float(point.gain @ (path.at(t + 1e-6) - path.at(t))) / 1e-6
    if slope < -1e-3 and abs(point.miss) < _NEAR:
        return settle(search, path, t - point.miss / slope, slope)
    return settle(search, path, t)


def solve(search: Search) -> Solution:
    """Return the cheapest design whose error bound keeps it on the right side of the target."""
    rich = search.problem.budget is not None and search.problem.uneven  # Dearer may be worse.
    obvious = None if search.options.local else at_a_bound(search)
    if obvious and not (rich and obvious.met):
        if not obvious.out_of_reach or search.problem.limit is None:
            return dataclasses.replace(
                obvious, residual=0.0, multiplier=0.0 if obvious.met else None
            )
        attainable = search.confirm(_best_attainable(search))
        if not attainable.met:
            return dataclasses.replace(attainable, out_of_reach=True)
        search.problem = dataclasses.replace(search.problem, start=attainable.x)
    best = _explore(search)
    if best.residual > (_ROUGHLY if search.options.local else _POLISHED):
        best = _polish(search, best)
    solution = _settled(search, best)
    if not solution.met:
        return solution
    warnings = solution.warnings
    if best.residual > _ACCEPTABLE_RESIDUAL:
        warnings += (
            f"the search stopped short of an optimum (residual {best.residual:.2g}):"
            " a cheaper design may exist",
        )
    return dataclasses.replace(
        solution, residual=best.residual, multiplier=best.multiplier, warnings=warnings
    )
