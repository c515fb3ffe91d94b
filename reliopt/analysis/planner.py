"""A model joined to an engine and a driver, ready for any number of searches."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.goal import Goal, exact_measure, obstacle, on_engine, simulated_measure
from reliopt.analysis.requirements import Candidate, Requirements
from reliopt.analysis.result import Result
from reliopt.analysis.sheet import requirements
from reliopt.errors import InputError, LimitError
from reliopt.exact.groups import uneven_types
from reliopt.measure import Measure
from reliopt.model import Model
from reliopt.optimize.costs import Catalogue, Cost
from reliopt.optimize.drivers import run_driver
from reliopt.optimize.search import Options, Problem, Search, Solution
from reliopt.optimize.starts import scan
from reliopt.simulation.sampling import Sampling, whole
from reliopt.structure.tree import coherent_tree

R = TypeVar("R", bound=Result)
_MOST_SCANNED = 8


@dataclass
class Planner:
    """``method`` is a driver's name, or "auto" for the best that the measure allows."""

    model: Model
    measure: Measure
    method: str
    sampling: Sampling
    options: Options
    warm_start: bool = True
    searches: int = 0

    @property
    def origin(self) -> dict[str, Any]:
        """The fields of a result that say what it is about, and what was sampled."""
        sampled = {"seed": self.sampling.seed, "confidence": self.sampling.confidence}
        return {"model": self.model} | ({} if self.measure.exact else sampled)

    @functools.cached_property
    def _uneven(self) -> list[int]:
        return uneven_types(self.model)

    def method_for(self, cost: Cost) -> str:
        """Return the driver that a cost gets."""
        if self.method != "auto":
            return self.method
        if self.measure.exact:
            return "exact"
        return "tpe" if isinstance(cost, Catalogue) else "stochastic"

    def search(
        self, goal: Goal, cost: Cost, budget: float | None = None, start: Floats | None = None
    ) -> Search:
        """Return a new search, on random numbers of its own."""
        self.searches += 1
        limit = goal.limit if budget is None else None
        if budget is not None and isinstance(cost, Catalogue):
            budget += 1e-12 * abs(budget)  # Prices of 1.1 and 2.2 are within a budget of 3.3.
        sampling = self.sampling
        problem = Problem(
            self.measure,
            cost,
            limit,
            budget,
            sampling.confidence,
            sampling.seed,
            start,
            (self.searches,),
            self._uneven,
        )
        identity = self._identity(problem) if self.options.storage else ""
        return Search(problem, dataclasses.replace(self.options, identity=identity))

    def _identity(self, problem: Problem) -> str:
        """Hash what a stored search's trials depend on. A change here orphans every stored one."""
        keys = ("mission_time", "top", "types", "elements", "gates", "load", "crews", "standby")
        model, cost = self.model.to_dict(), problem.cost
        lives = [f"{kind.c:.9e}" for kind in self.model.types.values()]
        costs = [
            f"{cost(cost.lower + share * (cost.upper - cost.lower)):.9e}" for share in (0, 0.3, 1)
        ]
        parts = [[model.get(key) for key in keys], lives, costs, problem.limit, problem.budget]
        text = json.dumps(parts, default=lambda law: [law.dist.name, law.args, law.kwds])
        return hashlib.sha256(text.encode()).hexdigest()

    def solve(
        self, goal: Goal, cost: Cost, budget: float | None = None, near: Floats | None = None
    ) -> Solution:
        """Search for the best design; with ``near``, around that design alone."""
        method, start = self.method_for(cost), near
        if start is None and method == "stochastic" and self.warm_start:
            start = self._without_dependencies(goal, cost, budget)
        search = self.search(goal, cost, budget, start)
        search.options = dataclasses.replace(search.options, local=near is not None)
        solution = run_driver(method, search)
        if not solution.met or isinstance(cost, Catalogue):
            return solution
        return dataclasses.replace(
            solution, warnings=(*solution.warnings, *self._pitfalls(search, solution.x))
        )

    def _pitfalls(self, search: Search, x: Floats) -> Iterator[str]:
        """Yield a warning for each requirement that a supplier had better not exceed."""
        names, limit = list(self.model.types), search.problem.limit
        for place, j in enumerate(search.problem.uneven):
            lead = f'type "{names[j]}" fails so regularly that a longer life can be worse'
            if not self.measure.exact or limit is None or place >= _MOST_SCANNED:
                yield f"{lead}: evaluate the life that is really delivered"
                continue
            designs, shortfalls = scan(search, x, j, x[j])
            if len(missed := np.exp(designs[1:][shortfalls[1:] > limit, j])):
                yield (
                    f"{lead}: its requirement is NOT a minimum, since factors between about"
                    f" {missed[0]:.3g} and {missed[-1]:.3g} can miss the target"
                )

    def _without_dependencies(self, goal: Goal, cost: Cost, budget: float | None) -> Floats | None:
        """Return the exact optimum of the system without its crews and standby, if there is one."""
        model = self.model.replace(crews={}, standby={})
        if obstacle(model, goal) or isinstance(cost, Catalogue):
            return None
        try:
            problem = Problem(
                exact_measure(model, goal), cost, goal.limit if budget is None else None, budget
            )
            solution = run_driver("exact", Search(problem))
        except LimitError:
            return None
        return solution.x if solution.met else None

    def described(
        self, goal: Goal, cost: Cost, solution: Solution, budget: float | None = None
    ) -> Requirements:
        """Return a solution in the model's terms."""
        model, price = self.model, None
        if solution.multiplier is not None and solution.figure.value > 0:
            price = solution.multiplier / solution.figure.value * (-1 if goal.risk else 1) + 0.0
        rates = np.array([kind.c for kind in model.types.values()])
        candidates = tuple(
            Candidate(
                met=walk.met,
                cost=cost(walk.x),
                c=dict(zip(model.types, (rates * np.exp(-walk.x)).tolist(), strict=True)),
                **goal.figures(walk.figure),
            )
            for walk in solution.candidates
        )
        return Requirements(
            method=self.method_for(cost),
            runs=solution.runs,
            warnings=(*cost.warnings, *solution.warnings),
            met=solution.met,
            criterion=cost.name,
            cost=cost(solution.x),
            cost_today=cost(np.zeros(len(rates))),
            target={goal.key: goal.target} if budget is None and goal.target else None,
            budget=budget,
            out_of_reach=solution.out_of_reach,
            types=requirements(model, cost, solution.x),
            optimality_residual=solution.residual,
            price=price,
            gap=solution.gap,
            candidates=candidates or None,
            history=solution.history,
            **goal.figures(solution.figure),
            **self.origin,
        )


def plan(
    model: Model,
    goal: Goal,
    method: str,
    sampling: Sampling,
    options: Options,
    work: Callable[[Planner], R],
    estimator: str = "auto",
    warm_start: bool = True,
) -> R:
    """Do ``work`` with a planner on the engine that ``method`` needs."""
    coherent_tree(model, "a search for requirements")
    counts = {"trials": options.trials, "repeats": options.repeats}
    faults = [
        f"{name} must be a whole number from 1 up, not {value}"
        for name, value in counts.items()
        if value is not None and not whole(value, 1)
    ]
    if options.delta is not None and not 0 < options.delta < math.inf:
        faults.append(f"delta must be above 0, not {options.delta}")
    if faults:
        raise InputError(*faults)
    scales = np.array([1 / (kind.c or math.inf) for kind in model.types.values()])
    options = dataclasses.replace(
        options, runs=sampling.runs, precision=sampling.precision, scales=scales
    )
    if method == "reciprocal" and estimator == "auto" and not goal.risk:
        estimator = "perturbation"

    def on(measure: Measure) -> R:
        return work(Planner(model, measure, method, sampling, options, warm_start))

    engine = method if method in ("auto", "exact") else "simulation"
    return on_engine(
        model, goal, engine, on, lambda: on(simulated_measure(model, goal, sampling, estimator))
    )
