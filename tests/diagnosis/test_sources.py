import numpy as np
import pandas
import pytest
from tools import ar1

import mrfmc
from mrfmc.diagnosis.sources import gather_draws

DRAWS = np.round(ar1(0.5, 2, 40).T, 4)
NAMED = dict(zip(["mu", "theta[0,1]", "theta[1,1]", "z.1", "z.2", "theta2"], ar1(0, 6, 2, 40), strict=True))


def test_each_file_is_a_chain_and_arrays_say_the_same(tmp_path):
    paths = [tmp_path / name for name in ("first.npy", "second.txt", "third.csv")]
    chains = [DRAWS, DRAWS[::-1] * 2, -DRAWS]
    np.save(paths[0], chains[0])
    np.savetxt(paths[1], chains[1])
    pandas.DataFrame(chains[2]).to_csv(paths[2])
    for source in (paths, chains, np.array(chains), np.array(chains).tolist(), list(map(pandas.DataFrame, chains))):
        np.testing.assert_array_equal(list(gather_draws(source).columns.values()), np.moveaxis(chains, 2, 0))


def test_columns_are_matched_by_name():
    draws = gather_draws([{"a": DRAWS[:, 0], "b": DRAWS[:, 1]}, {"b": -DRAWS[:, 1], "a": -DRAWS[:, 0]}])
    np.testing.assert_array_equal(draws.columns["a"], [DRAWS[:, 0], -DRAWS[:, 0]])


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ("theta", ["theta[0,1]", "theta[1,1]"]),
        ("theta[1, 1], mu,theta[1,1]", ["theta[1,1]", "mu"]),
        (["z", "theta[0,1]"], ["z.1", "z.2", "theta[0,1]"]),
    ],
)
def test_choosing_columns_and_a_burn_in(columns, chosen):
    draws = gather_draws(NAMED, columns=columns, burn_in=np.int64(5))
    assert (list(draws.columns), draws.dropped) == (chosen, 5)
    np.testing.assert_array_equal(list(draws.columns.values()), [NAMED[name][:, 5:] for name in chosen])


def test_the_line_that_says_what_was_read_stays_short(command):
    for k, chain in enumerate(ar1(0, 100, 20)):
        pandas.DataFrame({"draw": range(20), "mu": chain, "model": "m"}).to_csv(f"{k}.csv")
    outcome = command("diagnose", *(f"{k}.csv" for k in range(100)), "--burn-in", 2)
    assert outcome.stderr.splitlines()[0] == (
        "read: 0.csv and 99 more files as text: 100 chains of 18 draws, 1 column (mu); skipped the index column draw; "
        "skipped the text column model; dropped a burn-in of 2 draws from each chain."
    )


def test_unequal_lengths_and_copies_are_noticed():
    draws = gather_draws([DRAWS, -DRAWS[5:]], burn_in=3)
    assert "only the last 32 draws" in draws.warnings[0]
    np.testing.assert_array_equal(draws.columns["0"], [DRAWS[8:, 0], -DRAWS[8:, 0]])
    assert "copies of each other" in gather_draws([DRAWS, DRAWS]).warnings[0]
    assert gather_draws([0 * DRAWS, 0 * DRAWS]).warnings == []


@pytest.mark.parametrize(
    "source",
    [
        *(None, [], {}, 3, ["a", None], [[1, 2], [3]], np.zeros((9, 9, 9, 9)), {"a": [1] * 9, "b": [1]}),
        *(np.ma.masked_greater(np.arange(20.0), 17), {"posterior": {"a": np.arange(20.0)}}, pandas.DataFrame()),
        *({"a": DRAWS[:, 0], "b": [*DRAWS[1:, 0], None]}, {"a": DRAWS[:, 0] * 1j}, {"a": ["x"] * 9}),
    ],
)
def test_bad_sources(source):
    with pytest.raises(mrfmc.InputError):
        gather_draws(source)


@pytest.mark.parametrize(
    ("keyword", "values", "words"),
    [
        ("axes", ["", 3, [], "chain,column", "draw,draw", "draw,chian", [None], "column,chain,draw"], "axes"),
        ("columns", ["", 3, [], "mu,", [1.5], {"mu": 1}], "columns: .* is not a list of names"),
        ("columns", ["nu", "theta[2,1]"], "has no column of draws named .* It has mu, theta"),
        ("burn_in", [-1, 0.5, "3", None, True], "burn_in: .* whole number"),
        ("burn_in", [33, 1000], "of its 40 draws"),
    ],
)
def test_bad_keywords(keyword, values, words):
    for value in values:
        with pytest.raises(mrfmc.InputError, match=words):
            gather_draws(NAMED, **{keyword: value})
