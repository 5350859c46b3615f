"""`progress=True`, outside a notebook."""

import sys

from tools import ising

import mrfmc
from mrfmc.report.python_progress import Tally

SMALL = {"model": ising([3, 3]), "sampler": "gibbs", "replicates": 64, "sweeps": 50, "burn_in": 50}


def test_a_pipe_gets_plain_lines_and_the_result_is_the_same(capsys):
    assert mrfmc.run(SMALL, progress=True).rows == mrfmc.run(SMALL).rows
    out, err = capsys.readouterr()
    assert not out and err.startswith("Preparing") and err.splitlines()[-1].startswith("Finished after")
    assert "\x1b" not in err and "\r" not in err


def test_a_terminal_gets_the_bar(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    mrfmc.table("greenwood1996", only=1, replicates=2, progress=True)
    out, err = capsys.readouterr()
    assert not out and "Sweeping" in err and "━" in err


def test_the_time_left_counts_neither_compiling_nor_resumed_work():
    now = [0.0]
    tally = Tally(1000, lambda: now[0])
    tally.advance(0)
    now[0] = 30
    assert tally.sentence() == "Preparing: 30.0 s so far."
    tally.advance(500)
    now[0] = 50
    tally.advance(100)
    assert tally.sentence() == "Sweeping: 60% after 50.0 s, about 0:01:20 left."
    tally.start_round(10)
    tally.advance(11)
    assert tally.sentence() == "Sweeping round 2: 100% after 50.0 s."
