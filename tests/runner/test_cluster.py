"""A real scheduler and two workers on loopback, each a process in a folder of its own."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from job_cases import CASES, CRITICAL, FITS
from pandas import Series
from processes import LONG, finish, has_saved_chains, start, wait_until
from scipy.sparse import eye_array
from tools import ising

import mrfmc
from mrfmc.runner.cluster import blocks_in_a_task

distributed = pytest.importorskip("distributed")


@contextmanager
def dask(folder, *arguments):
    folder.mkdir()
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, env=os.environ | {"TMPDIR": str(folder)})
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_very_results_of_threads(command, tmp_path):
    """One test, as the processes are slow to start."""
    with ExitStack() as stack:
        file = tmp_path / "scheduler.json"
        scheduler = stack.enter_context(dask(tmp_path / "s", "scheduler", "--port", 0, "--scheduler-file", file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = ("worker", address, "--nthreads", 1, "--no-nanny")
        first, _ = (stack.enter_context(dask(tmp_path / name, *worker)) for name in "ab")
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2)

        every_task_agrees(address)
        a_worker_may_die(address, first, command, tmp_path)
        another_version_is_refused(address, client, command, tmp_path)

        process = start(tmp_path, "run", "long.yaml", "--scheduler", address, "--out", "lost")
        wait_until(lambda: has_saved_chains(tmp_path / "lost"))
        client.close()
        scheduler.terminate()
        status, _, error = finish(process)
        assert status == 1 and "was lost" in error


def every_task_agrees(address):
    offset = np.arange(4)
    configs = [CASES[name] for name in ("means", "potts", "tuned theta", "from the past", "stages", "rungs", "walk")]
    configs += [{"model": ising(), "observables": [lambda x: (x[:, 0] + offset).sum(axis=1)], "start": "perfect"}]
    configs += [{"model": ising(), "target_error": 2e-4, "vary": {"seed": [1, 2]}}]
    objects = {"graph": eye_array(4, k=1), "field": Series([0.1, 0.2, 0.3, 0.4], index=[3, 1, 0, 2])}
    configs += [{"model": {"type": "ising", "beta": 0.2, **objects}}]
    # A plan of some hundred kilobytes, and one that is sent only once.
    configs += [
        {"model": ising([side, side]), "replicates": 2, "vary": {"model.beta": [0.1, 0.2]}} for side in (40, 300)
    ]
    configs = [{"replicates": 600, "sweeps": 24, "burn_in": 12} | each for each in configs]
    for config in [*configs, CRITICAL | {"target_error": 0.01}, *FITS.values()]:
        remote, local = mrfmc.run(config, scheduler=address), mrfmc.run(config)
        assert (remote.rows, remote.warnings) == (local.rows, local.warnings)
        np.testing.assert_equal(remote.arrays, local.arrays)


def a_worker_may_die(address, worker, command, folder):
    np.savetxt(folder / "field.txt", np.linspace(-0.2, 0.2, 64).reshape(8, 8))
    (folder / "long.yaml").write_text(LONG.replace("beta", "field: field.txt, beta"))
    process = start(folder, "run", "long.yaml", "--scheduler", address, "--out", "out", "--format", "csv")
    wait_until(lambda: has_saved_chains(folder / "out"))
    worker.kill()
    assert process.poll() is None
    assert finish(process)[:2] == (0, command("run", "long.yaml", "--format", "csv").stdout)


def another_version_is_refused(address, client, command, folder):
    def claim(version):
        mrfmc.__version__ = version

    process = start(folder, "run", "long.yaml", "--scheduler", address, "--out", "late")
    wait_until(lambda: has_saved_chains(folder / "late"))
    client.run(claim, "0.0.1")
    status, _, error = finish(process)
    assert status == 1 and "Traceback" not in error and "has mrfmc 0.0.1" in error.splitlines()[-1]
    outcome = command("run", "long.yaml", "--scheduler", address)
    assert outcome.exit_code == 1 and "has mrfmc 0.0.1" in outcome.stderr and "same version" in outcome.stderr
    client.run(claim, mrfmc.__version__)


def test_an_address_where_nothing_listens(command, config, monkeypatch):
    monkeypatch.setattr("mrfmc.runner.connection._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        outcome = command("run", config, "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}")
    assert outcome.exit_code == 1 and "no Dask scheduler answered" in outcome.stderr


@pytest.mark.parametrize("address", ["", "node17", "http://a:1", "tcp://a:99999"])
def test_what_is_no_address(address, command, config):
    outcome = command("run", config, "--scheduler", address)
    assert outcome.exit_code == 2 and "expected an address such as" in outcome.stderr


def test_tasks_grow_with_the_cluster_but_leave_no_thread_idle():
    assert blocks_in_a_task(1e9, 10**6, 1000) == 100 and blocks_in_a_task(1e9, 10**6, 2) == 1
    assert blocks_in_a_task(1e6, 6000, 1000) == 3 and blocks_in_a_task(1e12, 10**6, 1000) == 1
