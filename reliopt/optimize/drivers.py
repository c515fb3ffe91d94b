"""The drivers by name. Each is imported only when it is used."""

from __future__ import annotations

import importlib
from typing import NamedTuple

from reliopt.errors import InputError
from reliopt.optimize.costs import Catalogue
from reliopt.optimize.search import Search, Solution


class _Entry(NamedTuple):
    module: str
    catalogue_module: str | None
    """What takes over for a catalogue, if the method can choose offers."""
    arguments: tuple[str, ...] = ()


_DRIVERS = {
    "exact": _Entry("exact", "catalogue"),
    "reciprocal": _Entry("reciprocal", None),
    "stochastic": _Entry("stochastic", None),
    "tpe": _Entry("trials", "trials", ("tpe",)),
    "cmaes": _Entry("trials", "trials", ("cmaes",)),
    "optuna": _Entry("trials", "trials", ("optuna",)),
}
METHODS = tuple(name for name in _DRIVERS if name != "optuna")
"""What ``method`` may name; "optuna" is the driver for a sampler of the caller's own."""


def run_driver(method: str, search: Search) -> Solution:
    """Carry out a search by the named method."""
    entry = _DRIVERS[method]
    module = entry.catalogue_module if isinstance(search.cost, Catalogue) else entry.module
    if module is None:
        raise InputError(
            f'the {method} method cannot choose among the offers of "{search.cost.name}":'
            " use exact, tpe or cmaes"
        )
    driver = importlib.import_module(f"reliopt.optimize.{module}")
    return driver.solve(search, *entry.arguments)
