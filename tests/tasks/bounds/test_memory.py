"""The memory of `task: bounds` is bounded for `blocks`, and known beforehand for the rest."""

import re
import tracemalloc

import numpy as np
import pytest
from tools import assert_same_rows, ising

import mrfmc
from mrfmc import study
from mrfmc.runner import work
from mrfmc.tasks.bounds import runs

CONFIG = {"task": "bounds", "model": ising([2, 2]), "observables": ["energy"], "replicates": 256}


def promised(config):
    return study.Study.of_config(config, (), 1).costs[0].peak_bytes(1)


@pytest.mark.parametrize("variance", ["ratio", "printed"])
def test_blocks_give_the_same_answers_however_often_they_are_folded(variance, monkeypatch):
    config = CONFIG | {"sweeps": 300, "estimators": [{"type": "blocks", "epsilon": 0.5, "variance": variance}]}
    whole = mrfmc.run(config)
    monkeypatch.setattr(runs, "BLOCKS_AT_A_TIME", 2000)
    folded = mrfmc.run(config)
    assert_same_rows(folded.rows, whole.rows)
    for name, curve in whole.arrays.items():
        np.testing.assert_allclose(folded.arrays[name], curve, atol=1e-9)


@pytest.mark.parametrize("estimator", ["sandwich", "between", {"type": "blocks", "epsilon": 9}])
def test_the_promised_memory_covers_a_run_that_saves_checkpoints(estimator, monkeypatch, tmp_path):
    config = CONFIG | {"sweeps": 8000 if isinstance(estimator, str) else 1200, "estimators": [estimator]}
    mrfmc.run(config | {"sweeps": 10})
    due = iter([False, True])
    monkeypatch.setattr(work.Timer, "is_over", lambda _: next(due, False))
    tracemalloc.start()
    try:
        mrfmc.run(config, workers=1, out=tmp_path, figures=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert promised(config) / 3 < peak < promised(config) + 20e6  # NumPy writes arrays in pieces of 16 MB


def test_a_run_that_would_not_fit_is_refused_with_sizes_that_would(monkeypatch):
    monkeypatch.setattr(study, "usable_bytes", lambda: 2e9)
    config = CONFIG | {"sweeps": 10**6, "replicates": 1000}
    with pytest.raises(mrfmc.InputError, match="It would fit with") as refusal:
        mrfmc.run(config)
    advice = dict(re.findall(r"(replicates|sweeps): (\d+)", str(refusal.value)))
    assert len(advice) == 2 and all(promised(config | {key: int(size)}) <= 2e9 for key, size in advice.items())
    assert promised(config | {"sweeps": 10**10, "estimators": [{"type": "blocks", "epsilon": 1}]}) < 1e8
