"""What a block costs beyond its sweeps, on threads and on a cluster, and how soon a run stops."""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster
from measuring import report, require_close, seconds

import mrfmc

BLOCKS = 1000
TINY = {"model": {"type": "ising", "shape": [2, 2], "beta": 0.1}, "observables": ["correlation"]}
TINY |= {"estimators": ["empirical"], "replicates": 512 * BLOCKS, "sweeps": 1, "burn_in": 0}


def overheads(folder: Path) -> None:
    """The blocks have next to nothing to do, so all their time is overhead."""
    expected = mrfmc.run(TINY).rows[0]["value"]
    plain = min(seconds(lambda: mrfmc.run(TINY, workers=1)) for _ in range(3))
    saved = min(seconds(lambda: mrfmc.run(TINY, workers=1, out=folder / "out")) for _ in range(3))
    report("a block's overhead", 1e3 * saved / BLOCKS, " ms", remark=f"{1e3 * plain / BLOCKS:.2g} ms without saving")

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, local_directory=str(folder), **options) as cluster:

        def here(config: dict[str, object]) -> float:
            """The processor time of this process, which holds the client and the scheduler."""
            started = time.process_time()
            mrfmc.run(config, scheduler=cluster.scheduler_address, out=folder / "out", figures=False)
            return time.process_time() - started

        found = mrfmc.run(TINY, scheduler=cluster.scheduler_address).rows[0]["value"]
        require_close("a cluster", found, expected, 0)
        per_block = min(here(TINY) for _ in range(3)) / BLOCKS
        cells = TINY | {"replicates": 2, "vary": {"seed": list(range(100))}}
        per_task = min(here(cells) for _ in range(3)) / 400  # the pilots, the exact values, the probe and the block
    remark = f"so 1000 threads need blocks of {1e3 * per_block:.1f} s"
    report("a block's cost to the client and the scheduler", 1e3 * per_block, " ms", remark=remark)
    report("a task's cost to them", 1e3 * per_task, " ms", remark="a task lasts 10 ms for each thread")


def stopping(folder: Path) -> None:
    (folder / "long.yaml").write_text("model: {type: ising, shape: [256, 256], beta: 0.3}\nsweeps: 1e7\nburn_in: 100")
    waits = []
    for delay in (2, 5, 8):
        process = subprocess.Popen(
            [sys.executable, "-m", "mrfmc", "run", "long.yaml"], cwd=folder, stderr=subprocess.DEVNULL
        )
        time.sleep(delay)
        process.send_signal(signal.SIGTERM)
        waits.append(seconds(process.wait))
    report("from SIGTERM to the end", max(waits), " s", at_most=2, remark="the longest of three")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        overheads(Path(name))
        stopping(Path(name))
