"""Wording and escaping that the terminal and the page share."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from reliopt.figure import show

if TYPE_CHECKING:
    from reliopt.analysis.result import Result

# Control characters could drive a terminal, and the direction overrides reorder what follows.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def inert(text: str) -> str:
    """Return a user's text with each character that would act, not show, spelt out."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def method_line(result: Result) -> str:
    """Return a sentence on how the result was got, and what its ranges mean."""
    line = f"Method: {result.method}" + (f", since {result.reason}" if result.reason else "")
    if result.confidence is None:
        return f"{line}. Ranges are error bounds."
    return (
        f"{line}; {result.runs:,} runs, seed {result.seed}."
        f" Ranges are {show(100 * result.confidence, 12)} % confidence intervals."
    )
