"""A model as a workbook that a person can read and fill in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from reliopt.errors import InputError, LimitError, Place
from reliopt.formats.atomic import replacing
from reliopt.formats.files import PathLike, file_error, path_text
from reliopt.formats.layers import Data
from reliopt.formats.reading import read_model
from reliopt.formats.sheets.columns import LISTS, SETTINGS, SHEETS
from reliopt.formats.sheets.xlsx_writer import save_workbook
from reliopt.model import Model

_Record = tuple[Data, Data]
"""A row: its values by role, and the entry that holds the rest."""


def write_workbook(model: Model, path: PathLike) -> None:
    """Write every sheet, the empty ones with their headers, and check that nothing was lost."""
    data = model.to_dict()
    sheets = {title: list(_rows(title, data)) for title in SHEETS}
    with replacing(path) as temporary:
        save_workbook(temporary, sheets)
        try:
            intact = read_model(temporary) == model
        except LimitError as error:
            raise file_error(path_text(path), error.faults[0].cause, LimitError) from None
        except InputError:
            intact = False
        if not intact:
            cause = "a name has control or invisible characters, which a workbook cannot keep"
            raise file_error(path_text(path), cause)


def _rows(title: str, data: Data) -> Iterator[list[Any]]:
    headings = SHEETS[title].headings
    yield [h.headers[0] for h in headings]
    for roles, entry in _records(title, data):
        yield [
            _at(entry, h.key) if isinstance(h.key, tuple) else roles.get(h.key) for h in headings
        ]


def _at(entry: Any, place: Place) -> Any:
    """Return the single value at ``place``, if there is one."""
    for key in place:
        entry = entry.get(key) if isinstance(entry, dict) else None
    return None if isinstance(entry, dict) else entry


def _records(title: str, data: Data) -> Iterator[_Record]:
    load = data.get("load", {})
    if title == "model":
        yield from (
            ({"key": h.headers[0], "value": _at(data, h.key)}, {}) for h in SETTINGS.headings
        )
    elif title in ("costs", "offers"):
        for name, criterion in data.get("criteria", {}).items():
            yield from _terms(title, name, criterion)
    elif title == "levels":
        yield from (({"state": s, "level": x}, {}) for s, x in load.get("levels", {}).items())
    elif title == "transitions":
        yield from (({}, move) for move in load.get("transitions", []))
    else:
        for name, entry in data.get(title, {}).items():
            if key := LISTS.get(title):
                weights = entry.get("weights") or [None] * len(entry[key])
                for i, member in enumerate(entry[key]):
                    yield {"name": name, key: member, "weights": weights[i]}, {} if i else entry
            else:
                yield (
                    {"name": name, "type": name},
                    {"type": entry} if isinstance(entry, str) else entry,
                )


def _terms(title: str, name: str, criterion: Data) -> Iterator[_Record]:
    if title == "offers":
        for kind, offers in criterion.get("offers", {}).items():
            yield from (({"criterion": name, "type": kind}, offer) for offer in offers)
        return
    tables = {key: by for key, by in criterion.items() if isinstance(by, dict) and key != "offers"}
    for kind in dict.fromkeys(kind for by_type in tables.values() for kind in by_type):
        yield {"criterion": name, "type": kind}, {key: by.get(kind) for key, by in tables.items()}
