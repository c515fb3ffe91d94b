"""What every result has in common: its origin, its JSON form and its tables."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from reliopt._version import __version__
from reliopt.figure import Figure, show
from reliopt.model import Model

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas as pd

    from reliopt.formats.files import PathLike

NOT_IN_JSON = {"json": False}
"""Field metadata for what a result holds for Python and for reports alone."""


@dataclass(frozen=True)
class Table:
    """A table for people: its cells are already text. The first column names the row."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class Description:
    """A result in words: the answer in a sentence, its tables, and remarks that qualify it."""

    headline: str
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()


def columns(name: str, figure: Figure) -> dict[str, float]:
    """Return a figure as three columns of a table."""
    return {name: figure.value, f"{name}_low": figure.low, f"{name}_high": figure.high}


def in_time(model: Model, text: str) -> str:
    """Return a number or a label, followed by the model's unit of time if it has one."""
    if not model.time_unit:
        return text
    return f"{text} {model.time_unit}" if text[0].isdigit() else f"{text} ({model.time_unit})"


def percent(share: float, digits: int = 3) -> str:
    """Return a share as a percentage."""
    if not math.isfinite(share):
        return show(share)
    if 0.9 < share < 1:  # As near 100 as it is, it must not show as 100.
        return f"{float(show(share, digits)) * 100:.15g} %"
    return f"{show(float(f'{100 * share:.{digits}g}'), digits)} %"


def jsonable(value: Any) -> Any:
    """Return ``value`` as strict JSON data. Infinity becomes the text "Infinity", NaN None."""
    if dataclasses.is_dataclass(value):
        return {
            f.name: jsonable(item)
            for f in dataclasses.fields(value)
            if f.metadata.get("json", True)
            and ((item := getattr(value, f.name)) is not None or f.default is not None)
        }
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, tuple | list):
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ABC):
    """The answer of a verb. A field whose default is None is left out of the JSON while None.

    Subclasses are declared with the same three dataclass options.
    """

    verb: ClassVar[str]

    model: Model = field(metadata=NOT_IN_JSON)
    method: str
    reason: str = ""
    """Why ``method`` was used, when the caller left the choice to us."""
    seed: int | None = field(default_factory=lambda: None)
    """Recorded even when the caller gave none; None when nothing was sampled."""
    runs: int = 0
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
    _options: Mapping[str, Any] = field(default_factory=dict, compare=False, metadata=NOT_IN_JSON)
    """The options that were given, so that a report can say how to reproduce it."""

    @abstractmethod
    def _describe(self) -> Description:
        """Return the result in words, for the terminal, a notebook or a report."""

    @abstractmethod
    def _records(self) -> list[dict[str, Any]]:
        """Return the rows of the main table, with numbers as numbers."""

    def _sheets(self) -> dict[str, list[dict[str, Any]]]:
        """Return the tables of a workbook, the main one first."""
        return {self.verb: self._records()}

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        origin = {"version": __version__, "verb": self.verb, "model": self.model.name}
        timing = {"mission_time": self.model.mission_time, "time_unit": self.model.time_unit}
        return origin | timing | jsonable(self)

    def to_frame(self) -> pd.DataFrame:
        """Return the main table, which is what ``--out`` writes."""
        import pandas as pd

        return pd.DataFrame(self._records())

    # These are the only upward imports: each waits until a result is asked to show itself.

    def _write_report(self, path: PathLike) -> None:
        from reliopt.report.page import write_report

        write_report(self, path)

    def plot(self) -> matplotlib.figure.Figure:
        """Return the result's figures, as the panels of one matplotlib figure."""
        from reliopt.report.figures import plot

        return plot(self)

    def __repr__(self) -> str:
        from reliopt.report.terminal import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from reliopt.report.page import notebook_html

        return notebook_html(self)
