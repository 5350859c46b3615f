"""Configs and their files as people save them, and parameters at their extremes."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from tools import ERRORS, errors_off, ising, row, run

import mrfmc
from mrfmc.experiment.cells import load_experiment
from mrfmc.experiment.yaml_reader import read_yaml
from mrfmc.readers.graphs.formats import read_graph
from mrfmc.readers.input_file import InputFile

SEEDED = settings(max_examples=150, deadline=None, derandomize=True, database=None)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
PLAIN = {
    "c.yaml": "task: marginals\nmodel: {type: ising, beta: 0.3, graph: g.csv, field: h.csv}\nsampler: gibbs\n"
    "replicates: 8\nsweeps: 8\nburn_in: 8\n",
    "g.csv": "from,to,weight\nZürich,Bern,0.5\nBern,Genève,1.25\n",
    "h.csv": "Bern,-0.5\nZürich,0.25\nGenève,1.5\n",
}
AS_SAVED = {
    "c.yaml": "# Modèle\n\ntask: Marginals\nmodel:\n  <<: {type: Ising, beta: 9}\n  beta: 0.3\n  graph: g.csv\n"
    "  field: h.csv\n\nsampler: GIBBS\nreplicates: &few 8\nsweeps: *few\nburn_in: *few\n",
    "g.csv": "Cantons voisins, année 2020\n\nFrom;To;Weight\nZürich;Bern;0,5\n\nBern;Genève;1,25\n",
    "h.csv": "Données\ncanton;h\nBern;-0,5\nZürich;0,25\nGenève;1,5\n\n",
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_run_from_files_as_a_european_spreadsheet_saves_them(encoding, tmp_path):
    for name, text in PLAIN.items():
        (tmp_path / name).write_bytes(text.encode())
    plain = mrfmc.run(tmp_path / "c.yaml")
    for name, text in AS_SAVED.items():
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert mrfmc.run(tmp_path / "c.yaml").rows == plain.rows and row(plain, node="Genève")["value"] > 0


_WORDS = st.text("abé xyz-:#'", min_size=1, max_size=6)
_DATA = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**9), 10**9) | st.floats(allow_nan=False) | _WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("configs") / "c.yaml"


@SEEDED
@given(_DATA, st.booleans(), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]))
def test_any_data_comes_back_from_its_yaml(path, value, is_flow, encoding, line_end):
    data = {"first": value, "by an alias": value}
    text = yaml.safe_dump(data, default_flow_style=is_flow, allow_unicode=True)
    path.write_bytes(f"# début\n\n{text}".replace("\n", line_end).encode(encoding))
    assert read_yaml(path).data == data


@SEEDED
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 3), st.binary(max_size=2) | _WORDS.map(str.encode))))
def test_a_config_with_any_slips_is_read_or_refused_by_name(path, slips):
    contents = AS_SAVED["c.yaml"].encode()
    for place, lost, put in slips[:3]:
        contents = contents[:place] + put + contents[place + lost :]
    path.write_bytes(contents)
    try:
        assert load_experiment(path).cells
    except mrfmc.InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize("beta", [50, -50, 1e6])
@pytest.mark.parametrize("sampler", ["gibbs", "swendsen_wang", "tempering"])
def test_a_very_cold_model_gives_its_ground_state(sampler, beta):
    model, keys = ising([2], beta), {"sampler": sampler, "replicates": 32, "sweeps": 40}
    assert row(run(model, observables=["correlation"], **keys))["value"] == np.sign(beta)
    assert errors_off(row(run(model, task="partition", **keys), "log_z"), abs(beta) + np.log(2)) < ERRORS
    pulled = run(model | {"field": 3}, task="marginals", **keys)
    assert pulled.arrays["mean"] == pytest.approx(np.sign(beta) * np.ones(2))


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        *((ising(beta=value), {}) for value in (np.nan, np.inf, -np.inf)),
        ({"type": "ising", "shape": [2], "temperature": 0}, {}),
        (ising([2], field=[0, np.nan]), {}),
        *((ising([2], image=[1, 0], flip_probability=p), {}) for p in (0, 1)),
        *(({"type": "random_walk", "top": 3, "p": p}, {}) for p in (0, 1)),
        *(({"type": "gaussian", "shape": [2], "beta": 1}, {"type": "antithetic", "theta": t}) for t in (1, -1, np.nan)),
        ({"type": "gaussian", "image": [1, np.inf], "beta": 1, "noise_variance": 1}, {}),
        ({"type": "gaussian", "image": [1, 2], "beta": 1, "noise_variance": 0}, {}),
        ({"type": "ising", "graph": [[0, 1, np.nan]], "beta": 1}, {}),
    ],
    ids=str,
)
def test_parameters_with_no_limit_are_refused_with_what_is_allowed(model, sampler):
    with pytest.raises(mrfmc.InputError, match=r"config: (model|sampler)\.\S+: .*([eE]xpected|finite)"):
        run(model, sampler=sampler)


@pytest.mark.parametrize(
    ("text", "outcome"),
    [
        ("2020\nfrom,to\n1,2\n2,3\n", ["1", "2", "3"]),
        ("2020,\nsource,target\na,b\nc,\n", ["a", "b", "c"]),
        ("7,8\nfrom,to\n1,2\n2,3\n", ":2: a header among the edges"),
        ("from,to\nFife,Perth\nPerth,\nAyr,Bute\n", ":3: a label is missing"),
    ],
)
def test_titles_headers_and_holes_are_never_taken_for_nodes(text, outcome, tmp_path):
    (path := tmp_path / "edges.csv").write_text(text)
    if isinstance(outcome, list):
        assert list(read_graph(InputFile(path)).labels) == outcome
    else:
        with pytest.raises(mrfmc.InputError, match=outcome):
            read_graph(InputFile(path))


def test_a_first_row_that_is_all_holes(tmp_path):
    (path := tmp_path / "field.csv").write_text("a,b,c\n,,\n1,2,3\n4,5,6\n")
    with pytest.raises(mrfmc.InputError, match=":2: all values of this row are missing"):
        run(ising([2, 3], field=str(path)))


def test_a_decimal_comma_in_a_config(path):
    path.write_text("model: {type: ising, shape: [2], beta: 0,3}")
    with pytest.raises(mrfmc.InputError, match="with a point, not a comma"):
        mrfmc.run(path)
