import gc
import math
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; idle threads would spin on the other core

import pytest
from click.testing import CliRunner

from mrfmc.cli.main import cli
from mrfmc.runner.machine import usable_bytes
from mrfmc.tasks.mean.exact_values import exact_figures

gc.set_threshold(50_000)  # as the command does; it speeds up compiling

_MEMORY = usable_bytes()  # read once, and not for each of some thousands of runs
_WITHOUT_KERNELS = ("statistics", "experiment", "exact", "diagnosis")
_TESTS = Path(__file__).parent


def pytest_addoption(parser):
    parser.addoption("--rewrite-manual", action="store_true", help="renew the output and the pictures in the manual")


def pytest_collection_modifyitems(items):
    """Keeps two workers from compiling the same kernels at the same time.

    The second worker starts half way down the list, so the tests that need few kernels go there. The tests that start
    processes come late, as each process would compile for itself. The readers' many short tests come last, so that
    neither worker waits for the other.
    """
    plain, runner, readers, others = [], [], [], []
    places = dict.fromkeys(_WITHOUT_KERNELS, plain) | {"runner": runner, "readers": readers}
    for item in items:
        places.get(item.path.relative_to(_TESTS).parts[0], others).append(item)
    items[:] = others[: len(items) // 2] + plain + others[len(items) // 2 :] + runner + readers


def pytest_collection_finish():
    gc.freeze()  # so that no later collection of garbage walks the tests and their modules


@pytest.fixture(autouse=True)
def one_worker_and_known_memory(monkeypatch):
    """The tests already have a process for each core, so further threads would only wait for one another."""
    monkeypatch.setattr("mrfmc.study.usable_cores", lambda: 1)
    monkeypatch.setattr("mrfmc.study.usable_bytes", lambda: _MEMORY)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs mrfmc in an empty folder. An exception that would print a traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def exact_once(monkeypatch):
    """For a test whose cells differ in their seeds alone, and so share their exact figures."""
    found = []

    def shared(*arguments):
        found[:] = found or [exact_figures(*arguments)]
        return found[0]

    monkeypatch.setattr("mrfmc.tasks.mean.plan.exact_figures", shared)


@pytest.fixture
def no_exact_variances(monkeypatch):
    """For a test that reads no exact variance. The run takes them to be too costly, and keeps its exact means."""
    monkeypatch.setattr("mrfmc.tasks.mean.exact_values.average_covariance", lambda *_: math.nan)


@pytest.fixture
def config(tmp_path):
    """A small config with two cells, as small.yaml."""
    path = tmp_path / "small.yaml"
    path.write_text(
        "model: {type: ising, shape: [3, 3]}\n"
        "observables: [correlation]\n"
        "estimators: [empirical, half_sweep]\n"
        "replicates: 600\nsweeps: 50\nburn_in: 50\n"
        "vary:\n  model.beta: [0.1, 0.2]\n"
    )
    return path
