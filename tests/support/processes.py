"""Ways to run the command in a process of its own, and to wait for it."""

import subprocess
import sys
import time

# As `mrfmc`, but it saves five times a second.
_PROGRAM = "import mrfmc.runner.work as w, mrfmc.cli.main as m; w.SECONDS_BETWEEN_SAVES = 0.2; {}; m.main()"
LONG = """
model: {type: ising, shape: [8, 8], beta: 0.3}
observables: [correlation]
estimators: [empirical]
replicates: 1500
burn_in: 100
sweeps: 140000
"""


def start(folder, *arguments, setup="pass", **options):
    command = [sys.executable, "-c", _PROGRAM.format(setup), *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process):
    """The exit status, and the two streams."""
    try:
        out, error = process.communicate(timeout=120)
    finally:
        process.kill()
    assert "Traceback" not in error, error
    return process.returncode, out, error


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


def has_saved_chains(folder):
    return any(path.name.endswith("-3.npz") for path in folder.glob("checkpoints/*"))
