import os
from pathlib import Path

import numpy as np
import pandas
import pytest
from tools import ising, run

import mrfmc
from mrfmc.readers.arrays.formats import read_array
from mrfmc.readers.input_file import InputFile

MATRIX = [[1, -2.5, 0], [0.001, 3, -1]]


@pytest.mark.parametrize(
    "content",
    [
        b"1 -2.5 0\n1e-3 3 -1",
        b"# a title\n\n  1  -2.5   0  \r\n.001 +3 -1 # a remark\r\n\r\n",
        b"\xef\xbb\xbf1,-2.5,0\r0.001, 3, -1\r",
        b'"1";"-2,5";"0";\n"0,001";"3";"-1";\n;;;\n',
        "1\t−2,5\t0\n0,001\t3\t-1\n".encode("utf-16"),
        "1 -2.5 0\r\n0.001 3 -1\r\n".encode("utf-16-be"),
        b"sep=;\r\n1;-2,5;0\r\n0,001;3;-1\r\n",
        b"1 -2,5 0\n0,001 3 -1",
        b"P1 P2 P3\n1 -2.5 0\n0.001 3 -1",
        b"BMI,b,c\n1,-2.5,0\n0.001,3,-1",
        b"Lake image\n1 -2.5 0\n0.001 3 -1",
        b"Lac L\xe9man, 2024; band 3\n=====\n\nc1 c2 c3\n1 -2.5 0\n0.001 3 -1",
        b"Survey of 2024,,\n,,\na,b,c\n1,-2.5,0\n0.001,3,-1",
        b'"V1" "V2" "V3"\n"1" 1 -2.5 0\n"2" 0.001 3 -1',
        b'"1" "2" "3"\n"a" 1 -2.5 0\n"b" 0.001 3 -1',
        b'"","V1","V2","V3"\n"1",1,-2.5,0\n"2",0.001,3,-1',
        b'"";"V1";"V2";"V3"\n"top row";1;-2,5;0\n"#2";0,001;3;-1',
        b"A title\n,0,1,2\n0,1,-2.5,0\n1,0.001,3,-1",
    ],
)
def test_text_as_people_save_it(content, tmp_path):
    (tmp_path / "m.txt").write_bytes(content)
    assert read_array(InputFile(tmp_path / "m.txt")).tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "holds no numbers"),
        (b"1 2\n3", "m.txt:2: 1 values, but the first row has 2"),
        (b"1,2,3\n4,,6", "m.txt:2: value 2 is missing"),
        (b"a 2\n1 2", "m.txt:1: value 1 is 'a'"),
        (b"#DIV/0!,2\n3,4", "m.txt:1: value 1 is '#DIV/0!'"),
        (b"1,2\n#N/A,4", "m.txt:2: value 1 is '#N/A'"),
        (b"NA NA\n1 2", "m.txt:1: value 1 is 'NA'"),
        (b"NA\n1\n2", "m.txt:1: value 1 is 'NA'"),
        (b"1O\n1\n2", "m.txt:1: value 1 is '1O'"),
        (b"? -\n1 2", "m.txt:1: value 1 is '\\?'"),
        (b"1 2\n3 4 5\n6 7 8", "m.txt:2: 3 values, but the first row has 2"),
        (b"1,2,\n3,4,5", "m.txt:1: value 3 is missing"),
        (b",0,1\n7,8,9\n4,5,6", "m.txt:1: value 1 is missing"),
        (b'"a" "b"\n"1" NA NA\n"2" 3 4', "m.txt:2: value 2 is 'NA'"),
        (b"a,b\nx,y\n1,2", "m.txt:2: value 1 is 'x'"),
        (b"1,2\n,\n3,4", "m.txt:2: all values of this row are missing"),
        (b"a,b\n1,2,3", "m.txt:2: 3 values, but the header has 2"),
        (b"a,b,c\n1,2\n3,4", "m.txt:2: 2 values, but the header has 3"),
        (b",a,b,c\n0,5,6\n1,3,4", "m.txt:2: 3 values, but the header has 4"),
        (b"V1 V2\n1 5 6\n2 7 8", "m.txt:1: .* may hold row labels"),
        (b"0,1,2\n5,6,7", "m.txt:1: .* the numbers that pandas gives"),
        (b"1,234\t0.5", "m.txt:1: '1,234' has a comma, but '0.5' on line 1 has a point"),
        (b"1,234\t987", "m.txt:1: '1,234' may have decimals or thousands"),
        (b"987;1.234", "m.txt:1: '1.234' may have decimals or thousands"),
        ("1\xa0234 5".encode(), "m.txt:1: value 1"),
        (b"x\n1,5\n2,25", "m.txt:2: .* decimal comma"),
        (b"1,5\n2,05", "m.txt:2: .* decimal comma"),
        (b"1,5\n2\n3", "m.txt:2: 1 values"),
        (b"a b\nc d", "no rows of numbers"),
        (b"PK\x03\x04", "xlsx"),
        (bytes(range(256)), "not a text file"),
        (b"1 nan", "not a finite number"),
        (b"1 1e999", "not a finite number"),
        (b"\x89PNG\r\n", "picture"),
        (b"\x93NUMPY\x01\x00", "not a readable .npy"),
    ],
)
def test_faults_name_the_place(content, words, tmp_path):
    (tmp_path / "m.txt").write_bytes(content)
    with pytest.raises(mrfmc.InputError, match=words):
        read_array(InputFile(tmp_path / "m.txt"))


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("0 1\n1 0", [[0, 1], [1, 0]]),
        ("0,1,2\n0.5,1.0,2.0", [[0.5, 1, 2]]),
        ("0,1\n0.5,1\n2,3", [[0, 1], [0.5, 1], [2, 3]]),
        ("a,b\n0,1\n1,0", [[0, 1], [1, 0]]),
        ("sep=;\n1,5\n2", [[1.5], [2]]),
        ("Heights, in m\nx\n1\n2", [[1], [2]]),
        ("1,234;2,500", [[1.234, 2.5]]),
    ],
)
def test_doubts_that_the_file_settles(content, rows, tmp_path):
    (tmp_path / "m.txt").write_text(content)
    assert read_array(InputFile(tmp_path / "m.txt")).tolist() == rows


@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"index": False}, {"quoting": 2}])
def test_what_pandas_writes(options, tmp_path):
    pandas.DataFrame(MATRIX).to_csv(tmp_path / "m.csv", **options)
    assert read_array(InputFile(tmp_path / "m.csv")).tolist() == MATRIX


@pytest.mark.skipif("MRFMC_REFERENCE_DATA" not in os.environ, reason="needs the reference data")
def test_the_lake_of_menteith():
    image = read_array(InputFile(Path(os.environ["MRFMC_REFERENCE_DATA"], "menteith", "Menteith.txt")))
    assert (image.shape, image.min(), image.max(), image.mean()) == ((100, 100), 29, 135, 79.7825)


def test_npy_holds_numbers_and_never_a_pickle(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(MATRIX))
    assert read_array(InputFile(tmp_path / "m.npy")).tolist() == MATRIX
    np.save(tmp_path / "m.npy", np.array([{}]))
    with pytest.raises(mrfmc.InputError, match="not a readable"):
        read_array(InputFile(tmp_path / "m.npy"))


def test_files_are_relative_to_the_config_and_an_image_implies_the_shape(tmp_path):
    (tmp_path / "image.txt").write_text("0 1 1\n1 0 0\n")
    (tmp_path / "run.yaml").write_text(
        "model: {type: ising, beta: 0.2, image: image.txt, flip_probability: 0.1}\n"
        "replicates: 512\nsweeps: 100\nburn_in: 100\nestimators: [empirical]"
    )
    assert mrfmc.run(tmp_path / "run.yaml").rows == run(ising([2, 3], image=["-++", "+--"], flip_probability=0.1)).rows
