import csv
import io
import json
import re
from pathlib import Path

import pytest
from PIL import Image

import mrfmc
from mrfmc.experiment.paper_folders import paper_names
from mrfmc.experiment.papers import load_paper
from mrfmc.report.formats import _latex

AWKWARD = r"observables=[{type: energy, name: 'a|b_$x$ [red]50% \z'}]"


def test_a_wide_table_is_split_and_no_figure_is_cut(command, config):
    wide = ["--set", "vary.sampler.scan=[checkerboard]", "--set", "vary.model.boundary=[[free, free]]"]
    text = command("run", config, *wide, "--set", "vary.sampler.type=[metropolis]", "--no-figures").stdout
    assert max(map(len, text.splitlines())) <= 100
    assert len(re.findall(r"\d +± +\d", text)) == 10


def test_a_narrow_terminal_splits_a_table_between_its_estimators(command, monkeypatch):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "60"}.items():
        monkeypatch.setenv(name, value)
    text = re.sub(r"\x1b\[[\d;]*m", "", command("show", Path(__file__).parents[1] / "stored/format-1-fit").stdout)
    assert re.search(r"^parameter +pseudolikelihood +95% interval$", text, re.MULTILINE)
    assert re.search(r"^beta +0.17 ± 0.11 +0.17 +-0.04 to 0.39$", text, re.MULTILINE)


def test_names_are_shown_as_written(command, config):
    assert r"a|b_$x$ [red]50% \z" in command("run", config, "--set", AWKWARD).stdout
    markdown = command("show", "results/small", "--format", "markdown").stdout
    grids = [block.splitlines() for block in markdown.split("\n\n") if block.startswith("|")]
    assert grids and all(len({len(re.findall(r"(?<!\\)\|", line)) for line in grid}) == 1 for grid in grids)
    latex = command("show", "results/small", "--format", "latex").stdout
    assert r"a$|$b\_\$x\$ {[}red]50\% \textbackslash{}z" in latex
    assert latex.isascii()


def test_the_words_of_every_paper_can_be_set_in_latex():
    for paper in paper_names():
        assert _latex(str(load_paper(paper).layouts)).isascii()


def test_a_papers_latex_is_ascii_with_even_rows(command, no_exact_variances):
    latex = command("table", "all", "--only", "table1", "--replicates", 3, "--format", "latex", "--no-figures").stdout
    assert latex.isascii()
    for columns, body in re.findall(r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end", latex, re.DOTALL):
        assert {line.count("&") for line in body.splitlines() if line.endswith(r"\\")} == {len(columns) - 1}


@pytest.mark.parametrize("vary", ["model.beta=[0.001, 0.3]", "sampler.type=[gibbs, metropolis]"])
def test_the_plot_shows_the_reductions_in_colour(vary, command, config, tmp_path):
    command("run", config, "--set", "model.beta=0.2", "--set", f"vary.{vary}")
    picture = Image.open(io.BytesIO((tmp_path / "results" / "small" / "small.png").read_bytes())).convert("RGB")
    plot_area = picture.crop((0, 0, picture.width * 2 // 3, picture.height))
    assert (0x00, 0x72, 0xB2) in {colour for _, colour in plot_area.getcolors(1 << 20)}
    assert "small.png" in (tmp_path / "results" / "small" / "report.md").read_text()


def test_no_label_is_a_formula_or_steers_a_terminal(command, tmp_path):
    nodes = ["=1+1", "+a", "-b", "@c", "-3", "d;=e", "f\x1b[2J", "g\n# h"]
    config = {"task": "marginals", "model": {"type": "ising", "beta": 0.1, "graph": [["z", n] for n in nodes]}}
    (tmp_path / "=x.yaml").write_text(json.dumps(config | {"replicates": 8, "sweeps": 8}))
    rows = list(csv.DictReader(io.StringIO(command("run", "=x.yaml", "--format", "csv").stdout)))
    shown = {"'=1+1", "'+a", "'-b", "'@c", "-3", "d;'=e", r"f\x1b[2J", r"g\n# h", "z", ""}
    assert {row["node"] for row in rows} == shown and rows[0]["table"] == "'=x"
    assert {row["node"] for row in mrfmc.load("results/=x").rows} == {*nodes, "z", None}
    for name in ("table", "markdown", "latex"):
        text = command("show", "results/=x", "--format", name).stdout
        assert "x1b" in text and "\x1b" not in text and "\n# h" not in text


@pytest.mark.parametrize(
    ("file", "folder"), [("...yaml", "run"), ("a\nb.yaml", "a_b"), ("é" * 124 + ".yaml", "é" * 100)]
)
def test_the_name_of_a_config_stays_within_the_results(file, folder, command, config, tmp_path):
    config.rename(tmp_path / file)
    assert command("run", file, "--no-figures").exit_code == 0
    assert [path.relative_to(tmp_path).parts for path in tmp_path.rglob("*.csv")] == [
        ("results", folder, f"{folder}.csv")
    ]


def test_a_stored_name_cannot_lead_out_of_the_folder(command, config, tmp_path):
    command("run", config, "--out", "out", "--no-figures")
    record, outside = tmp_path / "out/run.json", tmp_path / "mine.csv"
    record.write_text(record.read_text().replace('"name": "small"', '"name": "../mine"'))
    outside.write_text("mine")
    assert command("show", "out").exit_code == 2
    assert command("run", config, "--out", "out", "--no-figures").exit_code == 0 and outside.read_text() == "mine"
