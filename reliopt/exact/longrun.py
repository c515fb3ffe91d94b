"""The long-run loss, and the time after which the loss stays close to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from reliopt._arrays import Floats
from reliopt.exact.curves import Curves
from reliopt.exact.groups import Group
from reliopt.exact.mission import Mission, losses_at
from reliopt.exact.quadrature import outline
from reliopt.figure import Figure, bounded

_MOST_PERIODS = 200
_CYCLES_TO_SETTLE = 20


def _common_period(periods: Sequence[float]) -> float | None:
    """Return the time after which all inspections repeat, if it is short enough to cover."""
    longest = max(periods)
    ratios = [Fraction(period / longest).limit_denominator(10_000) for period in periods]
    repeats = math.lcm(*(ratio.numerator for ratio in ratios))
    exact = all(math.isclose(r * longest, p) for r, p in zip(ratios, periods, strict=True))
    return repeats * longest if exact and 0 < repeats <= _MOST_PERIODS else None


class LongRun:
    """The limit of a mission's system. With inspections it is the average over their pattern."""

    def __init__(self, mission: Mission) -> None:
        self._structure, self._layout = mission.structure, mission.layout
        self._from_new = mission.curves
        groups = mission.curves.groups
        periods = [group.inspection.period for group in groups if group.inspection]
        window = _common_period(periods) if periods else 1.0
        self._steady = self._over(window or _MOST_PERIODS * max(periods))
        self.loss: Figure = self._steady.loss
        if window is None:  # No window is a whole pattern: allow for where this one was cut.
            shorter = [self._over(self._steady.curves.horizon * share).loss for share in (0.4, 0.7)]
            error = 2 * max(abs(other.value - self.loss.value) for other in shorter)
            self.loss = bounded(self.loss.value, error + self.loss.high - self.loss.low, 0, 1)

    def _over(self, window: float) -> Mission:
        curves = Curves(self._from_new.groups, window, steady=True)
        return Mission(self._structure, self._layout, curves)

    def _departures(self, curves: Curves, times: Floats) -> Floats:
        losses = losses_at(self._structure, self._layout, curves, times)[0]
        return np.abs(losses - self.loss.value)

    def settling_time(self, tolerance: float) -> float:
        """Return the time after which the loss stays within ``tolerance`` of its limit.

        It is infinite if inspections keep the loss swinging by more than that.
        """
        if self._departures(self._steady.curves, self._steady.rule()[0]).max() > tolerance:
            return math.inf
        groups = self._from_new.groups
        horizon = max([self._from_new.horizon, *map(_time_to_settle, groups)])
        for _ in range(12):  # Heavy tails settle late: look further until the last half is calm.
            mission = Mission(
                self._structure, self._layout, Curves(groups, horizon), 1e-3, promise=False
            )
            times = np.r_[0.0, mission.rule()[0]]
            outside = np.flatnonzero(self._departures(mission.curves, times) > tolerance)
            if not len(outside):
                return 0.0
            if times[outside[-1]] < horizon / 2:
                finer = np.linspace(times[outside[-1]], times[outside[-1] + 1], 257)
                still = np.flatnonzero(self._departures(mission.curves, finer[:-1]) > tolerance)
                return float(finer[still[-1] + 1 if len(still) else 0])
            horizon *= 8
        return math.inf


def _time_to_settle(group: Group) -> float:
    """Return a time by which a group has all but reached its limit, unless its tails are heavy."""
    life, repair = group.kind.life, group.kind.repair
    if life is None:
        return 0.0
    if repair is None:
        return 2 * outline(life.standard).late[1] * group.scale
    late = outline(repair.standard).late[1] * repair.time_scale
    if life.dist == "exponential":  # It never ages, so only repairs take time to even out.
        first = (
            group.inspection.first_time + _CYCLES_TO_SETTLE * group.inspection.period
            if group.inspection
            else 0.0
        )
        return max(4 * late + first, group.rhythm.lasts if group.scale < late else 0.0)
    return max(4 * late, _CYCLES_TO_SETTLE * group.rhythm.cycle, group.rhythm.lasts)
