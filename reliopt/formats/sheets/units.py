"""Units in headers and cells, such as (h), FIT or %: converted or refused, never ignored."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Literal

from reliopt.formats.sheets.numbers import plain_signs

Measure = Literal["text", "number", "time", "rate", "money"]

_SECONDS = {
    word: Decimal(seconds)
    for seconds, words in {
        1: "s sec second seconds",
        60: "min minute minutes",
        3600: "h hr hrs hour hours ч час 小时",
        86_400: "d day days",
        604_800: "wk week weeks",
        2_628_000: "mo month months",
        31_536_000: "a y yr yrs year years",
    }.items()
    for word in words.split()
}
_FRACTIONS = {"-": "1", "per demand": "1", "%": "0.01", "percent": "0.01"}
_NAMED_RATES = {"fit": "per 1e9 h", "fits": "per 1e9 h", "fpmh": "per 1e6 h"}
_POWER = r"(?:1e|10\^)([+-]?[0-9]{1,2})"
_RATE = re.compile(rf"(?:x? ?{_POWER}|1|f|failures)? ?(?:/|per ) ?(?:{_POWER} ?)?(.+)")
CURRENCY = re.compile(r"[kM]?[$€£¥₽₴₹]|\b(?i:k?(?:usd|eur|gbp|chf|cny|jpy|rub|uah|inr|cad|aud))\b")


def _spelt(unit: str) -> str:
    unit = " ".join(plain_signs(unit).lower().replace("_", " ").replace("×", "x").split())
    unit = unit.removeprefix("in ").removesuffix(".").replace("million", "1e6")
    return re.sub(r"^(\w+)\^?-1$", r"1/\1", _NAMED_RATES.get(unit, unit))


def measure_of(unit: str, time_unit: str) -> Measure | None:
    """Return what a unit measures, or None if it is not known."""
    unit = _spelt(unit)
    if unit in _FRACTIONS:
        return "number"
    rate = _RATE.fullmatch(unit)
    if (base := rate[3] if rate else unit) in _SECONDS or (base and base == _spelt(time_unit)):
        return "rate" if rate else "time"
    return "money" if CURRENCY.fullmatch(unit) else None


def multiplier(unit: str, measure: Measure, time_unit: str) -> Decimal:
    """Return what turns a number in ``unit`` into the model's terms; or raise ``ValueError``."""
    if not unit or measure == "money":
        return Decimal(1)
    if measure_of(unit, time_unit) != measure:
        wanted = {"time": "h, days or years", "rate": "1/h, 1/year or FIT"}.get(measure, "%")
        raise ValueError(f'the unit "{unit}" does not suit this column, which takes {wanted}')
    unit, own = _spelt(unit), _spelt(time_unit)
    if measure == "number":
        return Decimal(_FRACTIONS[unit])
    rate = _RATE.fullmatch(unit)
    base = rate[3] if rate else unit
    length = Decimal(1)
    if base != own and not (own == "" and _SECONDS[base] == _SECONDS["h"]):
        if own not in _SECONDS:
            state = f'is "{time_unit}"' if own else "is not given"
            raise ValueError(f'"{unit}" cannot be converted, since the model\'s time_unit {state}')
        length = _SECONDS[base] / _SECONDS[own]
    return Decimal(1).scaleb(int(rate[1] or 0) - int(rate[2] or 0)) / length if rate else length
