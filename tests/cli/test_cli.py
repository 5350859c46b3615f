import csv
import io
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from mrfmc import jit
from mrfmc.models.registry import MODELS

COLUMNS = "table,model.beta,observable,estimator,quantity,value,std_error,exact,published,verdict,note"


def process(*arguments, **keys):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True, **keys)


def test_csv_is_printed_and_saved(command, config, tmp_path):
    outcome = command("run", config, "--format", "csv", "--quiet")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert outcome.stdout.splitlines()[0] == COLUMNS
    assert len(outcome.stdout.splitlines()) == 1 + 2 * 5
    folder = tmp_path / "results" / "small"
    assert sorted(os.listdir(folder)) == ["report.md", "run.json", "small.csv", "small.png"]
    assert (folder / "small.csv").read_text() == outcome.stdout


def test_json_has_the_rows_of_the_csv(command, config):
    rows = json.loads(command("run", config, "--format", "json").stdout)
    as_text = [{key: "" if value is None else str(value) for key, value in row.items()} for row in rows]
    assert as_text == list(csv.DictReader(io.StringIO(command("show", "results/small", "--format", "csv").stdout)))


@pytest.mark.parametrize("format_name", ["table", "csv", "json", "markdown", "latex"])
def test_show_repeats_the_run_with_its_warnings(format_name, command, config):
    ran = command(
        "run", config, "--set", "burn_in=0", "--set", "start=up", "--format", format_name, "--quiet", "--no-figures"
    )
    shown = command("show", "results/small", "--format", format_name)
    assert (shown.stdout, shown.stderr) == (ran.stdout, ran.stderr)
    assert ran.stderr
    assert all(line.startswith("warning: ") for line in ran.stderr.splitlines())


def test_dry_run_does_not_say_that_a_fit_is_free(command, tmp_path):
    (tmp_path / "fit.yaml").write_text("{task: fit, model: {type: ising, image: ['+-+-', '++--']}}")
    assert "updates: none that can be counted before the run" in command("run", "fit.yaml", "--dry-run").stdout


def test_dry_run_counts_and_writes_nothing(command, config, tmp_path):
    outcome = command("run", config, "--dry-run", "--set", "sweeps=1e9")
    assert "cells:   2\n" in outcome.stdout
    assert f"updates: {2 * 600 * 9 * (10**9 + 50):,}\n" in outcome.stdout
    assert "memory:" in outcome.stdout
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("model", MODELS)
def test_init_prints_a_config_that_runs_without_warnings(model, command, tmp_path):
    (tmp_path / "mine.yaml").write_text(command("init", model).stdout)
    outcome = command("run", "mine.yaml", "--quiet", "--no-figures")
    assert (outcome.exit_code, outcome.stderr) == (0, "")


def test_list_has_a_line_for_each_name(command):
    lines = command("list").stdout.splitlines()
    described = {line.split()[0] for line in lines if len(line.split()) > 1}
    assert {"greenwood1996", "mean", "ising", "triangle", "metropolis", "heat_capacity", "half_sweep"} <= described
    assert max(map(len, lines)) <= 100


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run missing.yaml", "missing.yaml: cannot be read"),
        ("run .", "cannot be read"),
        ("run small.yaml --set sweeps", "expected KEY=VALUE"),
        ("run small.yaml --set model.bta=1", "--set model.bta=1: model.bta: unknown key. Did you mean 'beta'?"),
        ("run small.yaml --workers 0", "--workers"),
        ("run small.yaml --out small.yaml/inside", "cannot be written"),
        ("table grenwood1996", "Did you mean 'greenwood1996'?"),
        ("table greenwood1996 --only table9", "Allowed: table1"),
        ("table greenwood1996 --replicates 0", "replicates: expected a whole number"),
        ("show nowhere", "no results here"),
        ("init izing", "Did you mean 'ising'?"),
    ],
)
def test_bad_arguments(arguments, words, command, config):
    outcome = command(*arguments.split())
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_help_imports_nothing_heavy():
    outcome = process("-X", "importtime", "-m", "mrfmc", "--help")
    assert "table" in outcome.stdout
    assert not {"numpy", "numba", "pydantic", "rich"} & {line.split()[-1] for line in outcome.stderr.splitlines()}


def test_a_warm_run_imports_no_more_of_scipy_than_numba_does(tmp_path):
    (tmp_path / "least.yaml").write_text("model: {type: ising, shape: [2], beta: 0.2}\nestimators: [empirical]")
    for _ in ("compiling", "warm"):
        outcome = process("-X", "importtime", "-m", "mrfmc", "run", "least.yaml", "--quiet", cwd=tmp_path)
    imported = {line.split()[-1] for line in outcome.stderr.splitlines()}
    assert not any(name.startswith(("scipy.special", "mrfmc.readers.arrays")) for name in imported)
    assert not (jit._IS_FAMILIAR and any(name.startswith("scipy.linalg") for name in imported))


def test_workers_and_instruction_sets_give_the_same_digits(config, tmp_path):
    arguments = ["-m", "mrfmc", "run", config, "--format", "csv", "--no-figures", "--set", "replicates=2100"]
    native = process(*arguments, "--workers", 1, cwd=tmp_path).stdout
    assert process(*arguments, "--workers", 3, cwd=tmp_path).stdout == native
    oldest = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    oldest["NPY_DISABLE_CPU_FEATURES"] = "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"
    assert process(*arguments, cwd=tmp_path, env=os.environ | oldest).stdout == native
    assert process(*arguments, "--set", "seed=2", cwd=tmp_path).stdout != native


def test_a_terminal_shows_progress_and_ctrl_c_stops_the_run(config, tmp_path):
    ours, theirs = pty.openpty()
    arguments = [sys.executable, "-m", "mrfmc", "run", config, "--set", "sweeps=1e11"]
    with subprocess.Popen(arguments, stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}) as running:
        os.close(theirs)
        try:
            seen = b""
            while b"Sweeping" not in seen:
                seen += os.read(ours, 4096)
            running.send_signal(signal.SIGINT)
            while b"interrupted" not in seen:
                seen += os.read(ours, 4096)
            assert running.wait(60) == 130
        finally:
            running.kill()
            os.close(ours)
    assert b"left" in seen
    assert b"Traceback" not in seen
