"""The step that the gradient drivers share: toward equal cost per unit of gain in every type.

At an optimum each free type has cost' = λ·gain, where gain = −∂ln(shortfall)/∂x. Both sides vary
about exponentially with x, so the step solves that condition in logarithms, type by type, with
λ set so that the target or the budget is just met. It takes time linear in the number of types.
"""

from __future__ import annotations

import numpy as np

from reliopt._arrays import Floats
from reliopt.measure import Reading
from reliopt.optimize.costs import SLACK
from reliopt.optimize.search import Search, logarithm

_TINY = 1e-200


def size_of(reading: Reading) -> float:
    """Return the shortfall to divide by: its upper end, if none was seen."""
    return max(reading.figure.value or reading.figure.high, _TINY)


def gains(reading: Reading) -> Floats:
    """Return −∂ln(shortfall)/∂x."""
    return -reading.gradient / size_of(reading)


def step(
    search: Search, x: Floats, gain: Floats, shortfall: float, stiffness: Floats, reach: float
) -> Floats:
    """Return the next design, at most ``reach`` away in each x.

    ``stiffness`` is how fast each ln(gain) is taken to fall with its own x.
    """
    problem, price = search.problem, search.cost.gradient(x)
    advantage = np.log(np.maximum(gain, _TINY)) - np.log(np.maximum(price, _TINY))
    advantage[gain <= 0] = -1e4
    damping = search.cost.curvature(x) + stiffness
    least, most = np.maximum(search.lower, x - reach), np.minimum(search.upper, x + reach)

    def design(log_multiplier: float) -> Floats:
        return np.minimum(np.maximum(x + (advantage + log_multiplier) / damping, least), most)

    def enough(candidate: Floats) -> bool:
        if problem.budget is not None:
            return search.cost(candidate) > problem.budget
        return float(gain @ (candidate - x)) >= logarithm(shortfall) - logarithm(
            problem.limit or 0.0
        )

    useful = search.free & (gain > 0)
    if not useful.any():  # Nothing gains from more life here: go toward where the target may lie.
        return np.where(enough(x) | (gain < -1e-6), least, most)
    low = float(np.min((damping * (least - x) - advantage)[useful]))
    high = float(np.max((damping * (most - x) - advantage)[useful]))
    while high - low > 1e-7:
        middle = (low + high) / 2
        low, high = (low, middle) if enough(design(middle)) else (middle, high)
    return design(low if problem.budget is not None else high)


def optimality(search: Search, x: Floats, gain: Floats) -> tuple[Floats, float]:
    """Return each type's departure from cost' = λ·gain, relative to the largest cost', and λ."""
    price = search.cost.gradient(x)
    can_fall, can_rise = x > search.lower + SLACK, x < search.upper - SLACK
    inner = can_fall & can_rise & (gain > _TINY)
    if inner.any():
        multiplier = float(price[inner].sum() / gain[inner].sum())
    else:  # At a corner, the price of going further is that of the best type with room left.
        ratios = price[can_rise & (gain > _TINY)] / gain[can_rise & (gain > _TINY)]
        multiplier = float(ratios.min()) if len(ratios) else np.inf
    if multiplier == np.inf:
        return np.zeros_like(x), multiplier
    excess = price - multiplier * gain
    departure = np.maximum(excess * can_fall, -excess * can_rise)
    size = max(np.abs(price[can_fall]).max(initial=0.0), np.abs(multiplier * gain * can_rise).max())
    return departure / max(size, _TINY), multiplier
