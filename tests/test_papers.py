import csv
import os
from decimal import Decimal
from pathlib import Path

import pytest
from tools import assert_same_rows

import mrfmc
from mrfmc.engine.spins.symmetric import SymmetricTables
from mrfmc.experiment.paper_folders import paper_names
from mrfmc.experiment.papers import load_paper
from mrfmc.report import claims
from mrfmc.report.verdicts import Printed, is_far_from_exact, judged

RESULTS = Path(__file__).parent.parent / "results"
# `.ci/run` regenerates all the tables, and then compares them too.
QUICK = {
    "green1992": ["figure1"],
    "greenwood1996": ["table2", "triangle"],
    "greenwood1999": ["table1"],
    "moller2007": ["walk_means", "ising", "mixture", "figure1", "figure4"],
    "potamianos1996": ["figure"],
}


@pytest.mark.parametrize("paper", paper_names())
def test_a_paper_passes_its_check_and_matches_the_committed_results(paper, command, tmp_path):
    about, tables = load_paper(paper), QUICK[paper]
    outcome = command("table", paper, "--check", "--no-figures", *(f"--only={table}" for table in tables))
    assert outcome.exit_code == 0, outcome.stderr
    assert max(map(len, outcome.stdout.splitlines())) <= 100
    committed = mrfmc.load(RESULTS / paper).rows
    assert sum(bool(row["verdict"]) for row in committed) == len(about.printed)
    rows = mrfmc.load(tmp_path / "results" / paper).rows
    assert_same_rows(rows, [{key: row[key] for key in rows[0]} for row in committed if row["table"] in tables])


@pytest.mark.skipif("MRFMC_TABLES" not in os.environ, reason="MRFMC_TABLES names no output of `mrfmc table all`")
def test_all_committed_results_are_current():
    assert_same_rows(mrfmc.load(os.environ["MRFMC_TABLES"]).rows, mrfmc.load(RESULTS).rows)


@pytest.mark.parametrize(
    ("fault", "objection"),
    [
        (lambda coupling, metropolis: (1.01 * coupling, metropolis), "the exact value is"),
        (lambda coupling, metropolis: (coupling, True), "the paper prints"),
    ],
    ids=["beta off by 1%", "Metropolis for Gibbs"],
)
def test_a_wrong_sampler_fails_the_check(fault, objection, command, monkeypatch):
    right = SymmetricTables.of
    monkeypatch.setattr(SymmetricTables, "of", lambda near, signs, *rest: right(near, signs, *fault(*rest)))
    arguments = ["table", "greenwood1996", "--only", "table1", "--replicates", "1e3", "--no-figures"]
    outcome = command(*arguments, "--check")
    assert outcome.exit_code == 1
    assert objection in outcome.stderr
    assert command(*arguments).exit_code == 0


def test_several_tables_share_one_header(command, no_exact_variances):
    outcome = command(
        "table", "greenwood1996", "--only", "3", "--only", "4", "--replicates", 40, "--format", "csv", "--no-figures"
    )
    rows = list(csv.DictReader(outcome.stdout.splitlines()))
    assert list(rows[0])[:5] == ["table", "model.beta", "model.shape", "model.flip_probability", "observable"]
    assert (rows[0]["model.flip_probability"], rows[-1]["model.flip_probability"]) == ("", "0.5")


@pytest.mark.parametrize(
    ("value", "reason", "verdict"),
    [
        (0.5849, "", "agrees"),
        (0.5851, "", "differs"),
        (0.5851, "why", "known_difference"),
        (0.5, "why", "agrees"),
        (None, "", "differs"),
    ],
)
def test_verdicts(value, reason, verdict):
    """With three times the paper's runs the combined error is twice ours: 4 × 0.02, and 0.005 for rounding."""
    row = judged({"value": value, "std_error": 0.01, "note": ""}, Printed(Decimal("0.50"), reason), 3000, 1000)
    assert (row["verdict"], row["published"]) == (verdict, 0.5)
    assert row["note"] == (reason if verdict == "known_difference" else "")


def test_the_limit_on_the_distance_from_exact():
    row = {"quantity": "mean", "std_error": 0.1, "exact": 1.0}
    assert [is_far_from_exact(row | {"value": value}) for value in (0.54, 0.56, 1.44, 1.46)] == [
        True,
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("value", "times", "word"), [(0.89, 1, "holds"), (0.91, 1, "unclear"), (1.11, 1, "fails"), (1.5, 2, "holds")]
)
def test_claims(value, times, word):
    rows = [
        {"estimator": "new", "quantity": "rmse", "value": value, "std_error": 0.03},
        {"estimator": "old", "quantity": "rmse", "value": 1, "std_error": 0.04},
    ]
    assert claims.outcome({"quantity": "rmse", "less": "new", "than": "old", "times": times}, rows) == word
