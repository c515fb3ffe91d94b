"""Checks that span a model's entries: names, cycles, the top, and what the criteria cover."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reliopt.errors import MAX_FAULTS_SHOWN, Fault, Place, suggest
from reliopt.model.criteria import Criterion, Offer
from reliopt.model.elements import FACTOR_RANGE, ElementType
from reliopt.model.gates import TOLERANCE
from reliopt.model.graph import walk

_NAMES_LISTED = 8


def listed(names: Sequence[str]) -> str:
    """Return the first few names in quotes, and how many are left out."""
    shown = ", ".join(f'"{name}"' for name in names[:_NAMES_LISTED])
    more = len(names) - _NAMES_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


@dataclass
class Draft:
    """A model part-way through checking. An entry that failed its own checks is None."""

    entries: dict[str, dict[str, Any]]
    inputs: dict[str, Sequence[str]]
    top: str | None
    mission_time: float | None
    faults: list[Fault]
    warnings: list[Fault] = field(default_factory=list)

    def check(self) -> None:
        """Add every fault and warning, and settle ``top``."""
        self._check_names()
        order, cycles = walk(self.inputs, self.inputs)
        for cycle in cycles:
            steps = cycle if len(cycle) <= 30 else [*cycle[:15], "...", *cycle[-15:]]
            self._fault(f"is part of a cycle: {' -> '.join(steps)}", "gates", cycle[0])
        self._check_top(has_cycle=bool(cycles))
        self._check_two_valued(order)
        self._check_group("crews", "serves")
        self._check_group("standby", "units")
        for name, criterion in self._sound("criteria"):
            if isinstance(criterion, Criterion):
                self._check_criterion(name, criterion)
        if not self.faults:
            self._warn()

    def _sound(self, section: str) -> Iterator[tuple[str, Any]]:
        return ((name, entry) for name, entry in self.entries[section].items() if entry is not None)

    def _fault(self, cause: str, *place: str | int) -> None:
        self.faults.append(Fault(cause, place))

    def _defined(self, name: str, known: Mapping[str, Any], what: str, place: Place) -> bool:
        if name not in known:
            hint = suggest(name, known) if len(self.faults) < MAX_FAULTS_SHOWN else ""
            self._fault(f'uses {what}"{name}", which is not defined.{hint}', *place)
        return name in known

    def _type_of(self, element: str) -> ElementType | None:
        entry = self.entries["elements"].get(element)
        return entry and self.entries["types"].get(entry.type)

    def _check_names(self) -> None:
        elements, gates = self.entries["elements"], self.entries["gates"]
        if not elements:
            self._fault("the model has no elements", "elements")
        for name, element in self._sound("elements"):
            self._defined(element.type, self.entries["types"], "type ", ("elements", name))
        nodes = elements | gates
        for name, inputs in self.inputs.items():
            if name in elements:
                self._fault("is the name of an element too", "gates", name)
            for used in inputs:
                self._defined(used, nodes, "", ("gates", name, "inputs"))

    def _check_top(self, has_cycle: bool) -> None:
        elements, gates = self.entries["elements"], self.entries["gates"]
        if self.top is not None:
            self._defined(self.top, gates | elements, "", ("top",))
            return
        used = {name for inputs in self.inputs.values() for name in inputs}
        unused = [name for name in gates or elements if name not in used]
        if len(unused) == 1:
            self.top = unused[0]
        elif unused and not has_cycle:
            self._fault(f"is needed, since each of {listed(unused)} could be the top", "top")

    def _check_two_valued(self, order: list[str]) -> None:
        graded: set[str] = set()
        for name in order:
            if (gate := self.entries["gates"].get(name)) is None:
                continue
            partial = [used for used in gate.inputs if used in graded]
            if gate.kind not in ("atleast", "not", "xor"):
                if partial:
                    graded.add(name)
            elif partial:
                cause = f'"{gate.kind}" needs two-valued inputs, but {listed(partial)} can lie'
                self._fault(f"{cause} between 0 and 1", "gates", name, "inputs")
            if not gate.keeps_two_values:
                graded.add(name)

    def _check_group(self, section: str, key: str) -> None:
        group_of: dict[str, str] = {}
        for name, group in self._sound(section):
            place = (section, name, key)
            for member in getattr(group, key):
                if not self._defined(member, self.entries["elements"], "element ", place):
                    continue
                if member in group_of:
                    self._fault(f'"{member}" is already listed in "{group_of[member]}"', *place)
                group_of[member] = name
                kind = self._type_of(member)
                if section == "crews" and kind and not kind.repair:
                    self.warnings.append(Fault(f'"{member}" is never repaired', place))

    def _check_criterion(self, name: str, criterion: Criterion) -> None:
        types = self.entries["types"]
        for key, table in criterion.tables().items():
            place = ("criteria", name, key)
            for used in table:
                self._defined(used, types, "type ", place)
            missing = [t for t, kind in self._sound("types") if t not in table and not kind.pinned]
            if missing:
                cause = f"leaves out {listed(missing)}: add each, or pin it with max_factor = 1"
                self._fault(cause, *place)
        for type_name, kind in self._sound("types"):
            for i, offer in enumerate(criterion.term("offers", type_name) or ()):
                if fault := _offer_fault(offer, kind):
                    self._fault(fault, "criteria", name, "offers", type_name, i)
            if criterion.form == "mettas" and not kind.pinned:
                self._check_mettas(name, type_name, criterion.term("max_reliability", type_name))

    def _check_mettas(self, name: str, type_name: str, ceiling: float | None) -> None:
        kind = self.entries["types"][type_name]
        if kind.repair:
            cause = f'the mettas form is for types that are not repaired, and "{type_name}" is'
            self._fault(cause, "criteria", name)
        elif ceiling and self.mission_time:
            failed = float(kind.failed_by(self.mission_time, 1.0))
            if failed <= 1 - ceiling:
                cause = f'must be above {1 - failed:.12g}, the reliability of "{type_name}" today'
                self._fault(cause, "criteria", name, "max_reliability")

    def _warn(self) -> None:
        entries = self.entries
        reached = set(walk(self.inputs, [str(self.top)])[0])
        typed = {element.type for element in entries["elements"].values()}
        for section, used in (("elements", reached), ("gates", reached), ("types", typed)):
            if unused := [name for name in entries[section] if name not in used]:
                cause = f'unused below the top "{self.top}": {listed(unused)}'
                self.warnings.append(Fault(cause, (section,)))
        in_vain = [
            name
            for name, element in entries["elements"].items()
            if not (kind := entries["types"][element.type]).repair
            and (element.inspection or kind.inspection)
        ]
        if in_vain:
            cause = f"inspected but never repaired, so to no effect: {listed(in_vain)}"
            self.warnings.append(Fault(cause, ("elements",)))
        for name, gate in entries["gates"].items():
            if twice := [used for used, count in Counter(gate.inputs).items() if count > 1]:
                self.warnings.append(Fault(f"lists {listed(twice)} twice", ("gates", name)))
            if gate.kind == "capacity" and sum(gate.weights) < 1 - TOLERANCE:
                cause = "its weights sum to less than 1, so it never gives full output"
                self.warnings.append(Fault(cause, ("gates", name)))


def _offer_fault(offer: Offer, kind: ElementType) -> str | None:
    if (offer.probability is None) != (kind.probability is None):
        return "must give a probability for a probability type, and otherwise a life"
    if not FACTOR_RANGE[0] <= offer.factor(kind) <= FACTOR_RANGE[1]:
        return "must be from {:g} to {:g} times today's life".format(*FACTOR_RANGE)
    return None
