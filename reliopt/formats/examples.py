"""The models that ship with the package."""

from __future__ import annotations

import tomllib
from importlib import resources
from importlib.resources.abc import Traversable

from reliopt.errors import choose

PREFIX = "example:"


def _files() -> dict[str, Traversable]:
    folder = resources.files("reliopt") / "examples"
    found = {f.name.removesuffix(".toml"): f for f in folder.iterdir() if f.name.endswith(".toml")}
    return dict(sorted(found.items()))


def example_text(name: str) -> str:
    """Return an example's TOML, comments included. The name may start with ``example:``."""
    files = _files()
    name = str(name).strip().lower().removeprefix(PREFIX).removesuffix(".toml")
    return files[choose("example", name, files)].read_text("utf-8")


def example_titles() -> dict[str, str]:
    """Return the title of each example, by its name."""
    return {name: tomllib.loads(example_text(name)).get("name", name) for name in _files()}
