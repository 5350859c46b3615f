"""An interrupt in Python stops the work, and leaves the session fit for the next run."""

import _thread
import importlib
import signal
import sys
import threading

import numpy as np
import pytest
from tools import ising

import mrfmc
from mrfmc.chains.pilots import Pilots
from mrfmc.checkpoints.progress import UNTRACKED
from mrfmc.exact.kaufman import torus_log_z
from mrfmc.interrupts import interruptible
from mrfmc.observables.function import _batched
from mrfmc.runner.threads import Threads
from mrfmc.stopping import stopped_by


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that a shell starts in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_an_interrupt_waits_for_an_import(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "fragile.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\nis_whole = True\n")

    def import_and_wait_for_ever():
        importlib.import_module("fragile")
        while True:
            threading.Event().wait(0.01)

    for work in (lambda: importlib.import_module("fragile"), import_and_wait_for_ever):
        with pytest.raises(KeyboardInterrupt):
            interruptible(work)()
        assert sys.modules.pop("fragile").is_whole


def test_a_run_within_the_users_own_import_is_stopped_at_once(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "script.py").write_text(
        "import signal\nfrom mrfmc.interrupts import interruptible\n"
        "interruptible(lambda: (signal.raise_signal(signal.SIGINT), open(__file__ + '.went_on', 'w').close()))()\n"
    )
    with pytest.raises(KeyboardInterrupt):
        importlib.import_module("script")
    assert not (tmp_path / "script.py.went_on").exists()


def test_an_interrupted_run_ends_its_threads_and_keeps_its_checkpoints(tmp_path, monkeypatch):
    config = {"model": ising([5, 5]), "sampler": "gibbs", "estimators": ["empirical"], "replicates": 512}
    report, first = Threads._report, iter([True])

    def interrupting(runner, updates):
        if updates and next(first, False):
            _thread.interrupt_main()
        report(runner, updates)

    monkeypatch.setattr(Threads, "_report", interrupting)
    with pytest.raises(KeyboardInterrupt):
        mrfmc.run(config | {"sweeps": 10**10, "burn_in": 10}, out=tmp_path, workers=2)
    for thread in threading.enumerate():
        if thread.name.startswith("mrfmc"):
            thread.join()  # one that went on with its sweeps would never end
    assert list((tmp_path / "checkpoints").glob("*.npz"))


def test_a_run_on_another_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(mrfmc.run({"model": ising([3, 3]), "sweeps": 10})))
    thread.start()
    thread.join()
    assert results[0].rows


class Stopped(Exception):
    pass


@pytest.mark.parametrize("work", ["one state", "a stack", "Kaufman", "a pilot"])
def test_slow_work_without_a_progress_stops_with_its_job(work):
    seen = []

    def function(x):
        seen.append(x.size // 2)
        return x.sum() if work == "one state" else x.sum(axis=1)

    def check():
        if seen or work in ("Kaufman", "a pilot"):
            raise Stopped

    batched = _batched(function, "f", np.arange(14).reshape(7, 2), None)
    seen.clear()
    with pytest.raises(Stopped), stopped_by(check):
        if work == "Kaufman":
            torus_log_z((4, 4), (0.3, 0.3))
        elif work == "a pilot":
            Pilots().result("pilot", lambda _: seen.append(10**6), UNTRACKED)
        else:
            batched(np.ones((10**5, 2)))
    assert sum(seen) < 10**4
