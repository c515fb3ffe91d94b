"""Replication on a real Dask scheduler and worker processes, on loopback."""

import os
import signal
import socket
import sys
import threading
import time

import joblib
import pytest

import reliopt
from tests.builders import station

distributed = pytest.importorskip("distributed")


def simulate(runs=100_000, **options):
    return reliopt.evaluate(station(), runs=runs, seed=3, **options).loss


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started


def test_the_digits_are_those_of_a_local_run(cluster):
    done = cluster.scheduler.n_tasks
    assert simulate(scheduler=cluster.scheduler_address) == simulate()
    assert cluster.scheduler.n_tasks > done


def test_the_callers_joblib_config_is_used(cluster):
    done = cluster.scheduler.n_tasks
    with distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        found = simulate()
    assert found == simulate()
    assert cluster.scheduler.n_tasks > done


def test_a_worker_killed_midway_changes_nothing(cluster):
    with distributed.Client(cluster) as client:
        address, victim = next(iter(client.run(os.getpid).items()))
    finished, killed = threading.Event(), []

    def kill_when_busy():
        while not finished.is_set() and not killed:
            if cluster.scheduler.workers[address].processing:
                os.kill(victim, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)
                killed.append(victim)
            time.sleep(0.005)

    killer = threading.Thread(target=kill_when_busy)
    killer.start()
    try:
        found = simulate(1_000_000, scheduler=cluster.scheduler_address)
    finally:
        finished.set()
        killer.join()
    assert killed
    assert found == simulate(1_000_000)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as ours:  # Bound but not listening, so it refuses every connection.
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(reliopt.InputError, match="cannot reach a Dask scheduler"):
            simulate(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(reliopt.InputError, match=r'pip install "\.\[cluster\]"'):
        simulate(scheduler="unused")
