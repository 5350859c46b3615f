"""Real processes, killed or short of disk."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from processes import LONG, finish, has_saved_chains, start, wait_until

import mrfmc

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
RUN = ("run", "long.yaml", "--out", "out", "--format", "csv", "--workers", "1")
NO_ROOM = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (400, 400))"


def test_after_any_kill_the_same_command_gives_the_csv_of_an_unbroken_run(command, tmp_path):
    (tmp_path / "long.yaml").write_text(LONG)
    unbroken, out = command("run", "long.yaml", "--format", "csv").stdout, tmp_path / "out"

    def saved():
        return {(entry.name, entry.inode()) for entry in os.scandir(out / "checkpoints") if entry.name[0] != "."}

    for number, expected in ((signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 130)):
        before, process = saved() if out.exists() else set(), start(tmp_path, *RUN)
        wait_until(lambda: has_saved_chains(out) and saved() - before)  # noqa: B023 (it is called at once)
        process.send_signal(number)
        status, _, error = finish(process)
        assert status == expected and (number == signal.SIGKILL or "The same command carries on" in error)
    status, printed, error = finish(start(tmp_path, *RUN))
    assert status == 0 and "Carrying on from" in error and printed == unbroken == (out / "long.csv").read_text()


def test_a_full_disk_loses_nothing(command, config, tmp_path):
    command("run", config, "--out", "out", "--set", "seed=5", "--no-figures")
    earlier = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    arguments = ("run", config, "--out", "out", "--format", "csv", "--no-figures")
    status, printed, error = finish(start(tmp_path, *arguments, setup=NO_ROOM))
    assert status == 1 and "checkpoints cannot be saved" in error and "results could not be saved" in error
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir() if path.is_file()} == earlier
    assert command(*arguments).stdout == printed == (tmp_path / "out/small.csv").read_text()
    assert (tmp_path / "out/earlier/1/small.csv").read_bytes() == earlier["small.csv"]


def test_an_install_with_nowhere_to_cache_still_runs(tmp_path):
    """Files stand where the folders would go, which stops root too."""
    package = Path(mrfmc.__file__).parent
    shutil.copytree(package, tmp_path / "mrfmc", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [tmp_path, *(path for path in tmp_path.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "walk.yaml").write_text("task: trace\nmodel: {type: random_walk, top: 3}\nsweeps: 30\nburn_in: 0\n")
    environment = {"HOME": str(tmp_path / "__pycache__"), "PATH": os.environ["PATH"]}
    command = [sys.executable, "-m", "mrfmc", "run", "walk.yaml", "--quiet"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and (tmp_path / "results/walk/walk.png").exists()
    assert not list(tmp_path.rglob("*.nbi"))
