"""Ranges in `vary`."""

import jsonschema
import pytest

from mrfmc.errors import InputError
from mrfmc.experiment.cells import Setting, load_experiment
from mrfmc.experiment.schema import json_schema

MODEL = {"type": "ising", "shape": [4, 4], "beta": 0.1}


def values_of(given, *settings):
    config = {"model": MODEL, "vary": {"model.field": given}}
    return [cell.varied["model.field"] for cell in load_experiment(config, list(map(Setting.parse, settings))).cells]


@pytest.mark.parametrize(
    ("given", "typed"),
    [
        ({"from": 2.0, "to": 2.2, "step": 0.05}, "[2.0, 2.05, 2.1, 2.15, 2.2]"),
        ({"from": 2.0, "to": 2.2, "count": 5}, "[2.0, 2.05, 2.1, 2.15, 2.2]"),
        ({"from": 0.2, "to": -0.1, "step": 0.1}, "[0.2, 0.1, 0.0, -0.1]"),
        ({"from": 24, "to": 8, "step": -8}, "[24, 16, 8]"),
        ({"from": 8, "to": 24, "count": 3}, "[8, 16, 24]"),
        ({"from": 2, "to": 3, "count": 3}, "[2.0, 2.5, 3.0]"),
        ({"from": 0, "to": 0.1 + 0.2, "step": 0.1}, "[0.0, 0.1, 0.2, 0.3]"),
        ({"from": 0, "to": 1, "step": 1 / 3}, "[0.0, 0.333333333333, 0.666666666667, 1.0]"),
        ({"from": 1e-7, "to": 3e-7, "step": 1e-7}, "[1e-07, 2e-07, 3e-07]"),
        ({"FROM": 1, "To": 1, "step": 0.5}, "[1]"),
    ],
)
def test_a_range_is_the_list_that_one_would_type(given, typed):
    assert str(values_of(given)) == typed


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"from": 2.0, "to": 2.6, "step": 0.25}, r"do not land on 2.6. End at 2.50 or 2.75"),
        ({"from": 2, "to": 3, "step": 0}, "other than 0"),
        ({"from": 2, "to": 3, "step": -1}, "leads away"),
        ({"from": 2, "to": 3, "step": 1e-200}, "more than the 10,000"),
        ({"from": 2, "to": 3, "count": 1}, "from 2 to 10,000"),
        ({"from": 2, "to": 3, "count": 2.5}, "whole number"),
        ({"from": 2, "to": 3, "step": 1, "count": 2}, "not both"),
        ({"from": 2, "to": 3}, "either step or count"),
        ({"from": 2, "to": "3", "count": 2}, "expected a number"),
        ({"from": 2, "to": float("nan"), "count": 2}, "expected a number"),
        ({"from": 2, "to": 3, "steps": 2}, "step"),
        (0.5, "or a range"),
    ],
)
def test_a_faulty_range_is_refused(given, words):
    with pytest.raises(InputError, match=f"vary.model.field.*{words}"):
        values_of(given)


def test_a_range_outside_vary_is_told_where_to_go():
    with pytest.raises(InputError, match="beta: a range goes directly under vary"):
        load_experiment({"model": MODEL | {"beta": {"from": 0, "to": 1, "count": 3}}})


def test_set_gives_a_whole_range_or_one_of_its_keys():
    assert values_of([1], "vary.model.field={from: 0, to: 4, step: 2}") == [0, 2, 4]
    assert values_of({"from": 0, "to": 4, "step": 2}, "vary.model.field.count=2") == [0, 4]


def test_the_schema_knows_ranges():
    checker = jsonschema.Draft202012Validator(json_schema())
    ends = {"from": 0, "to": 1}
    cases = [(ends | {"step": 0.5}, True), (ends | {"count": 3}, True), (ends, False), ([0.1], True)]
    assert all(checker.is_valid({"model": MODEL, "vary": {"model.beta": each}}) == fits for each, fits in cases)
