"""Which figures each verb's result has, and in what order."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from reliopt.analysis.comparison import Comparison
from reliopt.analysis.cutsets import MinimalCutSets
from reliopt.analysis.evaluate import Evaluation, evaluate
from reliopt.analysis.frontier import Frontier
from reliopt.analysis.goal import Goal, goal_of, obstacle
from reliopt.analysis.lifetime import Lifetime
from reliopt.analysis.rank import Ranking, rank
from reliopt.analysis.requirements import Design, Requirements
from reliopt.analysis.result import Result, in_time
from reliopt.analysis.risk import Risk
from reliopt.analysis.sheet import TypeRequirement
from reliopt.errors import InputError
from reliopt.figure import show
from reliopt.model import Model
from reliopt.report import asides
from reliopt.report.asides import Shading, aside
from reliopt.report.canvas import Chart
from reliopt.report.charts import course, design, lifetime, ranking, tree

Plan = dict[str, Callable[[], Chart | None]]
"""How to make each chart, by what to call it if it cannot be made. None is nothing to show."""


@dataclass(frozen=True)
class Omission:
    """A figure that could not be had, and why."""

    subject: str
    error: Exception

    def __str__(self) -> str:
        return f"The figure of {self.subject} is left out: {_cause(self.error)}."


def _cause(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.faults[0].cause.rstrip(".")
    return f"{type(error).__name__}: {error}"


def _shading(result: Result) -> Shading:
    model = result.model
    match result:
        case Ranking():
            return asides.ranked_shading(result)
        case MinimalCutSets():
            total = math.fsum(result.chances)
            pairs = zip(result.sets, result.chances, strict=True)
            shares = [(members, chance / total) for members, chance in pairs if total]
            meaning = f"element's part in the summed chances of the {len(shares)} listed sets"
            meaning += " under the highest load" * bool(result.levels)
            return asides.shading_by_sets(shares, meaning)
        case Risk() if result.seed is not None:
            shares = [(found.elements, found.share) for found in result.cut_sets]
            meaning = f"element's part in the risk, summed over the {len(shares)} main cut sets"
            return asides.shading_by_sets(shares, meaning)
        case Lifetime() if 0 < (median := result.quantiles["b50"].value) < math.inf:
            note = f"Failure is by the median life, {in_time(model, show(median))}."
            model = model.replace(mission_time=median)
            return asides.computed_shading(result, model, Goal(risk=True), note)
        case Lifetime():
            return Shading(note="Not shaded: the median life is 0 or infinite.")
    goal = _goal(result)
    if result.seed is None and (cause := obstacle(model, goal)):
        return Shading(note=f"Not shaded: that needs a simulation, since {cause}.")
    return asides.computed_shading(result, model, goal)


def _goal(result: Result) -> Goal:
    """Return the measure that the result is about, with its target if it has just one."""
    match result:
        case Requirements():
            return result._goal
        case Comparison():
            return next(iter(result.criteria.values()))._goal
        case Frontier():
            return Goal(result.points[0]._goal.risk)
        case Risk():
            return goal_of(result.model, measure="failure-probability")
        case Evaluation():
            return goal_of(result.model, measure="efficiency")
    return Goal()


def _tree(result: Result) -> Chart:
    try:
        shading = _shading(result)
    except Exception as error:  # The tree is worth drawing even so.
        shading = Shading(note=f"Not shaded: {_cause(error)}.")
    return tree.tree_chart(result.model, shading)


def _before_and_after(result: Result, best: Design, sheet: Mapping[str, TypeRequirement]) -> Chart:
    goal, today = _goal(result), result.model
    factors = {name: needed.factor for name, needed in sheet.items() if needed.factor != 1}
    after = "today" if not factors else "required" if best.met else "best found"
    models = {"today": today, after: today.improved(factors)}
    if not goal.risk:
        assert best.loss is not None
        found = {name: aside(evaluate, result, model, goal) for name, model in models.items()}
        # The design's mean is the result's own, which rests on more runs than its curve does.
        means = {name: (each, each.loss) for name, each in found.items()}
        means[after] = found[after], best.loss
        note = " ".join(dict.fromkeys(map(asides.origin, found.values())))
        return course.efficiency_chart(means, goal.target, note)
    if result.seed is None and _ages(today):
        return course.failure_chart(models, goal.target)
    figures, note = {}, ""
    if factors:
        plain = today.replace(criteria={})
        first = aside(rank, result, plain, goal, measure="failure-probability")
        assert first.failure_probability is not None
        figures["today"], note = first.failure_probability, asides.origin(first, "Today's is from")
    return course.probability_chart(figures | {after: best._figure}, goal.target, note)


def _design(result: Result, best: Design, sheet: Mapping[str, TypeRequirement]) -> Plan:
    return {
        "the lives": lambda: design.factor_chart(sheet, best.met),
        f"the {_goal(result).words}": lambda: _before_and_after(result, best, sheet),
    }


def _ages(model: Model) -> bool:
    return any(kind.life for kind in model.types.values())


def _efficiency_chart(result: Evaluation) -> Chart | None:
    today, target = {"today": (result, result.loss)}, _goal(result).target
    return course.efficiency_chart(today, target) if _ages(result.model) else None


def _risk_chart(result: Risk) -> Chart | None:
    target = _goal(result).target
    if result.method == "exact" and _ages(result.model):
        return course.failure_chart({"today": result.model}, target)
    note = "The method's own error is not in the interval." * result.approximate
    figures = {"today": result.failure_probability}
    return course.probability_chart(figures, target, note) if target else None


def _plan(result: Result) -> Plan:
    the_tree: Plan = {"the tree": lambda: _tree(result)}
    match result:
        case Requirements():
            search: Plan = {"the search": lambda: design.convergence_chart(result)}
            return _design(result, result, result.types) | the_tree | search
        case Comparison():
            best = result.least_regret or next(iter(result.criteria.values()))
            regrets: Plan = {"the regrets": lambda: design.regret_chart(result)}
            return regrets | _design(result, best, best.types) | the_tree
        case Frontier():
            return {
                "the frontier": lambda: design.frontier_chart(result),
                "the factors": lambda: design.frontier_factor_chart(result),
            } | the_tree
        case Evaluation():
            return {"the efficiency": lambda: _efficiency_chart(result)} | the_tree
        case Ranking():
            return {"the ranking": lambda: ranking.ranking_chart(result)} | the_tree
        case MinimalCutSets():
            return {"the cut sets": lambda: ranking.cut_set_chart(result)} | the_tree
        case Risk():
            return {
                "the probability": lambda: _risk_chart(result),
                "the contributions": lambda: ranking.contribution_chart(result),
            } | the_tree
        case Lifetime():
            return {
                "survival": lambda: lifetime.survival_chart(result),
                "the lifetimes": lambda: lifetime.density_chart(result),
            } | the_tree
    return the_tree


def charts_of(result: Result) -> list[Chart | Omission]:
    """Return the result's charts. Whatever goes wrong with one, the result must not be lost."""
    found: list[Chart | Omission] = []
    for subject, make in _plan(result).items():
        try:
            if chart := make():
                found.append(chart)
        except Exception as error:
            found.append(Omission(subject, error))
    return found
