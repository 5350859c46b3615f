import csv
import os
from pathlib import Path

import numpy as np
import pandas
import pytest
from tools import ERRORS, ar1, assert_same_rows, errors_off, row, warned

import mrfmc
from mrfmc.readers.chains import read_chains
from mrfmc.statistics.split_chains import rhat

DRAWS = np.round(ar1(0.5, 2, 40).T, 4)


@pytest.mark.parametrize("rate", [0.9, 0, -0.9])
def test_ar1_has_its_time_and_the_convention_is_named(rate):
    series, truth = ar1(rate, 100_000), (1 + rate) / (1 - rate)
    result = mrfmc.diagnose(series)
    tau = row(result, "tau")
    assert errors_off(tau, truth) < ERRORS
    assert tau["std_error"] < 0.1 * truth
    assert "1 + 2Σρ" in tau["note"]
    assert row(result, "ess")["value"] == pytest.approx(100_000 / tau["value"])
    assert row(result)["value"] == pytest.approx(series.mean())
    assert row(result)["std_error"] == pytest.approx(series.std() * (tau["value"] / 100_000) ** 0.5, rel=1e-4)
    assert result.warnings == []


@pytest.mark.parametrize(
    "series", [np.arange(100) % 2, ar1(-0.999, 300), np.eye(1, 50, 7)[0], np.arange(9), [0] * 8 + [1]]
)
def test_odd_series_have_a_positive_time(series):
    assert row(mrfmc.diagnose(series), "tau")["value"] > 0


@pytest.mark.parametrize("value", [0, 0.1, 1e300])
def test_a_constant_series_is_undefined(value, command, tmp_path):
    result = mrfmc.diagnose(np.full(100, value))
    assert [(r["value"], r["std_error"], r["note"]) for r in result.rows] == [
        (figure, None, "undefined: constant") for figure in (value, None, None, None)
    ]
    np.savetxt(tmp_path / "flat.txt", np.full(100, value))
    printed = command("diagnose", "flat.txt").stdout
    assert "undefined: constant" in printed
    assert "nan" not in printed


def test_a_short_series_gives_the_estimate_a_warning_and_the_length_needed():
    result = mrfmc.diagnose(ar1(0.99, 500))
    assert warned(result, f"needs at least {int(np.ceil(50 * row(result, 'tau')['value'])):,}")


@pytest.mark.parametrize("rate", [0.9, -0.9])
@pytest.mark.parametrize(("scale", "shift"), [(1e-250, 0), (1e307, 0), (1, 1e9)])
def test_scale_and_shift_change_nothing(scale, shift, rate):
    series = ar1(rate, 5000)
    plain, moved = mrfmc.diagnose(series), mrfmc.diagnose(scale * series + shift)
    assert row(moved, "tau")["value"] == pytest.approx(row(plain, "tau")["value"], rel=1e-6)
    assert row(moved)["std_error"] == pytest.approx(scale * row(plain)["std_error"], rel=1e-6, abs=0)
    assert abs((row(moved)["value"] - shift) / scale - row(plain)["value"]) < row(plain)["std_error"] / 50


def test_chains_that_disagree_or_drift():
    apart = mrfmc.diagnose([ar1(0, 1000), 1 + ar1(0, 1000, seed=2)])
    assert row(apart)["std_error"] > 0.2
    assert warned(apart, "R-hat")
    assert warned(mrfmc.diagnose(ar1(0, 1000) + np.linspace(0, 1, 1000)), "R-hat")
    assert row(mrfmc.diagnose([np.zeros(20), np.ones(20)]), "rhat")["value"] is None


def test_a_slow_part_that_geyers_sequence_misses():
    series = ar1(0, 1_000_000) + 0.004 * ar1(0.998, 1_000_000, seed=2)
    slow_variance = 0.004**2 / (1 - 0.998**2)
    assert errors_off(row(mrfmc.diagnose(series), "tau"), (1 + 999 * slow_variance) / (1 + slow_variance)) < ERRORS


@pytest.mark.skipif("MRFMC_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
def test_against_the_posterior_package_of_r():
    folder = Path(os.environ["MRFMC_REFERENCE_DATA"], "stan_blocker")
    files = [folder / "blocker.1.csv", folder / "blocker.2.csv"]
    result, chains = mrfmc.diagnose(files), [read_chains(file)[0] for file in files]
    references = list(csv.DictReader((folder / "reference_posterior.csv").read_text().splitlines()))
    assert len(references) == 48
    for reference in references:
        name = reference[""]
        assert row(result, "ess", observable=name)["value"] == pytest.approx(float(reference["ess_mean"]), rel=1e-7)
        assert row(result, observable=name)["std_error"] == pytest.approx(float(reference["mcse_mean"]), rel=1e-7)
        # R's figures are for whole chains, and for the ranks of split ones.
        whole = np.array([chain.draws[:, chain.names.index(name)] for chain in chains])
        assert rhat(whole) == pytest.approx(float(reference["rhat_raw"]), rel=1e-9)
        assert row(result, "rhat", observable=name)["value"] == pytest.approx(float(reference["rhat_rank"]), abs=0.025)


def lines(template):
    return "".join(template.format(k, *draw) for k, draw in enumerate(DRAWS))


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n" + lines("{1},{2}\n"),
        "# a title\n\n  a \t b\r\n" + lines(" {1}  {2}\r\n"),
        '"","a","b"\n' + lines('"{0}",{1},{2}\n'),
        '"a" "b"\n' + lines('"{0}" {1} {2}\n'),
        ",a,b\n" + lines("{0},{1},{2}\n"),
        "\ta\tb\n" + lines("{0}\t{1}\t{2}\n"),
        "\ufeffa;b\n" + lines("{1};{2}\n").replace(".", ","),
        "Output of run 3, thinned\n\na,b\n" + lines("{1},{2}\n"),
        "Run 3\na b\n" + lines("{1} {2}\n"),
        "sep=;\rMy draws;\ra;b\r" + lines("{1};{2}\r").replace(".", ","),
        "#   save_warmup = true\na,b\n"
        + "99,99\n" * 5
        + "# Adaptation terminated\n# 1, 2\n"
        + lines("{1},{2}\n")
        + "\n# Elapsed",
    ],
)
def test_files_as_samplers_save_them(content, tmp_path):
    (tmp_path / "chain.csv").write_text(content, newline="")
    assert_same_rows(
        mrfmc.diagnose(tmp_path / "chain.csv").rows, mrfmc.diagnose({"a": DRAWS[:, 0], "b": DRAWS[:, 1]}).rows
    )


def test_each_file_is_a_chain_and_arrays_say_the_same(command, tmp_path):
    np.save(tmp_path / "first.npy", DRAWS)
    np.savetxt(tmp_path / "second.txt", DRAWS[::-1] * 2)
    pandas.DataFrame(-DRAWS).to_csv(tmp_path / "third.csv")
    chains = [DRAWS, DRAWS[::-1] * 2, -DRAWS]
    printed = command("diagnose", "first.npy", "second.txt", "third.csv", "--format", "csv").stdout
    values = [float(found["value"]) for found in csv.DictReader(printed.splitlines())]
    for source in (chains, np.array(chains), [pandas.DataFrame(chain) for chain in chains]):
        assert [found["value"] for found in mrfmc.diagnose(source).rows] == pytest.approx(values)


def test_stans_bookkeeping_is_left_out_and_infinities_are_named(tmp_path):
    (tmp_path / "out.csv").write_text("lp__,stepsize__,a\n" + lines("{1},0.1,{2}\n") + "0,0.1,-inf\n")
    result = mrfmc.diagnose(tmp_path / "out.csv")
    assert {found["observable"] for found in result.rows} == {"lp__", "a"}
    assert row(result, observable="a")["note"] == "undefined: not finite"
    assert warned(result, "a (chain 1, draw 41)")


def test_unequal_lengths_and_a_transposed_array_are_noticed():
    assert warned(mrfmc.diagnose([DRAWS, DRAWS[5:]]), "only the last 35 draws")
    assert warned(mrfmc.diagnose(ar1(0, 10, 30)), "Each row must be a draw")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no numbers"),
        ("a,b\n", "no draws"),
        ("a,b\n1,2\n", "At least 8 draws"),
        ("a,b\n1,2\n3,\n", "bad.csv:3: value 2 is missing"),
        ("a,b,c\n1,2,3\n4,NA,6\n", "bad.csv:3: value 2 is 'NA'"),
        ("1,NA\n2,3\n", "bad.csv:1: value 2 is 'NA'"),
        ("a,b\n1,2,3\n", "bad.csv:2: 3 values, but the header has 2"),
        ("a\tb\n1,234\t0.5\n", "bad.csv:2: '1,234' has a comma"),
        ("a\n1,5\n2,25\n", "bad.csv:2: '1,5' may be two values, or one with a decimal comma"),
        ("0,1\n" + "70,80\n" * 9, "bad.csv:1: '0,1' may be a row of values"),
        ("a,a\n1,2\n", "a name of its own"),
        ("a,c\n" + lines("{1},{2}\n"), "the column 'b' is in only one"),
        ("# save_warmup = 1\na,b\n" + lines("{1},{2}\n"), "where the warm-up ends"),
    ],
)
def test_bad_files(content, words, command, tmp_path):
    (tmp_path / "good.csv").write_text("a,b\n" + lines("{1},{2}\n"))
    (tmp_path / "bad.csv").write_text(content)
    outcome = command("diagnose", "good.csv", "bad.csv")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


@pytest.mark.parametrize(
    "source", [None, [], {}, 3, ["a", None], [[1, 2], [3]], np.zeros((9, 9, 9, 9)), {"a": [1] * 9, "b": [1]}]
)
def test_bad_arguments(source):
    with pytest.raises(mrfmc.InputError):
        mrfmc.diagnose(source)


def test_a_frozen_or_repeated_chain_warns():
    draws = ar1(0, 1000)
    assert warned(mrfmc.diagnose([draws, 0 * draws]), "one chain never moves")
    assert warned(mrfmc.diagnose([draws, draws]), "copies of each other")
    assert mrfmc.diagnose([draws, ar1(0, 1000, seed=2)]).warnings == []


def test_the_numbers_that_pandas_gives_its_columns_are_no_draw(tmp_path):
    draws = 1000 + ar1(0, 2, 100).T
    np.savetxt(tmp_path / "chain.csv", draws, delimiter=",", header="0,1", comments="")
    assert row(mrfmc.diagnose(tmp_path / "chain.csv"), observable="1")["value"] == pytest.approx(draws[:, 1].mean())


@pytest.mark.parametrize("source", [np.ma.masked_greater(np.arange(20.0), 17), {"posterior": {"a": np.arange(20.0)}}])
def test_masks_and_groups_are_refused(source):
    with pytest.raises(mrfmc.InputError, match=r"masked|\.posterior"):
        mrfmc.diagnose(source)
