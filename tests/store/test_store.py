import json
import os
from pathlib import Path

import pytest

import mrfmc


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir() if path.is_file()}


def test_running_again_touches_nothing(config, tmp_path):
    mrfmc.run(config, out=tmp_path / "out")
    before = contents(tmp_path / "out")
    mrfmc.run(config, out=tmp_path / "out", workers=1)
    assert contents(tmp_path / "out") == before
    assert not (tmp_path / "out" / "earlier").exists()


def test_other_results_make_way_and_stay_whole(command, config, tmp_path):
    folder = tmp_path / "results" / "small"
    for seed in (1, 2):
        command("run", config, "--set", f"seed={seed}")
        before = contents(folder)
    outcome = command("run", config, "--set", "seed=3", "--no-figures")
    assert str(Path("results/small/earlier/2")) in outcome.stderr
    assert contents(folder / "earlier" / "2") == before
    assert sorted(contents(folder)) == ["report.md", "run.json", "small.csv"]


@pytest.mark.parametrize("name", ["report.md", "small.csv", "run.json", "small.png"])
def test_a_users_own_file_is_not_overwritten(name, config, tmp_path):
    (tmp_path / name).write_text("mine")
    assert "earlier" in mrfmc.run(config, out=tmp_path).warnings[-1]
    assert (tmp_path / "earlier" / "1" / name).read_text() == "mine"
    assert config.exists()


def test_only_adds_to_a_papers_folder(tmp_path):
    keys = {"replicates": 40, "out": tmp_path, "figures": False}
    late, early = (mrfmc.table("greenwood1996", only=name, **keys) for name in ("triangle", "table3"))
    assert [row["value"] for row in mrfmc.load(tmp_path).rows] == [row["value"] for row in early.rows + late.rows]
    assert not (tmp_path / "earlier").exists()

    mrfmc.table("greenwood1996", only="table3", seed=2, **keys)
    assert mrfmc.load(tmp_path / "earlier" / "1").rows[0]["value"] == early.rows[0]["value"]
    assert mrfmc.load(tmp_path).rows[-1]["value"] == late.rows[-1]["value"]


def test_a_full_disk_loses_neither_the_old_results_nor_the_new(command, config, tmp_path, monkeypatch):
    command("run", config)
    before = contents(tmp_path / "results" / "small")

    def full(*_):
        raise OSError(28, os.strerror(28))

    monkeypatch.setattr(os, "fsync", full)
    outcome = command("run", config, "--set", "seed=2")
    assert outcome.exit_code == 1
    assert "No space left" in outcome.stderr
    assert "half_sweep" in outcome.stdout
    assert contents(tmp_path / "results" / "small") == before


def test_the_record_repeats_the_run(config, tmp_path):
    result = mrfmc.run(config, out=tmp_path / "out", figures=False)
    record = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (record["format_version"], record["versions"]["mrfmc"]) == (1, mrfmc.__version__)
    again = mrfmc.run(record["tables"][0]["config"])
    assert [row | {"table": "small"} for row in again.rows] == result.rows == mrfmc.load(tmp_path / "out").rows


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"rows"', '"wors"'), "damaged"),
        (lambda text: text.replace('"mean", 0.', '"mean", "x", 0.'), "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "a later mrfmc"),
    ],
)
def test_a_damaged_record(damage, words, config, tmp_path):
    mrfmc.run(config, out=tmp_path, figures=False)
    (tmp_path / "run.json").write_text(damage((tmp_path / "run.json").read_text()))
    with pytest.raises(mrfmc.InputError, match=words):
        mrfmc.load(tmp_path)


def test_a_record_with_an_unknown_task_is_damaged(command, config, tmp_path):
    mrfmc.run(config, out=tmp_path / "out", figures=False)
    path = tmp_path / "out" / "run.json"
    record = json.loads(path.read_text())
    record["tables"][0]["config"]["task"] = "unknown"
    path.write_text(json.dumps(record))
    outcome = command("show", "out")
    assert outcome.exit_code == 2
    assert "run.json: damaged, or not written by mrfmc" in outcome.stderr


def test_results_never_take_the_place_of_an_input(command, config, tmp_path):
    (tmp_path / "small.csv").write_text("1,0,0\n0,1,0\n0,0,1\n")
    outcome = command("run", "small.yaml", "--set", "model.field=small.csv", "--out", tmp_path)
    assert outcome.exit_code == 2
    assert "take the place of this input" in outcome.stderr
    assert sorted(os.listdir(tmp_path)) == ["small.csv", "small.yaml"]


def test_another_config_with_the_same_figures_leaves_both_folders_whole(command, config, tmp_path):
    command("run", config)
    command("run", config, "--set", "baseline=empirical")
    folder = tmp_path / "results" / "small"
    assert sorted(contents(folder)) == sorted(contents(folder / "earlier" / "1"))
    assert len(contents(folder)) == 4
