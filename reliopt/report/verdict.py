"""Whether a result meets its target, in a few words."""

from __future__ import annotations

from typing import NamedTuple

from reliopt.analysis.comparison import Comparison
from reliopt.analysis.evaluate import Evaluation
from reliopt.analysis.frontier import Frontier
from reliopt.analysis.goal import goal_of
from reliopt.analysis.rank import Ranking
from reliopt.analysis.requirements import Requirements
from reliopt.analysis.result import Result
from reliopt.analysis.risk import Risk
from reliopt.figure import show


class Verdict(NamedTuple):
    """The mark at the head of a page, and what it is about."""

    met: bool
    mark: str
    detail: str


def _of_today(result: Evaluation | Ranking | Risk) -> Verdict | None:
    """Judge today's system by the model's target, as a search judges a design: by the far end."""
    goal = goal_of(result.model)
    shortfall = getattr(result, "failure_probability" if goal.risk else "loss", None)
    if shortfall is None or goal.limit is None:
        return None
    if getattr(result, "approximate", False):
        return Verdict(False, "Target NOT shown to be met", f"{goal}: the method is approximate")
    if shortfall.high <= goal.limit:
        return Verdict(True, "Target met today", str(goal))
    if shortfall.low > goal.limit:
        return Verdict(False, "Target NOT met today", str(goal))
    return Verdict(False, "Target NOT met with confidence", f"{goal}: the range reaches past it")


def verdict(result: Result) -> Verdict | None:
    """Return the verdict, or None where there is no target for what the result measures."""
    match result:
        case Requirements(budget=budget) if budget is not None:
            mark = "Within the budget" if result.met else "Budget NOT met"
            return Verdict(result.met, mark, f"cost ≤ {show(budget, 12)}")
        case Requirements():
            if not result.met:
                return Verdict(False, "Target NOT met", str(result._goal))
            changed = any(needed.factor != 1 for needed in result.types.values())
            detail = str(result._goal) + ", if the requirements below are delivered" * changed
            return Verdict(True, "Target met", detail)
        case Comparison():
            optima = list(result.criteria.values())
            missed, goal = sum(not best.met for best in optima), optima[0]._goal
            if missed:
                return Verdict(
                    False, "Target NOT met", f"{goal}, by {missed} of {len(optima)} optima"
                )
            return Verdict(True, "Target met", f"{goal}, by the optimum under each criterion")
        case Frontier():
            missed, count = sum(not point.met for point in result.points), len(result.points)
            mark = "Targets NOT met" if missed else "Targets met"
            return Verdict(not missed, mark, f"at {missed or count} of {count} points")
        case Evaluation() | Ranking() | Risk():
            return _of_today(result)
    return None
