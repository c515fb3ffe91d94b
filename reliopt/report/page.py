"""A result as HTML: a page that stands alone, or tables for a notebook."""

from __future__ import annotations

import functools
import re
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from reliopt._version import __version__
from reliopt.analysis.result import Result, Table
from reliopt.formats.atomic import write_text
from reliopt.report.words import inert, method_line

if TYPE_CHECKING:
    from reliopt.formats.files import PathLike

_SUBJECTS = {
    "evaluate": "Mean efficiency",
    "rank": "What matters most",
    "require": "Reliability requirements",
    "compare": "Comparison of designs",
    "frontier": "Cost against the target",
    "cutsets": "Minimal cut sets",
    "risk": "Probability of a functional failure",
    "lifetime": "Lifetime",
    "check": "Model check",
}
_NUMBER = re.compile(r"(?:[-+\d,.e%=#() ]|to|infinite)*")
_WIDE, _WIDEST = 85, 115
"""Letters across a table, past which its type is made smaller to fit on paper."""


def _numeric(table: Table) -> list[bool]:
    """Return which columns hold numbers. Those are set to the right, and never broken."""
    return [
        i > 0 and all(_NUMBER.fullmatch(row[i]) for row in table.rows)
        for i in range(len(table.headers))
    ]


def _size(table: Table) -> str:
    longest = (max(map(len, column)) for column in zip(*table.rows, strict=True))
    across = sum(
        3 + (length if numeric else min(length, 16))
        for length, numeric in zip(longest, _numeric(table), strict=False)
    )
    return "smallest" if across > _WIDEST else "small" if across > _WIDE else ""


def _shown(value: Any) -> Any:
    return value if isinstance(value, Markup) else inert(str(value))


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reliopt.report"),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"numeric": _numeric, "size": _size}
    return environment.get_template(name)


def notebook_html(result: Result) -> str:
    """Return the answer, its tables and what qualifies them. No figure is drawn."""
    method = "" if result.verb == "check" else method_line(result)
    return _template("notebook.html").render(result=result, words=result._describe(), method=method)


def _figures(result: Result) -> list[dict[str, Any]]:
    from reliopt.report.contents import Omission, charts_of
    from reliopt.report.figures import inline_svg

    figures: list[dict[str, Any]] = []
    for number, found in enumerate(charts_of(result), 1):
        if isinstance(found, Omission):
            figures.append({"omission": found})
            continue
        name = f"figure-{number}"
        try:
            figures.append({"chart": found, "id": name, "svg": Markup(inline_svg(found, name))})
        except Exception as error:  # The page is written before the result is handed over.
            figures.append({"omission": Omission(f'"{found.title}"', error)})
    return figures


def report_html(result: Result) -> str:
    """Return the whole page."""
    from reliopt.report.assumptions import assumptions, type_table
    from reliopt.report.command import reproduction
    from reliopt.report.methods import error_text, method_text
    from reliopt.report.verdict import verdict

    return _template("page.html").render(
        result=result,
        subject=_SUBJECTS[result.verb],
        name=result.model.name or f'System "{result.model.top}"',
        words=result._describe(),
        verdict=verdict(result),
        figures=_figures(result),
        assumptions=assumptions(result),
        types=type_table(result),
        method=method_text(result),
        error=error_text(result),
        again=reproduction(result),
        version=__version__,
    )


def write_report(result: Result, path: PathLike) -> None:
    """Write the page, whole or not at all."""
    write_text(path, report_html(result))
