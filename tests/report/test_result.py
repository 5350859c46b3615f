"""A Result shows itself, quotes one figure, draws its figures, and hands its draws to ArviZ."""

import io
import pickle
import sys
import warnings
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from tools import ising, row

import mrfmc
from mrfmc.report.figures import own_style, png_of

STORED = Path(__file__).parents[1] / "stored"
LABELS = ["<img src=x onerror=1>", "$a$ & $\\b$", "[red]c[/red] :smile:"]
GRAPH = {"type": "ising", "beta": 0.3, "field": 0.2, "graph": [LABELS[:2], LABELS[1:]]}
SMALL = {"model": ising([3, 3]), "sampler": "gibbs", "replicates": 64, "sweeps": 50, "burn_in": 50}
ENERGY = SMALL | {"observables": ["energy"]}
CONFIGS = {
    "scan": ENERGY | {"vary": {"model.shape": [3, [2, 3]], "model.beta": [0.1, 0.3]}},
    "comparison": ENERGY | {"estimators": ["empirical", "half_sweep"]},
    "autocorrelation": ENERGY | {"task": "autocorrelation", "replicates": 4, "sweeps": 2000},
    "partition": {"task": "partition", "model": ising([3, 3]), "replicates": 8, "sweeps": 200},
    "bounds": ENERGY | {"task": "bounds", "replicates": 4, "sweeps": 500},
    "marginals": SMALL | {"task": "marginals", "model": GRAPH},
    "sample": SMALL | {"task": "sample", "model": GRAPH, "replicates": 3, "thin": 10},
    "samples": SMALL | {"task": "sample", "replicates": 2, "vary": {"model.shape": [[2, 3], 3]}},
    "trace": ENERGY | {"task": "trace", "burn_in": 10, "vary": {"sweeps": [20, 30]}},
}
CHAINS = np.random.default_rng(0).normal(size=(2, 100, 9))


@cache
def result_of(name):
    return mrfmc.run(CONFIGS[name])


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def words(text):
    return text.replace("─", "").split()


@pytest.mark.parametrize("name", CONFIGS)
def test_text_and_html_say_what_the_command_prints(name, command):
    result = mrfmc.run(CONFIGS[name], out="out", figures=False)
    printed = command("show", "out")
    read = "".join(f"read: {line}.\n" for line in result.inputs)
    assert words(repr(result)) == words(printed.stderr + read + printed.stdout) == words(" ".join(Page(result).texts))
    assert str(result) == repr(result) == repr(mrfmc.load("out")) == repr(pickle.loads(pickle.dumps(result)))


def test_labels_and_warnings_stay_text(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    (table,) = result_of("marginals")._tables
    result = mrfmc.Result([replace(table, name="<b>x", warnings=["<script>\x1b[2J"], inputs=["<i>.csv"])])
    page, text = Page(result), repr(result)
    assert page.tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert {*LABELS, "<b>x", "read: <i>.csv."} <= set(page.texts) and all(label in text for label in LABELS)
    assert text.splitlines()[0] == "".join(page.texts).split("\n")[1] == r"warning: <script>\x1b[2J"
    assert "\x1b" not in text and result._repr_html_().startswith('<div class="tex2jax_ignore mathjax_ignore">')


def test_a_long_result_is_cut_short_and_says_so():
    (table,) = result_of("scan")._tables
    rows = [table.rows[0] | {"model.beta": k / 1000} for k in range(1000)]
    result = mrfmc.Result([replace(table, rows=rows, warnings=[f"number {k}" for k in range(100)])])
    for text in (repr(result), "".join(Page(result).texts)):
        assert len(text.splitlines()) < 130
        assert "920 more lines are not shown" in text and "80 more warnings are in result.warnings" in text


def test_notes_name_files_only_if_there_are_any(tmp_path):
    config = SMALL | {"task": "marginals", "model": ising([9, 9])}
    assert "are in result.rows and result.arrays" in repr(mrfmc.run(config))
    assert "are in run.csv and run.npz" in repr(mrfmc.run(config, out=tmp_path, figures=False))


def figures(found):
    return found["value"], found["std_error"]


@pytest.mark.filterwarnings("ignore:this estimate")
def test_an_estimate_is_the_row_with_the_least_error():
    result = result_of("comparison")
    both = [figures(row(result, estimator=name)) for name in ("empirical", "half_sweep")]
    assert result.estimate("energy") == min(both, key=lambda pair: pair[1]) != both[0]
    assert result.estimate("energy", estimator="empirical") == both[0]
    variance = figures(row(result, "variance", estimator="half_sweep"))
    assert result.estimate("energy", estimator="half_sweep", quantity="variance") == variance
    fit = mrfmc.load(STORED / "format-1-fit")
    rows = [each for each in fit.rows if (each["observable"], each["quantity"]) == ("beta", "estimate")]
    assert fit.estimate("beta") == figures(min(rows, key=lambda each: each["std_error"]))


@pytest.mark.filterwarnings("ignore:this estimate")
@pytest.mark.parametrize(
    ("name", "observable", "keywords", "quantity", "labels"),
    [
        ("autocorrelation", "energy", {}, "tau", {}),
        ("partition", "log_z", {}, "log_z", {}),
        ("partition", "partition_function", {}, "log_z", {}),
        ("bounds", "energy", {"quantity": "pooled_low"}, "pooled_low", {}),
        ("marginals", "marginal", {"cell": {"node": LABELS[1]}}, "mean", {"site": 1}),
        ("marginals", "marginal", {"cell": {"site": 2, "state": 0}}, "probability", {"site": 2, "state": 0}),
        ("trace", "energy", {"cell": {"sweeps": 30, "sweep": 10}}, "mean", {"sweeps": 30, "sweep": 10}),
    ],
)
def test_each_task_has_its_own_answer(name, observable, keywords, quantity, labels):
    assert result_of(name).estimate(observable, **keywords) == figures(row(result_of(name), quantity, **labels))


@pytest.mark.filterwarnings("ignore:this estimate")
@pytest.mark.parametrize(
    "cell",
    [
        {"model.shape": "2x3", "model.beta": 0.3},
        {"model.shape": (2, 3), "model.beta": np.float64(0.1) * 3},
        "model.shape=2x3, model.beta=0.3",
    ],
)
def test_the_ways_to_name_a_cell(cell):
    result, place = result_of("scan"), {"model.shape": "2x3", "model.beta": 0.3, "quantity": "mean"}
    own = [each for each in result.rows if place.items() <= each.items()]
    assert result.estimate("energy", cell=cell) == figures(min(own, key=lambda each: each["std_error"]))


@pytest.mark.parametrize(
    ("name", "observable", "keywords", "message"),
    [
        ("scan", "enrgy", {}, "Did you mean 'energy'"),
        ("scan", 3, {}, "observables are: energy"),
        ("scan", "energy", {}, "model.shape is 3, 2x3; model.beta is 0.1, 0.3"),
        ("scan", "energy", {"cell": {"model.beta": 0.3}}, "cell={'model.beta': 0.3, 'model.shape': 3}"),
        ("scan", "energy", {"cell": {"beta": 0.3}}, "Did you mean 'model.beta'"),
        ("scan", "energy", {"cell": {"model.beta": 0.2}}, "never 0.2. Allowed: 0.1, 0.3"),
        ("scan", "energy", {"cell": 0}, "expected a dict"),
        ("comparison", "energy", {"cell": "seed=1"}, "varies nothing"),
        ("comparison", "energy", {"estimator": "fine"}, "Allowed: empirical, half_sweep"),
        ("comparison", "energy", {"quantity": "tau"}, "Allowed: mean, variance"),
        ("comparison", "energy", {"quantity": "variance"}, "each estimator has its own variance"),
        ("bounds", "energy", {}, "Allowed: lower, upper"),  # and not the exact mean, whose error is 0
        ("marginals", "probability", {"cell": {"site": 0}}, "state is 0, 1"),
        ("sample", "mean", {}, "a quantity of several observables"),
        ("trace", "energy", {"cell": {"sweeps": 20}}, "sweep is 0, 10, 30"),
    ],
)
def test_an_estimate_is_never_guessed(name, observable, keywords, message):
    with pytest.raises(mrfmc.InputError) as refusal:
        result_of(name).estimate(observable, **keywords)
    assert message in str(refusal.value)


def test_an_estimate_needs_its_table_where_there_are_several():
    (table,) = result_of("comparison")._tables
    other = replace(table, name="other", rows=[each | {"value": 7.0} for each in table.rows], warnings=[])
    result = mrfmc.Result([table, other])
    with pytest.raises(mrfmc.InputError, match="table is run, other"):
        result.estimate("energy")
    assert result.estimate("energy", cell={"table": "other"})[0] == 7


def test_an_estimate_is_never_empty_and_repeats_a_warning():
    result = mrfmc.diagnose({"sound": CHAINS[..., 0], "broken": np.where(CHAINS[..., 1] > 2, np.nan, 1)})
    with pytest.raises(mrfmc.InputError, match=r"the mean of 'broken' has no value.* Warning: "):
        result.estimate("broken")
    with pytest.warns(UserWarning, match="comes from a run with a warning") as caught:
        assert result.estimate("sound")[0] == pytest.approx(CHAINS[..., 0].mean())
        assert result.estimate("sound", quantity="rhat")[1] is None
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        mrfmc.Result([replace(result._tables[0], warnings=[])]).estimate("sound")


def test_a_figure_is_the_saved_one_whatever_the_users_style(tmp_path):
    mrfmc.run(CONFIGS["marginals"], out=tmp_path)
    with matplotlib.rc_context({"text.color": "white", "ytick.color": "white", "font.size": 30}):
        before = dict(dict.items(matplotlib.rcParams))
        (figure,) = mrfmc.load(tmp_path).plot().values()
        assert dict(dict.items(matplotlib.rcParams)) == before and figure.canvas.manager is None
        with own_style():
            np.testing.assert_equal(
                *(np.array(Image.open(each)) for each in (io.BytesIO(png_of(figure)), tmp_path / "run.png"))
            )
    (axes,) = figure.axes
    assert [label.get_parse_math() for label in axes.get_xticklabels()] == [True, False, True]
    assert axes.yaxis.label.get_parse_math()


def test_the_figures_of_each_kind_of_result():
    for name in ("scan", "partition", "bounds", "trace"):
        assert [bool(figure.axes) for figure in result_of(name).plot().values()] == [True]
    for name, reason in {"comparison": "`vary`", "sample": "result.arrays"}.items():
        assert result_of(name).plot() == {} and reason in repr(result_of(name).plot())
    (table,) = result_of("partition")._tables
    assert list(mrfmc.Result([replace(table, paper=paper) for paper in "ab"]).plot()) == ["a/run", "b/run"]


def test_a_diagnosis_is_drawn_without_being_saved(monkeypatch):
    monkeypatch.setattr("mrfmc.report.chain_figure._COLUMNS_ON_A_PAGE", 1)
    result = mrfmc.diagnose(CHAINS[..., :2])
    assert list(result.plot()) == ["diagnose", "diagnose-2"] and not result.arrays


@pytest.mark.filterwarnings("ignore::FutureWarning")  # ArviZ announces its next version
def test_draws_for_arviz(tmp_path):
    mrfmc.run(CONFIGS["sample"], out=tmp_path)
    for result in (result_of("sample"), mrfmc.load(tmp_path)):
        draws, (own,) = result.to_arviz().posterior["draws"], result.arrays.values()
        assert dict(draws.sizes) == {"chain": 3, "draw": 5, "node": 3}
        np.testing.assert_equal(draws.sel(node=LABELS[2]).values, own[..., 2])
    lattice = result_of("samples").to_arviz(cell={"model.shape": [2, 3]}).posterior["draws"]
    assert dict(lattice.sizes) == {"chain": 2, "draw": 50, "axis_0": 2, "axis_1": 3}

    trace, path = result_of("trace").to_arviz(cell={"sweeps": 30}), result_of("trace").arrays["sweeps=30: energy"]
    assert trace.posterior["draw"].values.tolist() == list(range(11, 41))
    np.testing.assert_equal(trace.posterior["energy"].values, path[None, 11:])
    np.testing.assert_equal(trace.warmup_posterior["energy"].values, path[None, :11])

    diagnosed = mrfmc.diagnose({"a": CHAINS[..., 0]}, burn_in=10).to_arviz()
    np.testing.assert_equal(diagnosed.posterior["a"].values, CHAINS[:, 10:, 0])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_later_versions_of_arviz_get_a_tree(monkeypatch):
    monkeypatch.setattr("arviz.__version__", "1.0.0")
    tree = mrfmc.diagnose({"a/b": CHAINS[..., 0]}).to_arviz()
    assert type(tree).__name__ == "DataTree" and tree["posterior"]["a∕b"].dims == ("chain", "draw")


def test_what_arviz_cannot_be_given(monkeypatch):
    (table,) = mrfmc.diagnose(CHAINS[..., :1])._tables
    for result, message in [
        (result_of("scan"), "no draws are kept by `task: mean`"),
        (result_of("samples"), "model.shape is 2x3, 3"),
        (mrfmc.Result([replace(table, chains=None)]), "does not store the draws"),
        (mrfmc.Result([replace(table, chains=table.chains._replace(has_weights=True))]), "unequal weights"),
    ]:
        with pytest.raises(mrfmc.InputError, match=message):
            result.to_arviz()
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(mrfmc.MrfmcError, match=r"pip install 'mrfmc\[arviz\]'"):
        result_of("sample").to_arviz()
