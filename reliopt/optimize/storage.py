"""An Optuna study kept in an SQLite file, so that a search that was killed can go on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
import sqlalchemy
from optuna.trial import TrialState

from reliopt.errors import Fault, InputError

FORMAT = 1
_STUDY = "reliopt"
_SQLITE_HEADER = b"SQLite format 3\0"


@contextmanager
def _opened(path: str | None) -> Iterator[optuna.storages.BaseStorage]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage: Any = None
    try:
        storage = optuna.storages.InMemoryStorage() if path is None else _database(path)
        yield storage
    finally:
        optuna.logging.set_verbosity(verbosity)
        if path and storage:
            storage.remove_session()
            storage.engine.dispose()


def _database(path: str) -> optuna.storages.RDBStorage:
    try:
        if Path(path).exists():
            with Path(path).open("rb") as file:
                if file.read(len(_SQLITE_HEADER)) not in (b"", _SQLITE_HEADER):
                    raise InputError(
                        Fault("is not a stored search, and is left as it is", (), path)
                    )
        url = sqlalchemy.URL.create("sqlite", database=path).render_as_string()
        storage = optuna.storages.RDBStorage(url, skip_compatibility_check=True)
        if storage.get_current_version() != storage.get_head_version():
            storage.upgrade()  # It was written under an older Optuna.
    except (OSError, sqlalchemy.exc.SQLAlchemyError) as error:
        cause = getattr(error, "orig", error)
        raise InputError(Fault(f"cannot be used for a stored search: {cause}", (), path)) from None
    return storage


def stored_seed(path: str) -> int | None:
    """Return the seed of the search in a file, if it holds one."""
    if not Path(path).exists():
        return None
    with _opened(path) as storage:
        studies = [study for study in storage.get_all_studies() if study.study_name == _STUDY]
    return studies[0].user_attrs.get("setup", {}).get("seed") if studies else None


@contextmanager
def study_in(
    path: str | None, objectives: int, setup: dict[str, Any], runs: int
) -> Iterator[tuple[optuna.Study, int]]:
    """Yield the study for ``setup``, new or as it was left, and the runs for each reading in it."""
    with _opened(path) as storage:
        study = optuna.create_study(
            storage=storage,
            study_name=_STUDY,
            directions=["minimize"] * objectives,
            load_if_exists=True,
        )
        if "setup" not in study.user_attrs:
            study.set_user_attr("setup", setup | {"format": FORMAT, "runs": runs})
        stored = study.user_attrs["setup"]
        if stored["format"] > FORMAT:
            raise InputError(Fault("was written by a later reliopt: upgrade", (), str(path)))
        if changed := [key for key, value in setup.items() if stored.get(key) != value]:
            cause = f"holds a search with another {' and '.join(changed)}: use a new file"
            raise InputError(Fault(cause, (), str(path)))
        for trial in study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            study.tell(trial.number, state=TrialState.FAIL)  # It was cut off.
        yield study, stored["runs"]
