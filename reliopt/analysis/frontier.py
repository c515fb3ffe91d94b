"""``frontier``: the least cost against the target."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reliopt import progress
from reliopt._arrays import Floats
from reliopt.analysis.goal import Goal, goal_of, under_level
from reliopt.analysis.planner import Planner, plan
from reliopt.analysis.requirements import Requirements
from reliopt.analysis.result import Description, Result, Table, columns
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import InputError, choose
from reliopt.figure import show
from reliopt.formats.files import PathLike
from reliopt.model import Target
from reliopt.model.criteria import CostFunction
from reliopt.optimize.costs import Catalogue, Cost, cost_of
from reliopt.optimize.drivers import METHODS
from reliopt.optimize.scaling import settle, through
from reliopt.optimize.search import Options, Solution, logarithm
from reliopt.simulation.sampling import sampling_with, whole

MAX_POINTS = 1_000
_IMPROVED = 1.001
"""A type has begun to improve once its factor is this many times its least."""
_NAMES_SHOWN = 12


@dataclass(frozen=True, kw_only=True, repr=False)
class Frontier(Result):
    """The requirements at each of a series of targets."""

    verb: ClassVar[str] = "frontier"

    met: bool
    """Whether every point meets its target."""
    criterion: str
    points: tuple[Requirements, ...]
    order: dict[str, float]
    """The types that improve, in the order in which they begin to, each with that target."""

    def _records(self) -> list[dict[str, Any]]:
        return [
            {
                "target": point._goal.target,
                "met": point.met,
                "cost": point.cost,
                "price": point.price,
            }
            | columns(point._goal.key, point._figure)
            | {f"factor {name}": needed.factor for name, needed in point.types.items()}
            for point in self.points
        ]

    def _describe(self) -> Description:
        goal = self.points[0]._goal
        rows = []
        for point in self.points:
            joining = [name for name, at in self.order.items() if at == point._goal.target]
            rows.append((
                show(point._goal.target or 0.0, 5),
                "yes" if point.met else "NO",
                show(point.cost, 6) if point.met else "-",
                show(point.price, 3) if point.price is not None else "-",
                _first_of(joining),
            ))  # fmt: skip
        headers = (
            goal.words,
            "met",
            "least cost",
            "dH/dq" if goal.risk else "dH/dE0",
            "begins to improve",
        )
        reached = [point for point in self.points if point.met]
        headline = "No target on the frontier is met."
        if reached:
            ends = [f"{show(p.cost, 6)} for {p._goal}" for p in (reached[0], reached[-1])]
            headline = f"The least cost goes from {ends[0]} to {ends[1]}."
        remarks = [f'Cost is by criterion "{self.criterion}".']
        remarks += [f"Types begin to improve in this order: {_first_of(list(self.order))}."] * bool(
            self.order
        )
        return Description(headline, [Table("Frontier", headers, rows)], remarks)


def _first_of(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)


def _targets(
    planner: Planner, goal: Goal, cost: Cost, start: float | None, stop: float | None, points: int
) -> list[Goal]:
    """By default, from today to a fifth of the target's shortfall, or as far as is attainable."""
    if start is None or stop is None:
        search = planner.search(goal, cost)
        runs = max(search.allowance // 100, 200)
        today, best = (
            search.read(x, runs).figure for x in (search.clip(0 * cost.lower), cost.upper)
        )
        first = today.high if start is None else Goal(goal.risk, start).limit or 0.0
        last = min(goal.limit or first / 2, first) / 5
        last = min(max(last, 1.05 * best.high + 0.01 * (first - best.high), 1e-300), first)
        ends = [
            float(show(np.clip(end, 1e-300, 0.999), 3, "up").replace(",", ""))
            for end in (first, last)
        ]
        if not goal.risk:
            ends = [round(1 - end, 15) for end in ends]
        start, stop = ends[0] if start is None else start, ends[1] if stop is None else stop
    spaced = np.geomspace(start, stop, points) if goal.risk else np.linspace(start, stop, points)
    return [Goal(goal.risk, float(f"{target:.15g}")) for target in spaced]


def _extrapolated(solved: Sequence[Solution], goals: Sequence[Goal]) -> Floats:
    """Return the next design, were x a straight line in ln(shortfall)."""
    n, x = len(solved), solved[-1].x
    if n < 2:
        return x
    before, ahead = np.diff([logarithm(goal.limit or 0.0) for goal in goals[n - 2 : n + 1]])
    return x + (x - solved[-2].x) * (min(ahead / before, 3.0) if before else 0.0)


def _sweep(planner: Planner, goals: Sequence[Goal], cost: Cost) -> list[Solution]:
    """Solve from the easiest target up, each from the one before.

    With exact gradients the middle and the end also get a full search, and where that finds a
    better branch, the branch is followed back down for as long as it stays better.
    """
    solved: list[Solution] = []
    exact, smooth = planner.measure.exact, not isinstance(cost, Catalogue)
    with progress.task("frontier") as update:
        for i, goal in enumerate(goals):
            near = None
            if smooth and solved and solved[-1].met and (solved[-1].x > cost.lower).any():
                near = _extrapolated(solved, goals) if exact else solved[-1].x
            warm = near is not None
            solved.append(planner.solve(goal, cost, near=near))
            if exact and warm and (i in (len(goals) // 2, len(goals) - 1) or not solved[i].met):
                back, found = i, planner.solve(goal, cost)
                while found.met and (
                    not solved[back].met or cost(found.x) < cost(solved[back].x) * (1 - 1e-4)
                ):
                    solved[back] = found
                    if (back := back - 1) < 0:
                        break
                    found = planner.solve(goals[back], cost, near=found.x)
                solved[i] = solved[i] if solved[i].met else found
            update(i + 1, len(goals))
    return solved


def _pareto(planner: Planner, goals: Sequence[Goal], cost: Cost) -> list[Solution]:
    from reliopt.optimize.trials import pareto_designs

    if isinstance(cost, Catalogue):
        raise InputError(f'the nsga2 method needs a smooth cost, and "{cost.name}" is a catalogue')
    shared = planner.search(goals[-1], cost)
    solved = []
    for goal, x in zip(goals, pareto_designs(shared, [g.limit or 0.0 for g in goals]), strict=True):
        search = planner.search(goal, cost)
        solved.append(settle(search, *through(search, x)))
    solved[0] = dataclasses.replace(solved[0], runs=solved[0].runs + shared.runs)
    return solved


def _order(points: Sequence[Requirements]) -> dict[str, float]:
    """Types that begin at one point are ordered by how far they have come by then."""
    order: dict[str, float] = {}
    for point in points:
        ahead = {
            name: t.factor / point.model.types[name].bounds[0] for name, t in point.types.items()
        }
        for name in sorted(ahead, key=lambda name: -ahead[name]):
            if point.met and ahead[name] > _IMPROVED:
                order.setdefault(name, point._goal.target or 0.0)
    return order


@verb
def frontier(
    model: Source,
    *,
    start: float | None = None,
    stop: float | None = None,
    points: int = 12,
    criterion: str | CostFunction | None = None,
    method: str = "auto",
    measure: str | None = None,
    level: float | None = None,
    trials: int | None = None,
    mission_time: float | None = None,
    top: str | None = None,
    runs: int | None = None,
    precision: float | None = None,
    confidence: float = 0.99,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
) -> Frontier:
    """Return the least cost at ``points`` targets from ``start`` to ``stop``.

    Efficiencies are spaced evenly, and probabilities geometrically. ``method`` is as for
    ``require``, or nsga2. ``runs`` is the missions for each point.
    """
    choose("method", method, ("auto", *METHODS, "nsga2"))
    if not whole(points, 1) or points > MAX_POINTS:
        raise InputError(f"points must be a whole number from 1 to {MAX_POINTS:,}, not {points}")
    opened = under_level(open_model(model, mission_time, top), level)
    goal, cost = goal_of(opened, measure=measure), cost_of(opened, criterion)
    for end in (start, stop):
        if end is not None:
            Target(**{goal.key: end})

    def work(planner: Planner) -> Frontier:
        if not planner.measure.exact:  # Warm starts let each point make do with less.
            share = min(planner.measure.affordable_runs, planner.options.allowance) // min(
                points, 4
            )
            planner.options = dataclasses.replace(planner.options, allowance=share)
        goals = _targets(planner, goal, cost, start, stop, int(points))
        rising = sorted(goals, key=lambda each: -(each.limit or 0.0))
        solved = (_pareto if method == "nsga2" else _sweep)(planner, rising, cost)
        found = {
            each: planner.described(each, cost, solution)
            for each, solution in zip(rising, solved, strict=True)
        }
        return Frontier(
            method=planner.method_for(cost),
            runs=sum(solution.runs for solution in solved),
            warnings=tuple(warning for point in found.values() for warning in point.warnings),
            met=all(point.met for point in found.values()),
            criterion=cost.name,
            points=tuple(found[each] for each in goals),
            order=_order(list(found.values())),
            **planner.origin,
        )

    with sampling_with(runs, precision, confidence, seed, jobs, scheduler) as sampling:
        return plan(opened, goal, method, sampling, Options(trials=trials), work)
