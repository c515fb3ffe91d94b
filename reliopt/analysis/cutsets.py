"""``cutsets``: the least sets of failures that take the system below a demand."""

from __future__ import annotations

import decimal
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from reliopt._arrays import Floats
from reliopt.analysis.goal import under_level
from reliopt.analysis.result import Description, Result, Table
from reliopt.analysis.source import Source, open_model
from reliopt.analysis.verb import verb
from reliopt.errors import InputError
from reliopt.exact.curves import mean_unavailability, unavailability
from reliopt.figure import show
from reliopt.formats.files import PathLike
from reliopt.model import Model
from reliopt.model.load import failure_threshold
from reliopt.model.system import dependency, inspection_of
from reliopt.simulation.sampling import whole
from reliopt.structure.tree import coherent_tree, house_events

_SHOWN_IN_FULL = 10**18
_WRITTEN_IN_FULL = 10**4000
"""Python refuses to write, or to read from JSON, an integer much longer than this."""


@dataclass(frozen=True, kw_only=True)
class SetsAtLevel:
    """The minimal cut sets of one demand; ``level`` is None where failure is efficiency 0.

    ``sets`` are the likeliest of ``count``, and ``chances`` the product of their members' chances.
    ``least_order`` is the size of the smallest set of all, listed or not.
    """

    level: float | None
    count: int
    least_order: int | None
    sets: tuple[tuple[str, ...], ...]
    chances: tuple[float, ...]


def _number(count: int) -> str:
    return f"{count:,}" if count < _SHOWN_IN_FULL else f"{decimal.Decimal(count):.5e}"


def _sentence(found: SetsAtLevel) -> str:
    """Return what was found, from a small letter and without a full stop."""
    failed = "at 0" if found.level is None else f"below {show(found.level, 12)}"
    if not found.least_order:
        if found.count:
            return f"the efficiency is {failed} with nothing failed: the one cut set is empty"
        return f"no failures put the efficiency {failed}: there is no cut set"
    size = f"{found.least_order} element{'s' * (found.least_order > 1)}"
    if found.count == 1:
        return f"one minimal cut set, of {size}, puts the efficiency {failed}"
    return (
        f"{_number(found.count)} minimal cut sets put the efficiency {failed}; "
        f"the smallest has {size}"
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class MinimalCutSets(Result, SetsAtLevel):
    """A system's minimal cut sets. Under a changing load, these are for its highest level."""

    verb: ClassVar[str] = "cutsets"

    levels: dict[str, SetsAtLevel] | None = None
    """The sets in each state of a changing load."""

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        for entry in (data, *data.get("levels", {}).values()):
            if entry["count"] >= _WRITTEN_IN_FULL:
                entry["count"] = _number(entry["count"])
        return data

    def _records(self) -> list[dict[str, Any]]:
        return [
            ({"load": state} if self.levels else {})
            | {"level": found.level, "rank": rank, "order": len(members), "chance": chance}
            | {"elements": ", ".join(members)}
            for state, found in (self.levels or {"": self}).items()
            for rank, (members, chance) in enumerate(zip(found.sets, found.chances, strict=True), 1)
        ]

    def _describe(self) -> Description:
        tables, remarks = [], []
        by_state = sorted((self.levels or {}).items(), key=lambda item: -(item[1].level or 0))
        for state, found in by_state or [("", self)]:
            if state:
                remarks.append(f'Under the load "{state}", {_sentence(found)}.')
            rows = [
                (", ".join(members), str(len(members)), show(chance))
                for members, chance in zip(found.sets, found.chances, strict=True)
                if members
            ]
            title = f'Cut sets under the load "{state}"' if state else "Cut sets"
            caption = f"The likeliest of {_number(found.count)}." * (len(rows) < found.count)
            tables += [Table(title, ("elements", "order", "chance"), rows, caption)] if rows else []
        if tables:
            remarks.append(
                "A chance is the product of the members' chances of being down at the end of the "
                "mission; an inspected element counts with its average over the mission."
            )
        headline = _sentence(self)
        return Description(f"{headline[0].upper()}{headline[1:]}.", tables, remarks)


def _chances(model: Model) -> Floats:
    """Return each element's chance of being down, (n_elements,), as the sets are ranked by it."""
    chances = unavailability(model, np.array([model.mission_time]))[:, 0]
    # An inspected element's chance at one moment says only how long ago it was last inspected.
    inspected = [inspection_of(model, name) is not None for name in model.elements]
    chances = (
        np.where(inspected, mean_unavailability(model), chances) if any(inspected) else chances
    )
    return np.clip(chances, 0.0, 1.0)


@verb
def cutsets(
    model: Source,
    *,
    level: float | None = None,
    limit: int = 20,
    mission_time: float | None = None,
    top: str | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
) -> MinimalCutSets:
    """Count the minimal cut sets that put the efficiency below ``level``, and list the likeliest.

    ``level`` defaults to the model's load, or to each level of a changing load; with no load,
    failure is an efficiency of 0. At most ``limit`` sets are listed for each level.
    """
    from reliopt.structure.cutsets import CutSets

    if not whole(limit, 0):
        raise InputError(f"limit must be a whole number, 0 or more, not {limit}")
    opened = under_level(open_model(model, mission_time, top), level)
    tree = coherent_tree(opened, "cutsets")
    constants, chances = house_events(opened), _chances(opened)

    def at(demand: float | None) -> SetsAtLevel:
        family = CutSets(tree, failure_threshold(demand), constants)
        sets = family.likeliest(chances, int(limit))
        return SetsAtLevel(
            level=demand,
            count=family.count,
            least_order=family.least_order,
            sets=tuple(tuple(tree.names[i] for i in members) for members in sets),
            chances=tuple(float(math.prod(chances[i] for i in members)) for members in sets),
        )

    load = opened.load
    states = (load and load.levels) or {}
    found = {demand: at(demand) for demand in set(states.values())}
    main = found[max(found)] if found else at(load.level if load else None)
    cause = dependency(opened)
    return MinimalCutSets(
        model=opened,
        method="exact",
        warnings=(f"the sets are exact, but their chances ignore that {cause}",) if cause else (),
        levels={state: found[demand] for state, demand in states.items()} or None,
        **vars(main),
    )
