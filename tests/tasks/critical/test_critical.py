"""`task: critical` against known critical points, and on models that have none."""

import math

import numpy as np
import pytest
from tools import ERRORS, errors_off, row, warned

import mrfmc

SQUARE = math.log(1 + math.sqrt(2)) / 2
SMALL = {"task": "critical", "sizes": [6, 8, 12], "target_error": 0.01}


def critical(model, **keys):
    return mrfmc.run(SMALL | {"model": model} | keys, workers=1)


def test_the_error_of_the_critical_point_covers_the_truth_where_that_of_a_crossing_does_not():
    results = [critical("ising", sizes=[4, 6, 8], seed=seed) for seed in range(16)]
    found = [row(result, "critical_beta") for result in results]
    crossings = [row(result, "crossing", pair="6 and 8") for result in results]
    assert sum(errors_off(each, SQUARE) < 1.96 for each in found) >= 13
    assert sum(errors_off(each, SQUARE) < 1.96 for each in crossings) <= 8
    assert np.mean([each["std_error"] for each in found]) < 0.01 and not any(each.warnings for each in results)


@pytest.mark.parametrize(
    ("model", "keys", "beta", "nu", "ratio"),
    [
        ("ising", {"sizes": [8, 16, 32], "target_error": 4e-4}, SQUARE, 1, 7 / 4),
        ({"type": "ising", "coupling": -2}, {"sampler": "gibbs", "sizes": [4, 6, 8]}, SQUARE / 2, 1, 7 / 4),
        ({"type": "ising", "lattice": "triangular"}, {}, math.log(3) / 4, 1, 7 / 4),
        ({"type": "ising", "lattice": "honeycomb"}, {}, math.log(2 + math.sqrt(3)) / 2, 1, 7 / 4),
        ("ising", {"dimensions": 3, "sizes": [4, 6, 8]}, 0.221654626, 0.62997, 1.9637),
        ({"type": "potts", "colors": 3}, {}, math.log(1 + math.sqrt(3)), 5 / 6, 26 / 15),
    ],
    ids=["square", "antiferromagnet", "triangular", "honeycomb", "cubic", "potts"],
)
def test_known_critical_points_and_exponents(model, keys, beta, nu, ratio):
    result = critical(model, **keys)
    truths = {"critical_beta": beta, "critical_temperature": 1 / beta, "nu": nu, "gamma_over_nu": ratio}
    assert all(errors_off(row(result, name), truth) < ERRORS for name, truth in truths.items())
    assert errors_off(row(result, "critical_beta"), 1.1 * beta) > ERRORS and not result.warnings
    assert row(result, "critical_beta")["std_error"] <= keys.get("target_error", 0.01)


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        ("ising", {"dimensions": 1}, "no transition: a chain"),
        ({"type": "ising", "field": 0.01}, {}, "no transition: the field"),
        ({"type": "ising", "coupling": 0}, {}, "do not interact"),
        ({"type": "ising", "coupling": [1, 0]}, {}, "no transition was found"),
        ({"type": "ising", "lattice": "triangular", "coupling": -1}, {"sizes": [6, 9, 12]}, "no transition was found"),
        ({"type": "potts", "colors": 10}, {"sizes": [16, 32, 64]}, "looks first-order: at size 16 and β = 1.4"),
    ],
    ids=["chain", "field", "no bonds", "separate chains", "frustrated", "ten colours"],
)
def test_without_a_continuous_transition_there_is_a_reason_and_no_number(model, keys, words):
    result = critical(model, **keys)
    values = [each["value"] for each in result.rows if each["observable"] == "transition"]
    assert warned(result, words) and len(values) == 6 and set(values) == {None}


def test_a_target_that_the_sizes_cannot_reach_is_reported():
    model = {"type": "ising", "lattice": "triangular"}
    assert warned(critical(model, sampler="gibbs", sizes=[3, 4, 5], target_error=1e-5), "Add a larger size")


def test_the_table_and_the_figure_with_and_without_a_transition(command, tmp_path):
    (tmp_path / "both.yaml").write_text(
        "{task: critical, model: ising, sizes: [4, 6, 8], target_error: 0.01, vary: {model.coupling: [1, [1, 0]]}}"
    )
    outcome = command("run", "both.yaml", "--out", "out")
    assert outcome.exit_code == 0 and "extrapolation in size" in outcome.stdout and "6 and 8" in outcome.stdout
    assert (tmp_path / "out/both.png").stat().st_size > 20_000 and command("show", "out").stdout in outcome.stdout


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"model": {"type": "ising", "beta": 0.4}}, "model.beta: leave this key out"),
        ({"model": {"type": "ising", "shape": 8}}, "takes 'sizes'"),
        ({"model": {"type": "hard_core", "activity": 1}}, "Allowed: ising, potts"),
        ({"model": {"type": "ising", "coupling": -1}, "sizes": [5, 6, 8]}, "Give even sizes"),
        ({"model": {"type": "ising", "lattice": "kagome"}, "dimensions": 3}, "two axes"),
        ({"sizes": [8, 16, 16]}, "three or more different sizes"),
        ({"sampler": "tempering"}, "sets the temperatures itself"),
        ({"sweeps": 100}, "sweeps"),
        ({"start": "up"}, "ordered and random starts"),
    ],
)
def test_what_cannot_apply_is_refused(keys, words):
    with pytest.raises(mrfmc.InputError, match=words):
        mrfmc.run(SMALL | {"model": "ising"} | keys)
