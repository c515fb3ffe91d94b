"""The one exception family, and the faults that bad input is reported with."""

from __future__ import annotations

import difflib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

Place = tuple[str | int, ...]
"""A path of keys and list positions into a model, such as ``("gates", "B1", "weights", 0)``."""

MAX_FAULTS_SHOWN = 100
_MAX_NAMES_SEARCHED = 5_000


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: its cause, its place in the model and in a file."""

    cause: str
    place: Place = ()
    source: str = ""

    def __str__(self) -> str:
        path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in self.place)
        return ": ".join(part for part in (self.source, path.removeprefix("."), self.cause) if part)


class RelioptError(Exception):
    """The root of every error that reliopt raises on purpose."""


class InputError(RelioptError, ValueError):
    """A model, a file or an option is wrong. ``faults`` holds everything that was found."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(Fault(f) if isinstance(f, str) else f for f in faults)
        super().__init__(*self.faults)

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def lines(self) -> list[str]:
        """Return a line for each fault, as many as are worth reading."""
        lines = [str(fault) for fault in self.faults[:MAX_FAULTS_SHOWN]]
        if len(self.faults) > MAX_FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - MAX_FAULTS_SHOWN} more faults")
        return lines


class LimitError(InputError):
    """The input is valid, but past a stated limit of size or accuracy."""


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence, led by a space, that offers the nearest known name; or nothing."""
    folded = {k.casefold(): k for k in itertools.islice(known, _MAX_NAMES_SEARCHED)}
    nearest = difflib.get_close_matches(name.casefold(), list(folded), 1, 0.5)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def choose(option: str, value: str, known: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``known``; otherwise raise an error that lists them."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(
            f'{option} "{value}" is unknown: use one of {", ".join(known)}.'
            f"{suggest(str(value), known)}"
        )
    return value
