"""A run that is stopped at any step, and taken up again, gives the very figures of an unbroken one."""

import csv
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from job_cases import CASES, CRITICAL, ENGINE_1_CASES, ENGINE_2_CASES, ENGINE_3_CASES, FITS
from pandas import DataFrame
from tools import ising, warned

import mrfmc
from mrfmc import study
from mrfmc.chains import runner, setup
from mrfmc.checkpoints.records import Packed
from mrfmc.layouts import planes
from mrfmc.runner import saved_jobs, threads, work
from mrfmc.tasks.planning import plan_of
from mrfmc.version import ENGINE_VERSION

STORED = Path(__file__).parents[1] / "stored"


class Stopped(Exception):
    def __init__(self, contents):
        self.contents = contents


def haltingly(job, earlier, report, is_due, save):
    """In place of `attempt`: the job starts afresh from its bytes after every third step."""
    while True:
        answers = iter([False, False, True])

        def stop(outcome):
            raise Stopped(outcome.contents())

        try:
            return Packed.read(work.attempt(job, earlier, report, answers.__next__, stop).contents())
        except Stopped as stopped:
            earlier, haltingly.stops = Packed.read(stopped.contents).value(), haltingly.stops + 1


@pytest.mark.parametrize("case", CASES)
def test_every_kind_of_job_resumes_from_any_step(case, monkeypatch):
    monkeypatch.setattr(runner, "_CHUNK_BYTES", 3000)
    monkeypatch.setattr(setup, "_BYTES_BETWEEN_REPORTS", 6000)
    monkeypatch.setattr(planes, "_FEWEST_SITES", 2)
    monkeypatch.setattr(planes, "_SHORTEST_ROW", 2)
    config = {"replicates": 70, "sweeps": 24, "burn_in": 12} | CASES[case]
    unbroken, haltingly.stops = mrfmc.run(config, workers=3), 0
    monkeypatch.setattr(threads, "attempt", haltingly)
    resumed = mrfmc.run(config)
    assert haltingly.stops and (resumed.rows, resumed.warnings) == (unbroken.rows, unbroken.warnings)
    np.testing.assert_equal(resumed.arrays, unbroken.arrays)


def test_the_search_for_a_critical_point_resumes_from_any_step(monkeypatch):
    config = CRITICAL | {"target_error": 0.01}
    unbroken, haltingly.stops = mrfmc.run(config, workers=3), 0
    monkeypatch.setattr(threads, "attempt", haltingly)
    assert mrfmc.run(config).rows == unbroken.rows and haltingly.stops > 10


@pytest.mark.parametrize("case", FITS)
def test_a_fit_resumes_within_its_jobs_and_between_its_rounds(case, monkeypatch, interrupted, updates):
    monkeypatch.setattr("mrfmc.tasks.fit.hidden.search.Search._iterations", 24)
    unbroken, whole = mrfmc.run(FITS[case], workers=3), sum(updates)
    folder = interrupted(FITS[case], saves=150)
    updates.clear()
    resumed = mrfmc.run(FITS[case], out=folder.parent, figures=False)
    assert resumed.rows == unbroken.rows and 0 < sum(updates) < whole
    np.testing.assert_equal(resumed.arrays, unbroken.arrays)


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Runs a config until it has saved so many checkpoints, and gives their folder."""

    def run(config, saves=15):
        save, left = saved_jobs.Checkpoints.save, iter(range(saves - 1))

        def counted(*arguments):
            save(*arguments)
            if next(left, None) is None:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(saved_jobs.Checkpoints, "save", counted)
            patch.setattr(work, "SECONDS_BETWEEN_SAVES", 0)
            mrfmc.run(config, out=tmp_path / "out", workers=1)
        return tmp_path / "out/checkpoints"

    return run


@pytest.fixture
def updates(monkeypatch):
    """Those that are made, and not taken from a checkpoint."""
    made = []

    def counting(job, earlier, report, *rest):
        return work.attempt(job, earlier, lambda count: (made.append(count), report(count)), *rest)

    monkeypatch.setattr(threads, "attempt", counting)
    return made


CONFIG = {"model": ising(), "observables": ["correlation"], "estimators": ["empirical"], "replicates": 2000}
CONFIG |= {"sweeps": 16, "burn_in": 10}


def test_saved_work_is_not_done_again_and_is_cleared_at_the_end(interrupted, updates):
    unbroken = mrfmc.run(CONFIG)
    whole, folder = sum(updates), interrupted(CONFIG)
    updates.clear()
    assert mrfmc.run(CONFIG, out=folder.parent).rows == unbroken.rows and 0 < sum(updates) < 0.8 * whole
    assert sorted(path.name for path in folder.parent.iterdir()) == ["report.md", "run.csv", "run.json"]


@pytest.mark.parametrize("damage", ["empty", "cut", "bit", "swapped"])
def test_damaged_checkpoints_are_noticed_and_computed_again(damage, interrupted):
    folder = interrupted(CONFIG)
    paths = sorted(folder.iterdir())
    for path, contents, other in [(path, path.read_bytes(), paths[k - 1].read_bytes()) for k, path in enumerate(paths)]:
        middle = contents.find(b"tuple") if len(contents) < 3000 else len(contents) // 2
        flipped = contents[:middle] + bytes([contents[middle] ^ 1]) + contents[middle + 1 :]
        path.write_bytes({"empty": b"", "cut": contents[:-30], "bit": flipped, "swapped": other}[damage])
    result = mrfmc.run(CONFIG, out=folder.parent, figures=False)
    assert result.rows == mrfmc.run(CONFIG).rows and warned(result, "checkpoints were damaged")
    assert not warned(mrfmc.load(folder.parent), "damaged")


def test_no_single_changed_byte_gives_another_value():
    contents = Packed.of({"a": (np.arange(4.0), 3), 2: None}).contents()
    for place in range(len(contents)):
        try:
            found = Packed.read(contents[:place] + bytes([contents[place] ^ 4]) + contents[place + 1 :]).value()
        except ValueError:
            continue
        np.testing.assert_equal(found, {"a": (np.arange(4.0), 3), 2: None})


@pytest.mark.parametrize("change", ["seed", "file", "engine"])
def test_checkpoints_of_anything_else_are_kept_but_never_used(change, interrupted, updates, monkeypatch, tmp_path):
    (field := tmp_path / "field.txt").write_text("0.1 0.2\n0.3 0.4\n")
    config = CONFIG | {"model": ising([2, 2], field=str(field))}
    monkeypatch.setattr(study, "ENGINE_VERSION", ENGINE_VERSION + (change == "engine"))
    before = sorted((folder := interrupted(config)).iterdir())
    monkeypatch.setattr(study, "ENGINE_VERSION", ENGINE_VERSION)
    if change == "seed":
        config["seed"] = 7
    elif change == "file":
        field.write_text("0.1 0.2\n0.3 0.5\n")
    updates.clear()
    result, made = mrfmc.run(config, out=folder.parent), sum(updates)
    assert result.rows == mrfmc.run(config).rows and sum(updates) == 2 * made and sorted(folder.iterdir()) == before


def test_checkpoints_of_an_object_serve_only_the_same_contents(interrupted, updates):
    def config(last):
        return CONFIG | {"model": ising([2, 2], field=DataFrame([[0.1, 0.2], [0.3, last]]))}

    unbroken = mrfmc.run(config(0.4))
    whole, folder = sum(updates), interrupted(config(0.4))
    updates.clear()
    assert mrfmc.run(config(0.5), out=folder.parent).rows != unbroken.rows and sum(updates) == whole
    updates.clear()
    assert mrfmc.run(config(0.4), out=folder.parent).rows == unbroken.rows and sum(updates) < 0.8 * whole


def test_a_config_with_a_function_saves_no_checkpoints(tmp_path, monkeypatch):
    monkeypatch.setattr(saved_jobs.Checkpoints, "discard", lambda *_: None)
    for name, observable in (("named", "energy"), ("function", lambda x: x[:, 0, 0])):
        mrfmc.run(CONFIG | {"observables": [observable]}, out=tmp_path / name)
    assert [path.parent.name for path in tmp_path.glob("*/checkpoints")] == ["named"]


def test_runs_take_turns_in_one_folder(tmp_path):
    configs = [CONFIG | {"seed": seed} for seed in (0, 1, 2, 3, 3)]
    runs = [threading.Thread(target=mrfmc.run, args=[each], kwargs={"out": tmp_path}) for each in configs]
    for step in (threading.Thread.start, threading.Thread.join):
        for run in runs:
            step(run)
    stored = [mrfmc.load(folder).rows for folder in (tmp_path, *(tmp_path / "earlier").iterdir())]
    assert all(mrfmc.run(config).rows in stored for config in configs) and not list(tmp_path.rglob(".*"))


def test_a_result_stored_in_format_1_opens_whole(command):
    folder = STORED / "format-1"
    assert command("show", folder, "--format", "csv").stdout == (folder / "picture.csv").read_text()
    assert mrfmc.load(folder).arrays["probability"].shape == (3, 4, 2)


def test_a_stored_scan_opens_with_what_it_read(command):
    folder = STORED / "format-1-scan"
    assert command("show", folder, "--format", "csv").stdout == (folder / "scan.csv").read_text()
    assert "field.txt" in str(mrfmc.load(folder).inputs)


def test_a_stored_fit_opens_whole(command):
    folder = STORED / "format-1-fit"
    assert command("show", folder, "--format", "csv").stdout == (folder / "run.csv").read_text()
    assert mrfmc.load(folder).arrays["draws"].shape == (2, 4, 12)


def afresh(config, engine, monkeypatch):
    """Runs the config from its start, as an earlier engine would have."""
    with monkeypatch.context() as patch:
        patch.setattr(study, "plan_of", lambda config, place, memory, _: plan_of(config, place, memory, engine))
        return mrfmc.run(config)


def test_checkpoints_of_engine_1_are_carried_on_from(updates, tmp_path, monkeypatch):
    """If this fails, the engine has changed: raise ENGINE_VERSION, and store checkpoints of the new one."""
    folder = Path(shutil.copytree(STORED / "engine-1", tmp_path / "engine-1"))
    unbroken, whole = afresh(folder / "run.yaml", 1, monkeypatch), sum(updates)
    resumed = mrfmc.run(folder / "run.yaml", out=folder)
    assert (resumed.rows, resumed.warnings[:-1]) == (unbroken.rows, unbroken.warnings) and sum(updates) < 1.8 * whole
    assert "the digits will differ from a fresh run's" in resumed.warnings[-1]
    assert not (folder / "checkpoints").exists()


ARCHIVE = STORED / "engine-1-every-job.tar.xz"


@pytest.fixture(scope="module")
def released_runs(tmp_path_factory):
    """Each folder holds a config, the checkpoints of an unfinished run of engine 1, and an unbroken run's rows."""
    shutil.unpack_archive(ARCHIVE, folder := tmp_path_factory.mktemp("released"), filter="data")
    return folder


def comparable(path):
    """Leaves out the rows that are summarised otherwise than in engine 1, though from the same chains."""
    return [line for line in path.read_text().splitlines() if ",auto,tau," not in line and ",pooled_" not in line]


@pytest.mark.parametrize("case", [*ENGINE_1_CASES, "defaults", "target"])
def test_every_kind_of_job_carries_on_from_engine_1(case, released_runs, updates, monkeypatch):
    folder = released_runs / case.replace(" ", "-")
    resumed, made = mrfmc.run(folder / "run.yaml", out=folder, figures=False), sum(updates)
    assert comparable(folder / "run.csv") == comparable(folder / "unbroken.csv")
    assert not warned(resumed, "checkpoints") and not (folder / "checkpoints").exists()
    assert afresh(folder / "run.yaml", 1, monkeypatch).rows == resumed.rows
    assert made < sum(updates) - made


@pytest.mark.parametrize("case", [*ENGINE_2_CASES, "critical"])
def test_the_jobs_that_engine_2_added_carry_on_from_its_checkpoints(case, updates, tmp_path, monkeypatch):
    shutil.unpack_archive(STORED / "engine-2-new-jobs.tar.xz", tmp_path, filter="data")
    folder = tmp_path / case.replace(" ", "-")
    resumed, made = mrfmc.run(folder / "run.yaml", out=folder, figures=False), sum(updates)
    assert (folder / "run.csv").read_text() == (folder / "unbroken.csv").read_text()
    assert not warned(resumed, "checkpoints") and not (folder / "checkpoints").exists()
    afresh(folder / "run.yaml", 2, monkeypatch)
    assert made < sum(updates) - made


@pytest.mark.parametrize("case", [*ENGINE_3_CASES, "fit"])
def test_the_kernels_that_engine_3_added_carry_on_from_its_checkpoints(case, tmp_path):
    shutil.unpack_archive(STORED / "engine-3-new-jobs.tar.xz", tmp_path, filter="data")
    folder = tmp_path / case.replace(" ", "-")
    resumed = mrfmc.run(folder / "run.yaml", out=folder, figures=False)
    with (folder / "unbroken.csv").open() as file:
        values = [float(row["value"] or "nan") for row in csv.DictReader(file)]
    found = [float("nan") if row["value"] is None else row["value"] for row in resumed.rows]
    assert found == pytest.approx(values, rel=1e-6, nan_ok=True)
    assert not warned(resumed, "checkpoints") and not (folder / "checkpoints").exists()
