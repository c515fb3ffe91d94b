"""Reading TOML and JSON, which hold a model's keys as they are."""

from __future__ import annotations

import json
import re
import tomllib
from typing import Any

from reliopt.errors import Fault, InputError, LimitError
from reliopt.formats.files import File, file_error
from reliopt.formats.layers import Layer, tidied
from reliopt.formats.lines import Lines
from reliopt.formats.text import decode

MAX_DEPTH = 20
# tomllib takes quadratic time over one long dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"[^"\n.]*+"|'[^'\n.]*+')[ \t]*){200}""")


def read_keyed(file: File, form: str) -> Layer:
    """Read a file whose ``form`` is "toml" or "json"."""
    notes: list[str] = []
    lines = Lines(file.name, decode(file, notes), form)
    try:
        data = _toml(lines) if form == "toml" else _json(lines)
    except RecursionError:
        raise _too_deep(file.name) from None
    except InputError:
        raise
    except ValueError:
        raise file_error(file.name, "holds a number with too many digits") from None
    if not isinstance(data, dict):
        raise file_error(file.name, "must hold one object, with the keys of a model")
    if not data:
        raise file_error(file.name, "the file is empty: it gives no keys")
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        groups = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise _too_deep(file.name)
    return Layer(tidied(data), lines, notes)


def _too_deep(name: str) -> InputError:
    return file_error(name, f"is nested deeper than the limit of {MAX_DEPTH} levels", LimitError)


def _toml(lines: Lines) -> Any:
    if _ENDLESS_KEY.search(lines.text):
        raise _too_deep(lines.name)
    try:
        return tomllib.loads(lines.text)
    except tomllib.TOMLDecodeError as error:
        cause, _, where = str(error).rpartition(" (at ")
        spot = re.match(r"line (\d+)", where)
        line = int(spot[1]) if spot else lines.text.rstrip().count("\n") + 1
        cause = cause.replace("Cannot overwrite a value", "a key is given twice")
        raise _syntax_error(lines, line, cause) from None


def _json(lines: Lines) -> Any:
    repeats = False

    def as_table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeats
        entries = dict(pairs)
        repeats = repeats or len(entries) < len(pairs)
        return entries

    try:
        data = json.loads(lines.text, object_pairs_hook=as_table)
    except json.JSONDecodeError as error:
        raise _syntax_error(lines, error.lineno, error.msg.removesuffix(" at")) from None
    if repeats:
        raise InputError(*(Fault("is given twice", place, spot) for place, spot in lines.repeats()))
    if re.search(r"\\u[dD][89a-fA-F]", lines.text):
        try:
            json.dumps(data, ensure_ascii=False).encode()
        except UnicodeError:
            raise file_error(lines.name, "holds a \\u escape that is half a character") from None
    return data


def _syntax_error(lines: Lines, line: int, cause: str) -> InputError:
    written = lines.text.split("\n")[line - 1].strip()
    cause = f"is not valid {lines.form.upper()}: {cause[:1].lower()}{cause[1:]}"
    if written and len(written) <= 120:
        cause += f", in: {written}"
    if re.search(r"[=:]\s*\d+,\d", written):
        cause += " (write numbers with a decimal point, and no commas)"
    elif re.search("[“”‘’]", written):
        cause += " (use straight quotes)"
    elif "\xa0" in written:
        cause += " (the line holds a no-break space: retype it)"
    return file_error(f"{lines.name}, line {line}", cause)
