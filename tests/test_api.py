import os
import tracemalloc

import numpy as np
import pytest
from tools import ERRORS, assert_same_rows, errors_off, ising, row, run

import mrfmc


def test_the_public_names():
    assert all(callable(getattr(mrfmc, name)) for name in mrfmc.__all__)
    assert issubclass(mrfmc.InputError, mrfmc.MrfmcError)


def test_nothing_is_written_or_printed_without_out(config, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = mrfmc.run("small.yaml")
    assert os.listdir() == ["small.yaml"]
    assert capsys.readouterr() == ("", "")
    frame = result.to_pandas()
    assert list(frame.columns) == list(result.rows[0])
    assert frame["value"].tolist() == [found["value"] for found in result.rows]
    assert frame["published"].dtype == float


def test_numpy_values_and_tuples_in_a_config():
    config = {"type": "ising", "shape": (np.int64(3), 3), "beta": np.float32(0.25), "field": np.zeros((3, 3))}
    assert run(config, vary={"seed": np.arange(2)}).rows == run(ising([3, 3], 0.25), vary={"seed": [0, 1]}).rows


@pytest.mark.parametrize(
    "function",
    [lambda x: x.mean(axis=(1, 2)), lambda x: x.mean(), lambda x: sum(map(sum, x.tolist())) / 9],
    ids=["stack", "single", "plain Python"],
)
def test_a_function_of_one_configuration_or_of_many(function):
    keys = {"estimators": ["empirical", "half_sweep"], "replicates": 40, "sweeps": 20}
    ours, theirs = (run(ising([3, 3], field=0.5), observables=[f], **keys).rows for f in ("magnetization", function))
    assert_same_rows(theirs, [built_in | {"observable": "lambda"} for built_in in ours])


def test_a_function_may_change_its_argument():
    def spoiling(x):
        first = x[:, 0, 0].copy()
        x[:] = 0
        return first

    result = run(ising([2, 2], field=1), observables=[spoiling, "energy"], estimators=["fine"])
    assert max(errors_off(found, found["exact"]) for found in result.rows) < ERRORS


def test_a_function_on_the_triangle():
    estimators = ["half_sweep", {"type": "fine", "symmetry": "swap"}]
    result = run("triangle", observables=[lambda x: x[:, 0] ** 2], estimators=estimators)
    assert all(errors_off(row(result, estimator=name), 1 / 6) < ERRORS for name in ("half_sweep", "fine"))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x, "one real number"),
        (lambda x: "up", "one real number"),
        (lambda x: {}["missing"], "raised KeyError"),
        (lambda x: np.inf if x.sum() == 16 else 0.0, "infinity"),
    ],
)
def test_a_faulty_function(function, words):
    with pytest.raises(mrfmc.InputError, match=words):
        run(ising(), observables=[function], replicates=2, sweeps=2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: mrfmc.run(3),
        lambda: mrfmc.run({"model": "triangle"}, workers=0),
        lambda: mrfmc.run({"model": "triangle"}, out=5),
        lambda: mrfmc.table(None),
        lambda: mrfmc.table("greenwood1996", seed=-1),
        lambda: mrfmc.load(None),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(mrfmc.InputError):
        call()


def test_memory_does_not_grow_with_sweeps():
    def peak(sweeps):
        tracemalloc.start()
        config = {"model": ising([20, 20]), "estimators": ["empirical", "fine"], "replicates": 512, "sweeps": sweeps}
        mrfmc.run(config, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    assert peak(10_000) < 1.1 * peak(100)
