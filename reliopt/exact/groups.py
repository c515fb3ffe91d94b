"""Elements that share one curve of unavailability: the same type and the same inspections."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliopt._arrays import Floats
from reliopt.exact.quadrature import outline
from reliopt.model import ElementType, Inspection, Model
from reliopt.model.system import inspection_of
from reliopt.structure.tree import Tree

_DECAYS = 16
"""A ripple is ignored once it has shrunk by the factor e so many times."""


class Rhythm(NamedTuple):
    """How sharp a group's cycle is: its typical length and spread, and how long it ripples."""

    cycle: float
    spread: float
    lasts: float


@dataclass(frozen=True)
class Group:
    """A type with its life ``factor`` times as long, under one schedule of inspections."""

    kind: ElementType
    inspection: Inspection | None
    factor: float = 1.0

    @property
    def scale(self) -> float:
        """The scale of the life."""
        return self.factor / self.kind.c

    @functools.cached_property
    def rhythm(self) -> Rhythm:
        """For a type with a life. Cycles of nearly one length keep failures in step for long."""
        life, repair = self.kind.life, self.kind.repair
        assert life is not None
        up = outline(life.standard)
        cycle, spread = up.median * self.scale, up.spread * self.scale
        if repair is None:
            return Rhythm(cycle, spread, 2 * cycle)
        down = outline(repair.standard)
        cycle += down.median * repair.time_scale
        spread = math.hypot(spread, down.spread * repair.time_scale)
        return Rhythm(cycle, spread, cycle * (1 + _DECAYS / 2 * (cycle / (math.pi * spread)) ** 2))

    def first_failure(self, times: Floats) -> Floats:
        """Return the chance of a first failure by each time, and its derivative by ln c."""
        failed = self.kind.failed_by(times, self.factor)
        if self.kind.life is None:
            c = self.kind.c / self.factor
            return np.array([failed, np.full_like(failed, c * math.exp(-c) if c < math.inf else 0)])
        slope = self.kind.life.standard.slope(times / self.scale)
        return np.array([failed, (1 - self.kind.initial_failure) * slope])


class Layout:
    """The groups of the elements below a model's top."""

    def __init__(self, model: Model, tree: Tree) -> None:
        self.mission_time = model.mission_time
        self.n_types = len(model.types)
        self.n_elements = tree.n_elements
        self.used = np.array(tree.used_elements)
        number = {name: i for i, name in enumerate(model.types)}
        found: dict[tuple[str, Inspection | None], int] = {}
        names = [tree.names[i] for i in self.used]
        keys = [(model.elements[name].type, inspection_of(model, name)) for name in names]
        self.group_of = np.array([found.setdefault(key, len(found)) for key in keys])
        """For each used element."""
        self.type_of = np.array([number[type_name] for type_name, _ in found])
        """For each group."""
        self._groups = [(model.types[type_name], inspection) for type_name, inspection in found]
        self._order = np.argsort(self.group_of, kind="stable")
        self._starts = np.searchsorted(self.group_of[self._order], np.arange(len(found)))

    def groups(self, x: Floats | None = None) -> list[Group]:
        """Return the groups, with each type's life exp(x) times as long."""
        factors = np.exp(np.zeros(self.n_types) if x is None else x)[self.type_of].tolist()
        return [Group(*group, factor) for group, factor in zip(self._groups, factors, strict=True)]

    def to_elements(self, by_group: Floats) -> Floats:
        """Return each element's row of its group's values; 0 for an unused element."""
        if len(self.used) == self.n_elements:
            return by_group[self.group_of]
        rows = np.zeros((self.n_elements, *by_group.shape[1:]))
        rows[self.used] = by_group[self.group_of]
        return rows

    def to_groups(self, by_element: Floats) -> Floats:
        """Return the sum of each group's rows."""
        return np.add.reduceat(by_element[self.used[self._order]], self._starts)

    def to_types(self, by_group: Floats) -> Floats:
        """Return the sum of each type's values."""
        return np.bincount(self.type_of, by_group, self.n_types).astype(float)


def uneven_types(model: Model) -> list[int]:
    """Return the types whose failures come so regularly that a longer life can be worse.

    They can fall just after an inspection instead of just before, or into step with others.
    """
    pairs = {(entry.type, inspection_of(model, name)) for name, entry in model.elements.items()}
    found = set()
    for name, inspection in pairs:
        kind = model.types[name]
        if kind.repair and not kind.pinned:
            cycle, spread, _ = Group(kind, inspection, kind.min_factor).rhythm
            sharp = (
                spread < min(0.45 * cycle, inspection.period)
                if inspection
                else spread < 0.2 * cycle
            )
            found |= {name} if sharp and cycle < model.mission_time else set()
    return [j for j, name in enumerate(model.types) if name in found]
