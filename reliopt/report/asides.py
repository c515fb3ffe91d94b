"""What a figure needs beyond the result: exact where that is valid, or else a short simulation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from reliopt.analysis.goal import Goal, obstacle
from reliopt.analysis.rank import Ranking, rank
from reliopt.analysis.result import Result, percent
from reliopt.errors import LimitError
from reliopt.figure import scaled, show
from reliopt.model import Model

R = TypeVar("R", bound=Result)

_MOST_RUNS = 40_000
_MOST_STEERED_RUNS = 4_000
"""A run that is steered toward a failure costs more than its events suggest."""
_FEWEST_RUNS = 100
_MOST_EVENTS = 2e7


def aside(
    verb: Callable[..., R], result: Result, model: Model, goal: Goal, replays: int = 1, **more: Any
) -> R:
    """Call a verb for a figure. It simulates only if ``result`` did, and with the same seed."""
    if result.seed is None:
        return verb(model, engine="exact", **more)
    if obstacle(model, goal) is None:
        try:
            return verb(model, engine="exact", **more)
        except LimitError:
            pass
    from reliopt.simulation.system import System

    most = _MOST_STEERED_RUNS if goal.risk else _MOST_RUNS
    runs = int(min(_MOST_EVENTS / max(System(model).events * replays, 1), most))
    if runs < _FEWEST_RUNS:
        raise LimitError("a mission has too many events for a short simulation")
    sampling = {"seed": result.seed, "confidence": result.confidence or 0.99, "runs": runs}
    return verb(model, engine="simulation", jobs=result._options.get("jobs"), **sampling, **more)


def origin(found: Result, lead: str = "From") -> str:
    """Return a sentence that marks a simulation made for a figure; nothing for an exact one."""
    if found.seed is None:
        return ""
    doubts = (f" Warning: {w}." for w in found.warnings if w not in found.model.warnings)
    return (
        f"{lead} a short simulation for this figure: {found.runs:,} runs, seed {found.seed}."
        + "".join(doubts)
    )


@dataclass(frozen=True)
class Shading:
    """How much each element matters. One that is not in ``values`` is not known to."""

    values: dict[str, float] = field(default_factory=dict)
    meaning: str = ""
    errors: dict[str, float] = field(default_factory=dict)
    """Of values that were simulated. Without any, the values are shares of a whole."""
    note: str = ""

    def text(self, value: float, name: str) -> str:
        """Return the value of a box as the tree prints it."""
        if name in self.errors:
            return f"{value:z.2f} ± {show(max(self.errors[name], 0.01), 1, 'up')}"
        if self.errors:
            return f"{value:z.2f}"
        if 0 < value < 1e-4:
            return "<0.01 %"
        return f"{100 * value:.2g} %" if abs(value) < 0.99 else percent(value, 4)


def ranked_shading(ranking: Ranking, note: str = "") -> Shading:
    """Return the elements' criticalities, or from a simulation their types' influences."""
    what = "loss" if ranking.failure_probability is None else "probability of failure"
    shortfall = ranking.failure_probability or ranking.loss
    if not (shortfall and shortfall.value):
        return Shading(note=f"Not shaded: the {what} came out as 0. {note}")
    if ranking.elements:
        values = {name: found.criticality for name, found in ranking.elements.items()}
        meaning = f"share of today's {what} that goes if the element never fails"
        return Shading(values, meaning, note=note)
    # A type whose estimate is noisy may still matter most, so each is shown, with its error.
    values, errors = {}, {}
    for name, element in ranking.model.elements.items():
        share = scaled(ranking.types[element.type].influence, 1 / shortfall.value)
        values[name] = share.value
        errors[name] = max(share.high - share.value, share.value - share.low)
    meaning = (
        f"% by which today's {what} falls if the whole type lives 1 % longer, ± its sampling error"
    )
    return Shading(values, meaning, errors, note)


def computed_shading(result: Result, model: Model, goal: Goal, note: str = "") -> Shading:
    """Return the shading from a ranking that is made for the purpose."""
    ranking = aside(
        rank,
        result,
        model.replace(criteria={}) if model.criteria else model,
        goal,
        replays=1 + min(len(model.types), 30),
        measure="failure-probability" if goal.risk else "efficiency",
    )
    return ranked_shading(ranking, f"{note} {origin(ranking)}".strip())


def shading_by_sets(sets: Iterable[tuple[Sequence[str], float]], meaning: str) -> Shading:
    """Return for each element the summed share of the cut sets that hold it."""
    shares: Counter[str] = Counter()
    for members, share in sets:
        shares.update(dict.fromkeys(members, share))
    return Shading(dict(shares), meaning, note="Blank: in none of them." * bool(shares))
