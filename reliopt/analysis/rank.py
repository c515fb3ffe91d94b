"""``rank``: which types matter most, and which elements."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.goal import (
    Goal,
    estimator_for,
    goal_of,
    on_engine,
    simulated_measure,
    under_level,
)
from reliopt.analysis.result import NOT_IN_JSON, Description, Result, Table, columns, jsonable
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import InputError
from reliopt.exact.importance import Importance, gains_from, importances, slopes_at_zero
from reliopt.exact.measure import ExactMeasure
from reliopt.exact.mission import MAX_RELATIVE_ERROR, Mission
from reliopt.figure import Figure, bounded, scaled, show
from reliopt.formats.files import PathLike
from reliopt.model import Model
from reliopt.model.criteria import CostFunction
from reliopt.optimize.costs import Catalogue, Cost, cost_of
from reliopt.simulation.sampling import Sampling, sampling_with
from reliopt.structure.tree import coherent_tree

_LONGER = math.log(1.1)
_ROWS_SHOWN = 40


@dataclass(frozen=True)
class Influence:
    """What a type's life does to the measure."""

    rank: int
    gradient: Figure
    """dE/dc, or dP/dc."""
    influence: Figure
    """The improvement for each unit of ln(factor). Types are ranked by this."""
    gain: float
    """The improvement from a life 10 % longer: exact, or to first order when simulated."""
    gain_per_cost: float | None
    """The improvement for each unit of cost at the margin; None for a catalogue."""
    tied_with_next: bool
    """Whether the influence cannot be told apart from that of the next rank."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Ranking(Result):
    """The types, most influential first."""

    verb: ClassVar[str] = "rank"

    mean_efficiency: Figure | None = None
    loss: Figure | None = None
    failure_probability: Figure | None = None
    estimator: str | None = None
    criterion: str
    types: dict[str, Influence]
    _mission: Mission | None = field(default=None, compare=False, metadata=NOT_IN_JSON)

    @functools.cached_property
    def elements(self) -> dict[str, Importance]:
        """Each element's importance measures, most critical first; by the exact engine only."""
        if self._mission is None:
            return {}
        found = zip(self.model.elements, importances(self._mission), strict=True)
        return dict(sorted(found, key=lambda item: -round(item[1].criticality, 14)))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | ({"elements": jsonable(self.elements)} if self.elements else {})

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"type": name, "rank": t.rank}
            | columns("gradient", t.gradient)
            | columns("influence", t.influence)
            | {"gain": t.gain, "gain_per_cost": t.gain_per_cost, "tied_with_next": t.tied_with_next}
            for name, t in self.types.items()
        ]

    def _sheets(self) -> dict[str, list[dict[str, Any]]]:
        rows = [{"element": name} | vars(found) for name, found in self.elements.items()]
        return super()._sheets() | ({"elements": rows} if rows else {})

    def _describe(self) -> Description:
        goal = Goal(self.failure_probability is not None)
        exact = self.method == "exact"
        rows = [
            (
                name,
                f"{t.rank}{'=' * t.tied_with_next}",
                show(t.gradient.value, 6) if exact else str(t.gradient),
                show(t.gain, 3),
                "-" if t.gain_per_cost is None else show(t.gain_per_cost, 3),
            )
            for name, t in itertools.islice(self.types.items(), _ROWS_SHOWN)
        ]
        headers = (
            "type",
            "rank",
            "dP/dc" if goal.risk else "dE/dc",
            "gain from +10 % life",
            "gain per cost",
        )
        order = "" if exact else ", to first order"
        caption = f'Gains are in {goal.words}{order}; cost is by criterion "{self.criterion}".'
        tables = [Table("Types", headers, rows, caption + _cut(len(self.types)))]
        if self.elements:
            headers = ("element", "Birnbaum", "criticality", "achievement worth", "reduction worth")
            shown = itertools.islice(self.elements.items(), _ROWS_SHOWN)
            cells = [(name, *map(show, vars(found).values())) for name, found in shown]
            tables.append(Table("Elements", headers, cells, _cut(len(self.elements)).strip()))
        names = list(self.types)
        tied = [
            pair
            for pair in itertools.pairwise(names[: _ROWS_SHOWN + 1])
            if self.types[pair[0]].tied_with_next
        ]
        remarks = []
        if tied:
            pairs = "; ".join(f"{a} and {b}" for a, b in tied[:6]) + "; and more" * (len(tied) > 6)
            remarks.append(f"Ranks marked = cannot be told apart from the next: {pairs}.")
        first = self.types[names[0]]
        rival = f", or as much as {names[1]}" if first.tied_with_next else ""
        moves = "lowers" if goal.risk == (first.gain >= 0) else "raises"
        headline = (
            f"Type {names[0]} matters most{rival}: a life 10 % longer {moves} the {goal.words}"
            f" by {show(abs(first.gain), 3)}."
        )
        return Description(headline, tables, remarks)


def _cut(count: int) -> str:
    return f" The first {_ROWS_SHOWN} of {count}; --out writes all." * (count > _ROWS_SHOWN)


def _influences(
    model: Model,
    goal: Goal,
    cost: Cost,
    slopes: Sequence[Figure],
    gains: Floats,
    at_zero: dict[int, Figure],
) -> dict[str, Influence]:
    """``slopes`` are the shortfall's by ln(factor), and ``at_zero`` those by c where c is 0."""
    names, kinds = list(model.types), list(model.types.values())
    prices = None if isinstance(cost, Catalogue) else cost.gradient(np.zeros(len(names)))
    order = sorted(range(len(names)), key=lambda j: -abs(slopes[j].value))
    influences = {}
    for place, (j, following) in enumerate(itertools.zip_longest(order, order[1:]), 1):
        influence = scaled(slopes[j], -1)
        by_c = at_zero.get(j) or (scaled(influence, 1 / kinds[j].c) if kinds[j].c else _UNKNOWN)
        per_cost = None
        if prices is not None:
            per_cost = (
                influence.value / float(prices[j])
                if prices[j]
                else math.inf
                if influence.value
                else 0.0
            )
        tied = following is not None and _least_size(slopes[j]) <= _most_size(slopes[following])
        influences[names[j]] = Influence(
            place, goal.change(by_c), influence, float(gains[j]), per_cost, tied
        )
    return influences


_UNKNOWN = Figure(math.nan, -math.inf, math.inf)


def _least_size(figure: Figure) -> float:
    return max(figure.low, -figure.high, 0.0)


def _most_size(figure: Figure) -> float:
    return max(figure.high, -figure.low)


def _exact(model: Model, goal: Goal, cost: Cost, measure: ExactMeasure) -> Ranking:
    mission = measure.mission(slopes=True)
    slopes, gains = mission.slopes(in_full=True), gains_from(mission, _LONGER)
    impossible = [j for j, kind in enumerate(model.types.values()) if kind.c == 0]
    at_zero = slopes_at_zero(mission) if impossible else np.empty(0)
    certain = {j: bounded(at_zero[j], MAX_RELATIVE_ERROR * abs(at_zero[j])) for j in impossible}
    types = _influences(model, goal, cost, slopes, gains, certain)
    figures = goal.figures(mission.loss)
    return Ranking(
        model=model, method="exact", criterion=cost.name, types=types, _mission=mission, **figures
    )


def _simulated(model: Model, goal: Goal, cost: Cost, estimator: str, sampling: Sampling) -> Ranking:
    measure = simulated_measure(model, goal, sampling, estimator)
    runs = sampling.runs
    if not (runs or sampling.precision):  # The slopes are far noisier than the measure itself.
        runs = min(max(measure.affordable_runs // 5 // measure.missions_per_slope, 100), 50_000)
    reading = measure.read(
        np.zeros(len(model.types)), slopes=True, runs=None if sampling.precision else runs
    )
    return Ranking(
        model=model,
        method="simulation",
        estimator=estimator_for(model, goal, estimator),
        seed=sampling.seed,
        runs=reading.runs // measure.missions_per_slope,
        confidence=sampling.confidence,
        warnings=reading.warnings,
        criterion=cost.name,
        types=_influences(model, goal, cost, reading.slopes, -_LONGER * reading.gradient, {}),
        **goal.figures(reading.figure),
    )


@verb
def rank(
    model: Source,
    *,
    engine: str = "auto",
    estimator: str = "auto",
    criterion: str | CostFunction | None = None,
    measure: str | None = None,
    level: float | None = None,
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
) -> Ranking:
    """Order the types by their influence on the measure, and give each one's gradient.

    ``measure`` is efficiency or failure-probability; by default that of the model's target.
    Naming an ``estimator``, perturbation or likelihood-ratio, asks for simulation.
    """
    opened = under_level(open_model(model, mission_time, top), level)
    goal, cost = goal_of(opened, measure=measure), cost_of(opened, criterion)
    estimator_for(opened, goal, estimator)
    if goal.risk:
        coherent_tree(opened, "the probability of failure")
    if estimator != "auto" and engine == "exact":
        raise InputError("an estimator is for simulation, not for the exact engine")
    with sampling_with(runs, precision, confidence, seed, jobs, scheduler) as sampling:
        return on_engine(
            opened,
            goal,
            "simulation" if estimator != "auto" and engine == "auto" else engine,
            lambda exact: _exact(opened, goal, cost, exact),
            lambda: _simulated(opened, goal, cost, estimator, sampling),
        )
