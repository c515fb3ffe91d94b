"""A table of types, laws, costs and bounds, laid over the model that earlier files describe."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection

from reliopt.errors import MAX_FAULTS_SHOWN, suggest
from reliopt.formats.files import file_error
from reliopt.formats.layers import Data, overlay, table, type_of
from reliopt.formats.sheets import costs
from reliopt.formats.sheets.cells import Gathered
from reliopt.formats.sheets.columns import PARTS
from reliopt.formats.sheets.grid import Row, Sheet
from reliopt.formats.sheets.restating import complete_types
from reliopt.formats.sheets.table import TOTALS, Table, words
from reliopt.model.references import listed

_GROUP_HEADERS = ("life", "repair", "inspection")
_UNIT_WORDS = re.compile(r"\b(years?|months?|days?|fit|fpmh|million|percent)\b|%|10\^|1e-?\d", re.I)


def split_names(text: str, known: Collection[str]) -> list[str]:
    """Return the names in a cell: itself if it is a known name, or else those that it lists."""
    if text in known:
        return [text]
    pieces = [piece.strip() for piece in re.split(r"[,;|\n、，；]", text) if piece.strip()]
    spaced = [n for piece in pieces for n in ([piece] if piece in known else piece.split())]
    return spaced if all(name in known for name in spaced) else pieces


class PartsReader:
    """Reads the rows of one file's tables. ``defining`` lets a row bring in a new type."""

    def __init__(self, gathered: Gathered, before: Data, file: str, defining: bool = False) -> None:
        self._gathered = gathered
        self._report = gathered.report
        self._before = before
        self._file = file
        self._defining = defining
        self._types = table(before, "types")
        self._elements = {name: type_of(e) for name, e in table(before, "elements").items()}
        self._counts = Counter(self._elements.values())
        self._spellings = {_folded(name): name for name in (*self._elements, *self._types)}
        self._members: dict[str, list[str]] = defaultdict(list)

    def read(self, sheet: Sheet) -> None:
        """Take in a sheet's rows."""
        parts = Table.under_header(sheet, PARTS, self._report)
        self._check_above_header(parts)
        roles = [role for role in ("element", "name", "type") if role in parts.columns]
        if not roles:
            cause = 'a column must name the type or the event: head it "type" or "event"'
            raise file_error(sheet.source(parts.header), cause)
        if len(parts.columns) == 1 or not (parts.rows or self._defining):
            raise file_error(sheet.source(parts.header), "the table gives no values")
        if len(roles) == 3 or (roles == ["name", "type"] and self._only_describes(parts)):
            roles.remove("name")
        headers = " ".join(map(words, parts.header.texts().values()))
        weibull = re.search(r"\b(weibull|eta|η|characteristic)\b", headers)
        # A new type needs elements, so the rows that give it some come first.
        rows = sorted(parts.rows, key=lambda row: not all(parts.text(row, role) for role in roles))
        for row in parts.rows if self._defining else rows:
            if name := self._type_of_row(parts, row, roles):
                self._gathered.put_row(("types", name), parts, row)
                life = table(self._gathered.data["types"][name], "life")
                if weibull and "shape" in life:
                    life.setdefault("dist", "weibull")
                for column in costs.COLUMNS:
                    place = (costs.STAGE, column, name)
                    self._gathered.put(place, parts.value(row, column), parts.source(row, column))

    def finish(self, part_counts: dict[str, int]) -> str | None:
        """Complete the types. Return the name of a new criterion, which is to be the default."""
        types = table(self._gathered.data, "types")
        inherited = {
            name: self._inherited(name, members)
            for name, members in self._members.items()
            if name not in self._types
        }
        before = {name: table(self._types, name) for name in types} | inherited
        complete_types(self._gathered, before, self._file)
        if inherited:
            types.update(overlay({"types": inherited}, {"types": types})["types"])
        return costs.make_criterion(self._gathered, self._before, part_counts, self._file)

    def _check_above_header(self, parts: Table) -> None:
        for row in parts.sheet.rows[: parts.sheet.rows.index(parts.header)]:
            for index, text in row.texts().items():
                if index and words(text) in _GROUP_HEADERS:
                    cause = 'a header takes one row: write "repair mean", "life shape" and so on'
                    raise file_error(parts.sheet.source(row, index), cause)
                if unit := _UNIT_WORDS.search(text):
                    cause = f'"{unit[0]}" in a title changes nothing: a unit belongs in a header'
                    self._report.note(f"{parts.sheet.source(row, index)}: {cause}")

    def _only_describes(self, parts: Table) -> bool:
        """Whether, beside a column of known types, the column "name" names no element."""
        pairs = [(parts.text(row, "type"), parts.text(row, "name")) for row in parts.rows]
        return self._defining or all(
            kind in self._types and not self._elements.keys() & split_names(name, self._elements)
            for kind, name in pairs
        )

    def _known(self, name: str) -> str:
        exact = self._defining or name in self._types or name in self._elements
        return name if exact else self._spellings.get(_folded(name), name)

    def _type_of_row(self, parts: Table, row: Row, roles: list[str]) -> str | None:
        """Return the type that a row is about, and assign to it the elements that the row names."""
        named = {role: self._known(text) for role in roles if (text := parts.text(row, role))}
        if not self._defining and self._is_remark(row, list(named.values())):
            return None
        if not named:
            if any(column.index in row.cells for column in parts.columns.values()):
                self._report.fault(parts.source(row, roles[-1]), "the row needs a name")
            return None
        if len(named) == 1:
            ((role, name),) = named.items()
            may_be_new = self._defining or (role == roles[-1] and name in self._members)
            return name if may_be_new else self._existing(name, role, parts.source(row, role))
        name, source = named[roles[1]], parts.source(row, roles[0])
        for element in map(self._known, split_names(named[roles[0]], self._elements)):
            if element in self._elements or self._defining:
                self._gathered.put(("elements", element, "type"), name, source)
                self._members[name].append(element)
            else:
                self._unknown(element, "an element", self._elements, source)
        return name if name in self._members or name in self._types else None

    def _is_remark(self, row: Row, names: list[str]) -> bool:
        """Whether a row is a comment, a line of totals or a footnote."""
        text = next(iter(row.texts().values()), "")
        pieces = [*names, text, *re.split(r"[\s,;|]+", text)[:1]]
        if any(self._known(p) in self._types or self._known(p) in self._elements for p in pieces):
            return False
        footnote = len(row.cells) == 1 and " " in text and not re.search(r"[,;\t|]\d", text)
        return footnote or text.startswith("#") or words(text) in TOTALS

    def _existing(self, name: str, role: str, source: str) -> str | None:
        if name in self._types and not (role == "element" and name in self._elements):
            return name
        if name not in self._elements:
            self._unknown(name, "a type or an element", self._types | self._elements, source)
        elif self._counts[kind := self._elements[name]] == 1:
            return kind
        else:
            cause = f'"{name}" shares the type "{kind}" with other elements: name that type,'
            self._report.fault(source, f'{cause} or add a column "type" to give it its own')
        return None

    def _unknown(self, name: str, what: str, known: Collection[str], source: str) -> None:
        hint = suggest(name, known) if len(self._report.faults) < MAX_FAULTS_SHOWN else ""
        if name in table(self._before, "gates"):
            hint = " It is a gate, or a member of a common-cause group: for that, name the group."
        self._report.fault(source, f'"{name}" is not {what} of the model.{hint}')

    def _inherited(self, name: str, members: list[str]) -> Data:
        """Return what a new type takes from its elements' old types, which must not disagree."""
        stated = {"types": {name: table(table(self._gathered.data, "types"), name)}}
        olds = [table(self._types, self._elements.get(member) or "") for member in members]
        outcomes = [overlay({"types": {name: old}}, stated)["types"][name] for old in olds]
        differing = [
            key
            for key in dict.fromkeys(key for outcome in outcomes for key in outcome)
            if any(outcome.get(key) != outcomes[0].get(key) for outcome in outcomes)
        ]
        if differing:
            cause = f'the elements of "{name}" differ in {listed(differing)}: give the type its own'
            self._report.fault(self._gathered.spots["types", name], cause)
        return {
            key: _common([old.get(key) for old in olds]) if key in stated["types"][name] else value
            for key, value in olds[0].items()
        }


def _common(values: list[object]) -> object:
    """Return the parts on which several laws agree; nothing unless they are of one family."""
    laws = [value for value in values if isinstance(value, dict)]
    if len(laws) < len(values):
        return {}
    shared = {k: v for k, v in laws[0].items() if all(law.get(k) == v for law in laws)}
    return shared if ("dist" in shared) == ("dist" in laws[0]) else {}


def _folded(name: str) -> str:
    """Spell alike the names that look alike: accents composed or not, spaces of any kind."""
    return " ".join(unicodedata.normalize("NFC", name).split())
