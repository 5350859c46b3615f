import os
from pathlib import Path

import numpy as np
import pytest

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.uai import read_evidence, read_uai

MODEL = "MARKOV\n3\n2 3 1\n3\n0\n1 0\n2 1 0\n\n1\n2.5\n2\n0 1e-310\n6\n1 2\n3 4\n5 6\n"


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "m.uai").write_bytes(text.encode())
        return tmp_path / "m.uai"

    return file


@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        MODEL.lower().replace("\n", " \t"),
        MODEL.replace("\n", " # remark 7\r\n"),
        "Markov model of a café\nc 1 2\n" + MODEL.replace("\n0 1e", "\n-0.0e-999 1e"),
    ],
)
def test_the_last_variable_runs_fastest(text, file):
    model = read_uai(InputFile(file(text)))
    assert (model.cardinalities.tolist(), model.cardinalities.dtype) == ([2, 3, 1], np.int64)
    assert [(scope, table.tolist()) for scope, table in model.factors] == [
        ((), 2.5),
        ((0,), [0, 1e-310]),
        ((1, 0), [[1, 2], [3, 4], [5, 6]]),
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("MARKOV", "BAYES", ":1: a BAYES network"),
        ("MARKOV", "", "not a UAI model"),
        ("V\n3", "V\n99999999999", ":2: the number of variables .* 16,777,216"),
        ("2 3 1", "2 4097 1", ":3: the cardinality of variable 1"),
        ("2 3 1", "2 0 1", ":3: the cardinality of variable 1"),
        ("2 1 0", "3 1 0 2", r":7: factor 2 .* over 3 variables \(1, 0, 2\)"),
        ("2 1 0", "2 1 3", ":7: a variable of factor 2 is '3'"),
        ("2 1 0", "2 1 1", ":7: .* twice"),
        ("\n6\n", "\n4\n", ":13: the table size of factor 2 .* expected 6"),
        ("5 6\n", "5\n", ":16: the file ends within the table of factor 2"),
        ("5 6\n", "5 6\n7", ":17: '7' follows the last table"),
        ("1e-310", "1e-400", ":12: .* underflows"),
        *[("3 4", f"3 {entry}", f":15: .* factor 2 is '{entry}'") for entry in ("-1", "nan", "1e999", "0,5", "1_0")],
        (MODEL, "MARKOV 2 4096 4096 5" + " 2 0 1" * 5, "67,108,864 entries"),
        (MODEL, "MARKOV 16777216 2", ":1: the file ends before the cardinality of variable 1"),
    ],
)
def test_faults_name_the_line(old, new, words, file):
    with pytest.raises(InputError, match=words):
        read_uai(InputFile(file(MODEL.replace(old, new))))


@pytest.mark.parametrize(
    ("text", "evidence"),
    [
        ("0", {}),
        ("1\n0\n", {}),
        ("1 1 0", {1: 0}),
        ("1\n1 1 0", {1: 0}),
        ("Seen on day 1\n2\n0 1\n1 2 # remark", {0: 1, 1: 2}),
        ("1\n2 0 1 1 2", {0: 1, 1: 2}),
        ("2 0 1 0 1", {0: 1}),
    ],
)
def test_evidence_in_both_forms(text, evidence, file):
    assert read_evidence(InputFile(file(text)), np.array([2, 3])) == evidence


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "not evidence"),
        (MODEL, "not evidence"),
        ("2\n0\n1 1 1", "2 samples"),
        ("2 1 0 1 1 0 0", "follows the last observation|both state"),
        ("2\n0 1\n0 0", ":3: variable 0 has both state 1 and 0"),
        ("1 2 0", "an observed variable is '2'"),
        ("1 0 2", "the state of variable 0 is '2'"),
        ("1 0 -1", "the state of variable 0"),
        ("2 0 1", "the file ends"),
        ("2 0 1 1", "that many pairs"),
    ],
)
def test_bad_evidence(text, words, file):
    with pytest.raises(InputError, match=words):
        read_evidence(InputFile(file(text)), np.array([2, 3]))


@pytest.mark.skipif("MRFMC_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
def test_a_grid_of_the_2014_competition():
    model = read_uai(InputFile(Path(os.environ["MRFMC_REFERENCE_DATA"], "uai2014", "Grids_12.uai")))
    assert (model.cardinalities.tolist(), len(model.factors)) == ([2] * 100, 280)
    assert model.factors[-1][1].tolist() == [[0.00022322, 4479.9], [4479.9, 0.00022322]]
