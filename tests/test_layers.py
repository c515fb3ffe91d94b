import ast
from pathlib import Path

import pytest

import reliopt

ENGINES = {"structure", "model"}
MAY_IMPORT = {
    "model": set(),
    "formats": {"model"},
    "structure": {"model"},
    "exact": ENGINES,
    "simulation": ENGINES,
    "optimize": {"model"},
    "analysis": ENGINES | {"formats", "exact", "simulation", "optimize"},
    "report": ENGINES | {"formats", "exact", "simulation", "optimize", "analysis"},
    "cli": {"formats", "report"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    wrong = []
    for file in (Path(reliopt.__file__).parent / package).rglob("*.py"):
        nodes = ast.walk(ast.parse(file.read_text("utf-8")))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        used = {name.split(".")[1] for name in modules if name.startswith("reliopt.")}
        allowed = (
            MAY_IMPORT[package] | {package} | ({"report"} if file.name == "result.py" else set())
        )
        wrong += [(file.name, name) for name in used & MAY_IMPORT.keys() - allowed]
    assert wrong == []
