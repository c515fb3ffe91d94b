"""Files of each released format still open. They are never edited; a new format adds its own."""

import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

import reliopt
from tests.builders import station

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", ["model-1.toml", "model-1.xlsx"])
def test_a_model_opens_whole(name):
    written = tomllib.loads((HERE / "model-1.toml").read_text("utf-8"))
    del written["format"]
    opened = reliopt.read_model(HERE / name).to_dict()
    assert {key: opened[key] for key in written} == written


def test_a_stored_search_goes_on_from_its_trials(tmp_path):
    with closing(sqlite3.connect(store := tmp_path / "search.db")) as database:
        database.executescript((HERE / "search-1.sql").read_text("utf-8"))
        stored = [value for (value,) in database.execute("select value from trial_values")]
    result = reliopt.require(
        station(), efficiency=0.985, method="tpe", trials=5, runs=20_000, storage=store
    )
    with closing(sqlite3.connect(store)) as database:
        values = [value for (value,) in database.execute("select value from trial_values")]
    assert (result.seed, len(stored), len(values), values[:3]) == (7, 3, 5, stored)
