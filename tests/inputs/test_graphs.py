"""What a run makes of a graph's file: its nodes, the line that says what was read, and its warnings."""

import gzip
import itertools
import json

import dimod
import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from dimod.serialization import coo
from tools import ERRORS, errors_off, row

import mrfmc
from mrfmc.cli.main import cli
from mrfmc.errors import InputError
from mrfmc.experiment.cells import Setting, load_experiment
from mrfmc.readers.text.decoding import read_bytes
from mrfmc.study import Study


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def checked(folder, text, graph="g.txt", **keys):
    (folder / "g.txt").write_text(text, encoding="utf-8")
    return Study.of_config({"model": {"type": "ising", "beta": 0.2, "graph": graph, **keys}}, (), 1)


def test_a_run_says_what_it_read_and_keeps_that(folder):
    (folder / "g.csv").write_text("from,to,weight\nAsh,Elm,0.5\nELM,Oak,2\nYew\n")
    (folder / "c.yaml").write_text("task: partition\nestimators: [exact]\nmodel: {type: ising, beta: 1, graph: g.csv}")
    line = "graph g.csv, as an edge list: 5 nodes, 2 edges of weight 0.5 to 2, 1 isolated node"
    for flags in (["--dry-run"], ["--no-figures"], ["--dry-run", "--quiet"], ["--quiet", "--no-figures"]):
        errors = CliRunner().invoke(cli, ["run", "c.yaml", *flags]).stderr
        assert errors.count(f"read: {line}.\n") == ("--quiet" not in flags)
        assert errors.count("warning: g.csv: 'Elm' and 'ELM' were taken as different nodes") == 1
    assert json.loads((folder / "results/c/run.json").read_text())["tables"][0]["inputs"] == [line]
    assert mrfmc.load("results/c").inputs == mrfmc.run("c.yaml").inputs == [line]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 1\n1 3\n3 4", "without 2,"),
        ("1 2\n2 4\n4 5\n3", None),
        ("1001 1003\n1003 1007", None),
        ("from,to\nBirch,Ash\nBirch.,Elm", "'Birch' and 'Birch.'"),
        ("from,to\nZürich,Bern\nZurich,Chur", "'Zürich' and 'Zurich'"),
        ("from,to\na,A\na\nA", None),
    ],
)
def test_nodes_that_may_be_lost_or_split(text, words, folder):
    assert [words in warning for warning in checked(folder, text).input_warnings] == [True] * bool(words)


def test_a_gap_is_settled_by_the_format_or_by_data(folder):
    assert not checked(folder, "0 1\n1 3", {"file": "g.txt", "format": "edges"}).input_warnings
    filled = checked(folder, "0 1\n1 3", field=[1, 2, 3, 4])
    assert not filled.input_warnings and "4 nodes, 2 edges, 1 isolated node" in filled.inputs[0]


@pytest.mark.parametrize("edges", ["1 2 1\n2 1 1", "a b 1\nb a 1", "37001 37005 1"])
def test_gwt_counts_the_nodes_that_it_does_not_name(edges, folder):
    study = checked(folder, f"0 4 map ID\n{edges}")
    assert "4 nodes, 1 edge, 2 isolated nodes" in study.inputs[0] and not study.input_warnings


def test_the_attributes_of_graphml(folder):
    graph = nx.Graph([("n0", "n1", {"J": -2.0})])
    nx.set_node_attributes(graph, {"n0": "Fife", "n1": "Perth"}, "name")
    text = "\n".join(nx.generate_graphml(graph))
    assert "columns: [J]" in checked(folder, text).input_warnings[0]
    study = checked(folder, text, {"file": "g.txt", "columns": "J"}, field=[["Perth", 1], ["Fife", 2]])
    assert "1 edge of weight -2" in study.inputs[0] and not study.input_warnings


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_model_of_dimod_has_the_energy_that_dimod_gives_it(vartype, folder):
    generator = np.random.default_rng(3)
    couplings = {pair: round(generator.normal(), 3) for pair in itertools.combinations(range(5), 2)}
    model = dimod.BQM({0: 0.7, 3: -1.1}, couplings, 0, vartype)
    (folder / "m.coo").write_text(coo.dumps(model, vartype_header=True))
    states = dimod.ExactSolver().sample(model).record
    weights = np.exp(-0.4 * states.energy)
    energy = weights @ states.energy / weights.sum() / 5
    given = {"type": "ising", "beta": 0.4, "graph": "m.coo"}
    exact = mrfmc.run({"task": "partition", "model": given, "estimators": ["exact"]})
    assert row(exact, "log_z")["value"] == pytest.approx(np.log(weights.sum()))
    keys = {"observables": ["energy", "magnetization"], "estimators": ["empirical", "control_variates", "auto"]}
    result = mrfmc.run({"model": given, "replicates": 512, "sweeps": 100, "burn_in": 50, **keys})
    truths = {"energy": energy, "magnetization": weights @ (2.0 * (states.sample > 0) - 1).mean(axis=1) / weights.sum()}
    for (observable, truth), estimator in itertools.product(truths.items(), keys["estimators"]):
        found = row(result, observable=observable, estimator=estimator)
        assert found["exact"] == pytest.approx(truth) and errors_off(found, truth) < ERRORS
    with pytest.raises(InputError, match="for type: ising"):
        mrfmc.run({"model": {"type": "potts", "colors": 3, "beta": 0.4, "graph": "m.coo"}})


def test_labels_in_a_config_keep_their_zeros(folder):
    (folder / "g.csv").write_text("from,to\n01001,01003\n01003,1_2")
    (folder / "c.yaml").write_text(
        "model: {type: ising, beta: 1, graph: g.csv, field: [[01001, 01], [01003, -1], [1_2, 0]]}\n"
        "observables: [{type: spins, sites: [01001]}]\nseed: 007"
    )
    assert "3 nodes by label, values from -1 to 1" in Study.of_config("c.yaml", (), 1).inputs[1]
    config = load_experiment("c.yaml").full_config()
    assert (config["model"]["field"][0][0], config["observables"][0]["sites"], config["seed"]) == (
        "01001",
        ["01001"],
        7,
    )


def test_keys_may_be_in_any_letter_case(folder):
    (folder / "c.yaml").write_text("Model: {TYPE: Ising, Shape: [2]}\nVary: {Model.Beta: [1, 2]}\nSEED: 3\n")
    experiment = load_experiment("c.yaml", [Setting.parse("Sampler={Type: Gibbs}"), Setting.parse("Seed=4")])
    assert (experiment.vary, experiment.cells[0].config.seed) == ({"model.beta": [1, 2]}, 4)
    for text, words in (
        ("Seed: 1\nseed: 2", "c.yaml:2: seed: repeated key"),
        ("Task: mean\nSeed: -1", "c.yaml:2: seed"),
    ):
        (folder / "c.yaml").write_text(f"{text}\nmodel: {{type: ising, shape: [2], beta: 1}}")
        with pytest.raises(InputError, match=words):
            load_experiment("c.yaml")


def test_the_limit_of_a_gzipped_file_holds_once_it_is_unpacked(folder):
    (folder / "z").write_bytes(packed := gzip.compress(b"0" * (3 << 20)))
    assert len(read_bytes(folder / "z", 3 << 20)) == 3 << 20
    with pytest.raises(InputError, match="limit of 2 MiB, once unpacked"):
        read_bytes(folder / "z", 2 << 20)
    (folder / "z").write_bytes(packed[:-20])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_bytes(folder / "z", 3 << 20)
