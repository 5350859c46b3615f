import numpy as np
import pytest
from tools import ising, run

import mrfmc
from mrfmc.readers.matrix import read_matrix

MATRIX = [[1, -2.5, 0], [0.001, 3, -1]]


@pytest.mark.parametrize(
    "content",
    [
        b"1 -2.5 0\n1e-3 3 -1",
        b"# a title\n\n  1  -2.5   0  \r\n.001 +3 -1 # a remark\r\n\r\n",
        b"\xef\xbb\xbf1,-2.5,0\r0.001, 3, -1\r",
        b'"1";"-2,5";"0";\n"0,001";"3";"-1";\n;;;\n',
        "1\t−2,5\t0\n0,001\t3\t-1\n".encode("utf-16"),
    ],
)
def test_text_as_people_save_it(content, tmp_path):
    (tmp_path / "m.txt").write_bytes(content)
    assert read_matrix(tmp_path / "m.txt").tolist() == MATRIX


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "holds no numbers"),
        (b"1 2\n3", "m.txt:2: 1 values, but the first row has 2"),
        (b"1,2,3\n4,,6", "m.txt:2: value 2 is missing"),
        (b"a 2\n1 2", "m.txt:1: value 1 is 'a'"),
        (b"#DIV/0!,2\n3,4", "m.txt:1: value 1 is '#DIV/0!'"),
        (b"1,2\n#N/A,4", "m.txt:2: value 1 is '#N/A'"),
        (b"1 nan", "not a finite number"),
        (b"1 1e999", "not a finite number"),
        (b"\x89PNG\r\n", "picture"),
        (b"\x93NUMPY\x01\x00", "not a readable .npy"),
    ],
)
def test_faults_name_the_place(content, words, tmp_path):
    (tmp_path / "m.txt").write_bytes(content)
    with pytest.raises(mrfmc.InputError, match=words):
        read_matrix(tmp_path / "m.txt")


def test_npy_holds_numbers_and_never_a_pickle(tmp_path):
    np.save(tmp_path / "m.npy", np.asfortranarray(MATRIX))
    assert read_matrix(tmp_path / "m.npy").tolist() == MATRIX
    np.save(tmp_path / "m.npy", np.array([{}]))
    with pytest.raises(mrfmc.InputError, match="not a readable"):
        read_matrix(tmp_path / "m.npy")


def test_files_are_relative_to_the_config_and_an_image_implies_the_shape(tmp_path):
    (tmp_path / "image.txt").write_text("0 1 1\n1 0 0\n")
    (tmp_path / "run.yaml").write_text(
        "model: {type: ising, beta: 0.2, image: image.txt, flip_probability: 0.1}\n"
        "replicates: 512\nsweeps: 100\nburn_in: 100\nestimators: [empirical]"
    )
    assert mrfmc.run(tmp_path / "run.yaml").rows == run(ising([2, 3], image=["-++", "+--"], flip_probability=0.1)).rows
