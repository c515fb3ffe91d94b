"""Files to models and back."""

from __future__ import annotations

import tomllib
from pathlib import Path

from reliopt.model import Model
from reliopt.model.system import Origin, build


def read_model(path: str) -> Model:
    """Read a TOML model, or the shipped one that ``example:NAME`` names."""
    name = path.removeprefix("example:")
    file = Path(path) if name == path else Path(__file__).parents[1] / "examples" / f"{name}.toml"
    return build(tomllib.loads(file.read_text("utf-8")), Origin((path,)))
