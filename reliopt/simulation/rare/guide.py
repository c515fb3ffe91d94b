"""The weights φ that steer importance sampling, from the laws and the cut sets.

All of this is approximate. An error here costs variance, but cannot bias the estimate, as long
as nothing that is possible gets a weight of 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliopt._arrays import Floats, Ints, Records
from reliopt.simulation.rare.hazards import hazard_tables
from reliopt.simulation.rare.routes import Routes, routes_of
from reliopt.simulation.rare.sets import set_diagram, weigh_sets
from reliopt.simulation.state import NONE
from reliopt.simulation.system import System

_GROWTH = 1.5
_EVEN_CELLS = 24
_FLOOR = 1e-3
"""The share of an element's failures that is spread evenly, whatever its law says."""
_RARELY = 0.2
"""Chance seldom shows a standby group whose units are down for less than this in all."""

PART = np.dtype(
    [
        ("atom", "f8"),  # The chance of being down at time 0.
        ("usual_repair", "f8"),
        ("long_repair", "f8"),
        ("blocks", "f8"),  # Its chance of being down, if that can keep a crew from others; or 0.
        ("wakes", "f8"),  # The same, if it is rare and can make a spare run.
        ("uneven", "i8"),  # 1 in a standby group whose units are not all alike.
        ("kind", "i8"),  # Elements of one kind are alike in every table.
        ("pool", "i8"),  # The crew, or else the standby group, that can prolong its outages.
    ]
)


class Guide(NamedTuple):
    """Tables over cells of time, which serve for lags too.

    A first axis of 2 holds our best guess, and a flattened one that guards against its errors.
    """

    edges: Floats
    parts: Records
    rates: Floats
    """Failures per unit of time, (elements, cells)."""
    lasting: Floats
    """The chance that a repair outlasts a lag, (elements, cells)."""
    busy: Floats
    """How many of a crew's repairs have longer than a lag to go, (pools, cells)."""
    pool_sizes: Ints
    ranking: Ints
    """The elements, from the least likely to be down."""
    rows: Ints
    roots: Ints
    odds: Floats
    sums: Floats
    """These two are (2, cells + 1, ...) for ``draw_set``. The extra cell is time 0 itself."""
    spells: Floats
    """The chance that a spell of the load outlasts a lag, (states, cells)."""
    route_chances: Floats


def _across(values: Floats) -> Floats:
    """Return the mean of each cell's two edges."""
    return (values[..., :-1] + values[..., 1:]) / 2


def _cell(edges: Floats, times: Floats) -> Ints:
    return np.clip(np.searchsorted(edges, times, side="right") - 1, 0, len(edges) - 2)


class Atlas:
    """What does not change with the lives: the cells, the repairs, the cut sets and the load."""

    def __init__(self, system: System) -> None:
        self.laws = list(system.laws)
        self.hazards = hazard_tables(self.laws)
        self.rows, self.roots = set_diagram(system.tree, system.demands["threshold"].tolist())
        rows = system.elements[:-1]
        self.repaired = rows["repair_law"] != NONE
        self.edges = self._edges(system)
        self.widths, self.middles = np.diff(self.edges), _across(self.edges)
        keys = [system.type_of, *(rows[key] for key in ("period", "first", "crew", "group"))]
        keys.append(rows["life_law"])
        _, self.samples, self.kinds = np.unique(
            np.column_stack(keys), axis=0, return_index=True, return_inverse=True
        )
        self.lasting = np.array(
            [self._outlasts(row["repair_law"], row["repair_scale"]) for row in rows[self.samples]]
        )[self.kinds]
        self.parts = np.zeros(len(rows), PART)
        self.parts["kind"] = self.kinds
        for group in range(len(system.groups)):
            units = rows["group"] == group
            self.parts["uneven"][units] = np.ptp(self.kinds[units]) > 0
        for key, share in (("usual_repair", 0.5), ("long_repair", 0.999)):
            times = np.array([float(law.quantile(share)) for law in self.laws])
            self.parts[key] = times[rows["repair_law"]] * rows["repair_scale"]
        in_group = np.where(rows["group"] != NONE, len(system.crews) + rows["group"], NONE)
        pools = np.where(rows["crew"] != NONE, rows["crew"], in_group)
        self.parts["pool"] = np.where(self.repaired, pools, NONE)
        self.pool_sizes = np.r_[system.crews["size"], np.ones(len(system.groups), np.int64)]
        self.pool_sizes[pools[rows["group"] != NONE]] = 1
        self.routes: Routes
        self.routes, weights, times = routes_of(system, self.hazards)
        self.spells = np.zeros((len(system.demands), len(self.widths)))
        for move, (origin, chance) in zip(system.moves, self.routes.moves.tolist(), strict=True):
            self.spells[origin] += chance * self._outlasts(move["law"], move["scale"])
        self.spells[system.demands["first_move"] == NONE] = 1.0
        self.exposure = np.array(
            [self._exposure(*route) for route in zip(self.routes.ends, weights, times, strict=True)]
        )

    def _edges(self, system: System) -> Floats:
        rows, end = system.elements[:-1][self.repaired], system.horizon
        medians = np.array([float(law.quantile(0.5)) for law in self.laws])
        times = np.r_[
            medians[rows["repair_law"]] * rows["repair_scale"],
            medians[system.moves["law"]] * system.moves["scale"],
        ]
        edge = max(np.min(times[times > 0] / 100, initial=1e-5 * end), 1e-12 * end)
        edges = [0.0]
        while edge < end * (1 - 0.5 / _EVEN_CELLS):
            edges.append(edge)
            edge = min(_GROWTH * edge, edge + end / _EVEN_CELLS)
        return np.array([*edges, end])

    def _outlasts(self, law: int, scale: float) -> Floats:
        if law == NONE:
            return np.ones(len(self.widths))
        return _across(self.laws[law].sf(self.edges / scale))

    def _exposure(self, state: int, weights: Floats, times: Floats) -> Floats:
        """Return a route's arrivals in each cell, and the time then spent there: (cells + 1, 2)."""
        cells = len(self.widths)
        exposure = np.zeros((cells + 1, 2))
        weights = weights / len(weights)
        exposure[:, 0] = np.bincount(
            np.where(times > 0, _cell(self.edges, times), cells), weights, cells + 1
        )
        stayed = np.r_[0.0, np.cumsum(self.spells[state] * self.widths)]
        exposure[:-1, 1] = weights @ np.diff(
            np.interp(self.edges - times[:, None], self.edges, stayed)
        )
        return exposure

    def _outages(self, system: System) -> Floats:
        """Return how long each element stays down if nothing holds it up: (elements, cells)."""
        rows = system.elements[:-1, None]
        hidden = np.where(self.middles < rows["first"], self.middles, rows["period"] / 2)
        return np.minimum(np.cumsum(self.lasting * self.widths, axis=1) + hidden, self.middles)

    def _rate(self, system: System, index: int, outage: Floats) -> Floats:
        """Return the rate of failures of an element's kind: its first, and then its renewals."""
        row = system.elements[index]
        if row["life_law"] == NONE or row["scale"] == 0:
            return np.zeros(len(self.widths))
        law, atom = self.laws[row["life_law"]], row["initial_failure"]
        failed = law.cdf(self.edges / row["scale"])
        rate = (1 - atom) * np.maximum(np.diff(failed), 0.0) / self.widths
        lived = np.cumsum((1 - _across(failed)) * self.widths)
        if self.repaired[index]:
            rate += (atom + (1 - atom) * _across(failed)) * failed[1:] / (lived + outage)
        if row["group"] != NONE:
            # A spare is young when it takes over, and has the time of an outage to fail in.
            window = outage if self.repaired[index] else self.middles / 2
            dormancy = system.groups["dormancy"][row["group"]]
            waited = np.minimum(self.middles - window, lived if self.repaired[index] else np.inf)
            young, old = (law.cdf((dormancy * waited + t) / row["scale"]) for t in (0.0, window))
            spare = (old - young) / np.maximum((1 - young * self.repaired[index]) * window, 1e-300)
            running = system.elements["starts_running"][:-1][self.kinds == self.kinds[index]].mean()
            rate = rate**running * np.maximum(spare, _FLOOR**2 * rate) ** (1 - running)
        return rate + _FLOOR * max(rate @ self.widths, _FLOOR**2 * failed[-1]) / system.horizon

    def _pools(self, system: System, rates: Floats, outages: Floats, parts: Records) -> Floats:
        """Mark the suspects, add the waits for crews to ``outages``, and return ``busy``."""
        rows = system.elements[:-1]
        down = np.minimum(np.max(rates * outages, axis=1) + parts["atom"], 1.0)
        mean_rates = rates @ self.widths / system.horizon
        left = np.cumsum((self.lasting * self.widths)[:, ::-1], axis=1)[:, ::-1]
        busy = np.zeros((len(self.pool_sizes), len(self.widths)))
        for group in range(len(system.groups)):
            units = rows["group"] == group
            running, dormancy = (
                rows["starts_running"][units].mean(),
                system.groups["dormancy"][group],
            )
            mean_rates[units] *= running + dormancy * (1 - running)
            parts["wakes"][units] = (down * (down * units.sum() < _RARELY))[units]
        for crew, size in enumerate(system.crews["size"]):
            served = parts["pool"] == crew
            busy[crew] = mean_rates[served] @ left[served]
            if served.sum() > size and busy[crew, 0] < 1:
                parts["blocks"][served] = down[served]
            wait = busy[crew] @ self.widths * min(busy[crew, 0], 1.0) ** (size - 1) / size
            if served.sum() > size:  # Even a repair that takes no time may have to wait.
                wait += _FLOOR * outages[served].mean(axis=0)
            outages[served] = np.minimum(outages[served] + wait, self.middles)
        return busy

    def _odds(self, system: System, rates: Floats, outages: Floats, atoms: Floats) -> Floats:
        """Return the chances of being down, and the rates: (2, cells + 1, elements + 1, 2)."""
        first = system.elements["first"][:-1, None]
        stays = np.take_along_axis(self.lasting, _cell(self.edges, self.middles - first), axis=1)
        stays = np.where(self.middles <= first, 1.0, np.maximum(stays, 1e-9 * (outages > 0)))
        by_then = np.cumsum(rates * self.widths, axis=1) - rates * self.widths / 2
        down = np.where(self.repaired[:, None], np.minimum(rates * outages, by_then), by_then)
        odds = np.zeros((2, len(self.widths) + 1, len(atoms) + 1, 2))
        odds[0, :-1, :-1, 0] = np.minimum(down + atoms[:, None] * stays, 1.0).T
        odds[0, :-1, :-1, 1] = (rates * (outages > 0)).T
        odds[0, -1, :-1, 0], odds[0, :, -1, 0] = atoms, 1.0
        unit = np.array([1.0, system.horizon])
        odds[1] = np.sqrt(np.minimum(odds[0] * unit, 1.0)) / unit
        return odds

    def guide(self, system: System) -> tuple[Guide, Floats]:
        """Return the guide for a system's present lives, and its two guesses at the failures."""
        rows, parts = system.elements[:-1], self.parts.copy()
        parts["atom"] = np.where(rows["scale"] > 0, rows["initial_failure"], -np.expm1(-rows["c"]))
        outages = self._outages(system)
        rates = np.array([self._rate(system, i, outages[i]) for i in self.samples])[self.kinds]
        busy = self._pools(system, rates, outages, parts)
        odds = self._odds(system, rates, outages, parts["atom"])
        # Behind a slow member of its own cut set, a quick repair is sure to wait.
        held = outages.copy()
        for crew, size in enumerate(system.crews["size"]):
            if (served := parts["pool"] == crew).sum() > size:
                held[served] = outages[served].max(axis=0)
        if len(system.crews):
            odds[1] = self._odds(system, rates, held, parts["atom"])[1]
        sums = np.zeros((*odds.shape[:2], len(self.rows) + 2, 2))
        weigh_sets(self.rows, odds.reshape(-1, *odds.shape[2:]), sums.reshape(-1, *sums.shape[2:]))
        at_ends = sums[:, :, self.roots[self.routes.ends]]
        masses = np.einsum("mcrk,rck->mr", at_ends, self.exposure)
        guesses = masses.sum(axis=1)
        # Another layout of an array would have the kernel compiled a second time.
        chances = np.ascontiguousarray(masses / np.maximum(guesses[:, None], 1e-300))
        possible = at_ends[1].any(axis=(0, 2))
        chances[1] = np.sqrt(chances[1]) + 0.1 * possible / len(possible)
        chances[1] /= max(chances[1].sum(), 1e-300)
        ranking = np.argsort(self.widths @ odds[0, :-1, :-1, 0], kind="stable")
        tables = (rates, self.lasting, busy, self.pool_sizes, ranking, self.rows, self.roots)
        return Guide(self.edges, parts, *tables, odds, sums, self.spells, chances), guesses
