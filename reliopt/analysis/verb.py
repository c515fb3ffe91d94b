"""What every analysis verb does before and after its own work."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from reliopt.analysis.result import Result
from reliopt.formats.atomic import check_writable

P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def verb(function: Callable[P, R]) -> Callable[P, R]:
    """Serve the function's ``out`` and ``report`` options, and record how it was called.

    Both paths are checked before any work starts. The model's warnings join the result's.
    """
    signature = inspect.signature(function)

    @functools.wraps(function)
    def served(*args: P.args, **kwargs: P.kwargs) -> R:
        given = signature.bind(*args, **kwargs).arguments
        out, report = given.pop("out", None), given.pop("report", None)
        if out is not None:
            check_writable(out, (".csv", ".xlsx"))
        if report is not None:
            check_writable(report, (".html", ".htm"))
        result = function(*args, **kwargs)
        result = dataclasses.replace(
            result,
            warnings=tuple(dict.fromkeys((*result.model.warnings, *result.warnings))),
            _options={k: v for k, v in given.items() if v != signature.parameters[k].default},
        )
        if out is not None:
            from reliopt.formats.tables import write_tables

            write_tables(out, result._sheets())
        if report is not None:
            result._write_report(report)
        return result

    return served
