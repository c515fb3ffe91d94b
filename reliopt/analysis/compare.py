"""``compare``: whether the requirements survive another view of cost, and how other designs do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.goal import Goal, goal_of, under_level
from reliopt.analysis.planner import Planner, plan
from reliopt.analysis.require import NO_TARGET
from reliopt.analysis.requirements import Design, Requirements
from reliopt.analysis.result import Description, Result, Table, columns, percent
from reliopt.analysis.sheet import TypeRequirement, requirements, sheet_table
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import choose
from reliopt.figure import Figure, show
from reliopt.formats.files import PathLike
from reliopt.model import Model
from reliopt.model.system import refusal
from reliopt.optimize.costs import SLACK, Catalogue, Cost, cost_of, criterion_names
from reliopt.optimize.drivers import METHODS
from reliopt.optimize.handbook import allocations
from reliopt.optimize.regret import compromise, regret
from reliopt.optimize.scaling import settle
from reliopt.optimize.search import Options, Solution
from reliopt.simulation.sampling import sampling_with

COMPROMISE = "compromise"


@dataclass(frozen=True, kw_only=True)
class Rival(Design):
    """A design priced under every criterion. A cost is infinite where no offer or law allows it."""

    costs: dict[str, float]
    regret: dict[str, float]
    """By criterion: the cost over the least cost, less 1."""
    worst_regret: float
    types: dict[str, TypeRequirement]
    source: str | None = None
    """Of the design of least regret: the criterion whose optimum it is, or "compromise"."""
    saving: dict[str, float] | None = None
    """Of a baseline: the share of its cost that each criterion's optimum saves."""
    ranks: dict[str, int] | None = None
    """Of a candidate: its place by each cost. Those that meet the target come first."""
    difference: Figure | None = None
    """Of a candidate: its measure less the first candidate's, with an error of its own."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result):
    """The optimum under each criterion, and other designs beside them."""

    verb: ClassVar[str] = "compare"

    met: bool
    """Whether every criterion's optimum meets the target."""
    target: dict[str, float]
    criteria: dict[str, Requirements]
    costs: dict[str, dict[str, float]]
    """``costs[a][b]`` is what the optimum under a costs under b."""
    regret: dict[str, dict[str, float]]
    least_regret: Rival | None = None
    baselines: dict[str, Rival]
    candidates: dict[str, Rival] | None = None

    def _rows(self) -> list[tuple[str, str, Design, dict[str, float], dict[str, float]]]:
        rows: list[tuple[str, str, Design, dict[str, float], dict[str, float]]] = [
            ("optimum", name, best, self.costs[name], self.regret[name])
            for name, best in self.criteria.items()
        ]
        blend = (
            {COMPROMISE: self.least_regret}
            if self.least_regret and self.least_regret.source == COMPROMISE
            else {}
        )
        groups = {COMPROMISE: blend, "baseline": self.baselines, "candidate": self.candidates or {}}
        return rows + [
            (kind, name, r, r.costs, r.regret)
            for kind, group in groups.items()
            for name, r in group.items()
        ]

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"kind": kind, "design": name, "met": design.met}
            | columns(next(iter(self.target)), design._figure)
            | {f"cost {criterion}": value for criterion, value in costs.items()}
            | {f"regret {criterion}": value for criterion, value in regrets.items()}
            | {f"factor {t}": needed.factor for t, needed in design.types.items()}  # type: ignore[attr-defined]
            for kind, name, design, costs, regrets in self._rows()
        ]

    def _describe(self) -> Description:
        first, names = next(iter(self.criteria.values())), list(self.criteria)
        best, tables = self.least_regret, []
        if best is None:
            return Description(first._headline(), first._describe().tables, first._remarks())
        if len(names) == 1:
            headline = f'There is one criterion, "{names[0]}". {first._headline()}'
        else:
            which = (
                "a compromise"
                if best.source == COMPROMISE
                else f'the optimum under "{best.source}"'
            )
            headline = (
                f"For {first._goal}, the design of least regret is {which}: under any of the"
                f" {len(names)} criteria it costs at most {percent(best.worst_regret)} more than"
                " the best."
            )
        tables.append(sheet_table(self.model, best.types, "Requirements of least regret"))
        factors = [
            (t, *(show(r.types[t].factor, 4, "up") for r in self.criteria.values()))
            for t in self.model.types
        ]
        tables.append(Table("Factors at each optimum", ("type", *names), factors))
        rows = [
            (
                name if kind == COMPROMISE else f"{kind} {name}",
                "yes" if design.met else "NO",
                *(_priced(costs[n], regrets[n]) for n in names),
            )
            for kind, name, design, costs, regrets in self._rows()
            if kind != "candidate"
        ]
        tables.append(
            Table("Cost and regret under each criterion", ("design", "met", *names), rows)
        )
        if self.candidates:
            tables.append(self._candidate_table(self.candidates, names))
        savings = [
            f"{percent(r.saving[names[0]])} over {name}"
            for name, r in self.baselines.items()
            if r.saving and r.met and r.costs[names[0]] < math.inf
        ]
        remarks = [f'Under "{names[0]}" the optimum saves {", ".join(savings)}.'] * bool(savings)
        remarks += [
            f'Under "{name}" the target is NOT met.'
            for name, r in self.criteria.items()
            if not r.met
        ]
        return Description(headline, tables, remarks)

    def _candidate_table(self, candidates: dict[str, Rival], names: list[str]) -> Table:
        rows = [
            (
                name,
                show(r._figure.value, 5),
                "yes" if r.met else "NO",
                str(r.difference) if self.confidence else show(float(r.difference or 0.0), 3),
                *(f"{show(r.costs[n], 6)} (#{(r.ranks or {})[n]})" for n in names),
            )
            for name, r in candidates.items()
        ]
        headers = (
            "candidate",
            next(iter(self.target)).replace("_", " "),
            "met",
            "less the first",
            *names,
        )
        return Table(
            "Candidates",
            headers,
            rows,
            "# is the rank by cost; those that meet the target come first.",
        )


def _priced(cost: float, regret: float) -> str:
    return f"{show(cost, 6)} ({100 * regret:+z,.1f} %)" if regret < 1e4 else show(cost)


class _Pricer:
    """Prices any design under all the criteria, against their optima."""

    def __init__(self, planner: Planner, goal: Goal) -> None:
        self.planner, self.goal = planner, goal
        self.costs = {name: cost_of(planner.model, name) for name in criterion_names(planner.model)}
        self.optima = {name: planner.solve(goal, cost) for name, cost in self.costs.items()}
        self.runs = sum(best.runs for best in self.optima.values())
        self.first = next(iter(self.costs.values()))
        self.smooth = [name for name, cost in self.costs.items() if not isinstance(cost, Catalogue)]

    def priced(self, x: Floats) -> tuple[dict[str, float], dict[str, float]]:
        costs = {name: cost(x) for name, cost in self.costs.items()}
        least = {name: self.costs[name](best.x) for name, best in self.optima.items()}
        return costs, {name: regret(costs[name], least[name]) for name in costs}

    def rival(self, solution: Solution, **more: Any) -> Rival:
        costs, regrets = self.priced(solution.x)
        return Rival(
            met=solution.met,
            costs=costs,
            regret=regrets,
            worst_regret=max(
                regrets[name]
                for name, best in self.optima.items()
                if best.met or not any(b.met for b in self.optima.values())
            ),
            types=requirements(self.planner.model, self.first, solution.x),
            **self.goal.figures(solution.figure),
            **more,
        )

    def unpriced(self) -> Cost:
        """Return a cost with the model's own bounds, for searches that do not look at cost."""
        return cost_of(self.planner.model.replace(criteria={}))

    def least_regret(self) -> Rival | None:
        pool = [(name, best) for name, best in self.optima.items() if best.met]
        blended = [name for name in self.smooth if self.optima[name].met]
        if len(blended) > 1:
            search = self.planner.search(self.goal, self.costs[blended[0]])
            blend = compromise(
                search, [self.costs[n] for n in blended], [self.optima[n].x for n in blended]
            )
            self.runs += blend.runs
            pool += [(COMPROMISE, blend)] * blend.met
        rivals = [self.rival(solution, source=name) for name, solution in pool]
        # A compromise must be better by more than the optima's own accuracy.
        return min(
            rivals, key=lambda r: r.worst_regret + 1e-4 * (r.source == COMPROMISE), default=None
        )

    def baselines(self) -> dict[str, Rival]:
        found, cost = {}, self.unpriced()
        rules = allocations(self.planner.model, self.planner.search(self.goal, cost))
        for name, (path, start) in rules.items():
            solution = settle(self.planner.search(self.goal, cost), path, start)
            self.runs += solution.runs
            regrets = self.priced(solution.x)[1]
            saving = {
                key: 1 - 1 / (1 + value) if value > -1 else -math.inf
                for key, value in regrets.items()
            }
            found[name] = self.rival(solution, saving=saving)
        return found

    def candidates(self, designs: Mapping[str, Floats]) -> dict[str, Rival]:
        search = self.planner.search(self.goal, self.unpriced())
        judged = {}
        for name, x in designs.items():
            # Each is one look, and the risk is shared among them all.
            judged[name] = search.confirm(
                x, confidence=1 - (1 - search.problem.confidence) / len(designs)
            )
        self.runs += search.runs
        costs = {name: self.priced(x)[0] for name, x in designs.items()}
        orders = {
            key: sorted(designs, key=lambda n: (not judged[n].met, costs[n][key]))
            for key in self.costs
        }
        found, base = {}, next(iter(designs.values()))
        for name, x in designs.items():
            paired = search.measure.difference(x, base, (4,))
            self.runs += paired.runs
            ranks = {key: order.index(name) + 1 for key, order in orders.items()}
            found[name] = self.rival(
                judged[name], ranks=ranks, difference=self.goal.change(paired.figure)
            )
        return found


def _designs(
    model: Model, candidates: PathLike | Mapping[str, Mapping[str, float]] | None
) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """Return each candidate's x, and what was assumed or found amiss."""
    notes: tuple[str, ...] = ()
    if candidates is not None and not isinstance(candidates, Mapping):
        from reliopt.formats.candidates import read_candidates

        read = read_candidates(candidates, model)
        candidates, notes = read.factors, read.notes
    designs = {}
    lower, upper = np.log([kind.bounds for kind in model.types.values()]).T
    for name, factors in (candidates or {}).items():
        model.improved(factors)  # This checks the names and the numbers.
        designs[str(name)] = x = np.log([float(factors.get(t, 1.0)) for t in model.types])
        if np.any((x < lower - 1e3 * SLACK) | (x > upper + 1e3 * SLACK)):
            notes += (f'candidate "{name}" lies outside the factor bounds',)
    return designs, notes


@verb
def compare(
    model: Source,
    *,
    candidates: PathLike | Mapping[str, Mapping[str, float]] | None = None,
    efficiency: float | None = None,
    failure_probability: float | None = None,
    method: str = "auto",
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
) -> Comparison:
    """Find the optimum under each criterion, price each under the others, and add baselines.

    ``candidates`` is a CSV or XLSX file of designs, or a mapping from each design's name to its
    factors by type.
    """
    choose("method", method, ("auto", *METHODS))
    opened = under_level(open_model(model, mission_time, top), level)
    goal = goal_of(opened, efficiency, failure_probability)
    if (target := goal.target) is None:
        raise refusal(opened, NO_TARGET, "target")
    designs, notes = _designs(opened, candidates)

    def work(planner: Planner) -> Comparison:
        pricer = _Pricer(planner, goal)
        optima = {
            name: planner.described(goal, pricer.costs[name], best)
            for name, best in pricer.optima.items()
        }
        priced = {name: pricer.priced(best.x) for name, best in pricer.optima.items()}
        return Comparison(
            method=planner.method_for(pricer.first),
            warnings=(*notes, *(warning for best in optima.values() for warning in best.warnings)),
            met=all(best.met for best in optima.values()),
            target={goal.key: target},
            criteria=optima,
            costs={name: costs for name, (costs, _) in priced.items()},
            regret={name: regrets for name, (_, regrets) in priced.items()},
            least_regret=pricer.least_regret(),
            baselines=pricer.baselines(),
            candidates=pricer.candidates(designs) if designs else None,
            runs=pricer.runs,
            **planner.origin,
        )

    with sampling_with(runs, precision, confidence, seed, jobs, scheduler) as sampling:
        return plan(opened, goal, method, sampling, Options(trials=trials), work)
