"""``compare``: whether the requirements survive another view of cost, and how other designs do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.comparison import COMPROMISE, Comparison, Rival
from reliopt.analysis.goal import Goal, goal_of, under_level
from reliopt.analysis.planner import Planner, plan
from reliopt.analysis.require import NO_TARGET
from reliopt.analysis.sheet import requirements
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import choose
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
