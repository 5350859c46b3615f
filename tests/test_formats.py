import io
import re

import pytest
from PIL import Image

from mrfmc.config.papers import load_paper, paper_names
from mrfmc.report.formats import _latex
from mrfmc.report.numbers import Digits

AWKWARD = r"observables=[{type: energy, name: 'a|b_$x$ [red]50% \z'}]"


@pytest.mark.parametrize(
    ("value", "std_error", "text"),
    [
        (0.43112, 0.0037, "0.431(4)"),
        (0.43112, 0.0012, "0.4311(12)"),
        (0.43112, 0.00097, "0.4311(10)"),
        (43.112, 1.2, "43.1(1.2)"),
        (-0.00001, 0.004, "0.000(4)"),
        (4.3499e-5, 6e-7, "4.35(6)e-5"),
        (123456.0, 450.0, "1.235(4)e5"),
        (0.5, 0.0, "0.5"),
        (1.0, None, "1.0000(?)"),
        (None, None, "–"),
    ],
)
def test_digits_follow_the_error(value, std_error, text):
    assert Digits.for_estimate(value, std_error).estimate(value, std_error) == text


def test_a_wide_table_is_split_and_no_figure_is_cut(command, config):
    wide = ["--set", "vary.sampler.scan=[checkerboard]", "--set", "vary.model.boundary=[[free, free]]"]
    text = command("run", config, *wide, "--set", "vary.sampler.type=[metropolis]", "--no-figures").stdout
    assert max(map(len, text.splitlines())) <= 100
    assert len(re.findall(r"\d\([\d.]+\)", text.split("In brackets")[0])) == 10


def test_names_are_shown_as_written(command, config):
    assert r"a|b_$x$ [red]50% \z" in command("run", config, "--set", AWKWARD).stdout
    markdown = command("show", "results/small", "--format", "markdown").stdout
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines() if line.startswith("|")}) == 1
    latex = command("show", "results/small", "--format", "latex").stdout
    assert r"a$|$b\_\$x\$ {[}red]50\% \textbackslash{}z" in latex
    assert latex.isascii()


def test_the_words_of_every_paper_can_be_set_in_latex():
    for paper in paper_names():
        assert _latex(str(load_paper(paper).layouts)).isascii()


def test_a_papers_latex_is_ascii_with_even_rows(command):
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
