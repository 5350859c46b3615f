import csv

import numpy as np
import pytest
from scipy.stats import norm, rankdata
from tools import ERRORS, ar1, errors_off, reference_file, row, warned

import mrfmc
from mrfmc.diagnosis.sources import Draws
from mrfmc.diagnosis.table import diagnose_draws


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
        (figure, None, "undefined: constant") for figure in (value, *[None] * 5)
    ]
    np.savetxt(tmp_path / "flat.txt", np.full(100, value))
    printed = command("diagnose", "flat.txt").stdout
    assert "undefined: constant" in printed
    assert "nan" not in printed


def test_a_short_series_gives_the_estimate_a_warning_and_the_length_needed():
    result = mrfmc.diagnose(ar1(0.99, 500))
    time = max(row(result, "tau")["value"], 500 / row(result, "ess_bulk")["value"])
    assert warned(result, f"needs at least {int(np.ceil(50 * time)):,}")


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


def test_against_the_posterior_package_of_r():
    folder = reference_file("stan_blocker")
    result = mrfmc.diagnose([folder / "blocker.1.csv", folder / "blocker.2.csv"])
    references = list(csv.DictReader((folder / "reference_posterior.csv").read_text().splitlines()))
    assert len(references) == 48
    for reference in references:
        name = reference[""]
        assert row(result, observable=name)["std_error"] == pytest.approx(float(reference["mcse_mean"]), rel=1e-7)
        for ours, theirs in {
            "ess": "ess_mean",
            "rhat": "rhat_rank",
            "ess_bulk": "ess_bulk",
            "ess_tail": "ess_tail",
        }.items():
            assert row(result, ours, observable=name)["value"] == pytest.approx(float(reference[theirs]), rel=1e-7)


@pytest.mark.parametrize("length", [200, 201])
def test_tied_draws_share_their_rank(length):
    series = np.round(ar1(0.6, 3, length) * [[1], [1], [1.5]])

    def plain_rhat(values):
        halves = np.concatenate([values[:, :100], values[:, -100:]])
        scores = norm.ppf((rankdata(halves).reshape(6, 100) - 3 / 8) / 600.25)
        return (0.99 + scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean()) ** 0.5

    expected = max(plain_rhat(series), plain_rhat(abs(series - np.median(series))))
    assert row(mrfmc.diagnose({"x": series}), "rhat")["value"] == pytest.approx(expected)


def test_a_frozen_chain_warns():
    assert warned(
        mrfmc.diagnose([ar1(0, 100), np.zeros(100)]), "never moves, so the errors cannot be trusted: 0 (chain 2)"
    )


def test_importance_weights_give_the_targets_mean_with_an_honest_error():
    errors = []
    for seed in range(100):
        series = ar1(0.5, 2, 500, seed=seed) * 0.75**0.5  # N(0, 1), weighted towards N(0.5, 1)
        rows = diagnose_draws(Draws({"x": series}, [], [], weights=np.exp(series / 2))).rows
        errors.append((rows[0]["value"] - 0.5) / rows[0]["std_error"])
        assert rows[0]["std_error"] == pytest.approx(rows[2]["value"] ** -0.5, rel=0.25)
    assert abs(np.mean(errors)) < ERRORS / 10 and abs(np.std(errors) - 1) < ERRORS / 200**0.5


def test_divergences_have_a_row_and_a_warning():
    for count in (0, 7):
        table = diagnose_draws(Draws({"x": ar1(0, 4, 1000)}, [], [], divergences=count))
        assert (table.rows[-1]["quantity"], table.rows[-1]["value"]) == ("divergences", count)
        assert any("7 of the transitions diverged" in warning for warning in table.warnings) == bool(count)


def test_out_saves_the_rows_and_the_plots(command, tmp_path):
    draws = ar1(0.5, 2, 9, 300).transpose(0, 2, 1)
    draws[0, :, 8] += 5
    np.save(tmp_path / "draws.npy", draws)
    printed = command("diagnose", "draws.npy", "--out", "out", "--burn-in", "10")
    assert sorted(path.name for path in (tmp_path / "out").glob("diagnose*")) == [
        f"diagnose{end}" for end in ("-2.png", ".csv", ".npz", ".png")
    ]
    assert command("show", "out").stdout == printed.stdout
    stored = mrfmc.load(tmp_path / "out")
    assert stored.rows == mrfmc.diagnose(draws, burn_in=10).rows
    assert stored.arrays["8: trace"][0].tolist() == [list(range(11, 301)), draws[0, 10:, 8].tolist()]
    assert stored.arrays["8: ranks"][0, :8].sum() == 0 and stored.arrays["8: autocorrelation"][0, 0] == 1
    with pytest.raises(mrfmc.InputError, match="take the place of this input"):
        mrfmc.diagnose(tmp_path / "out" / "diagnose.csv", out=tmp_path / "out")
