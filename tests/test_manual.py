"""Every page of the manual is followed from top to bottom, in a folder of its own.

A guide starts in an empty folder, as its reader does. Any other page finds the files of configs/examples/data there.

A fenced block is treated by its kind:

    yaml     A whole config starts with the line `# name.yaml`. It is saved under that name and run, unless the next
             sh or python block runs it. Any other yaml block is a fragment, and needs `completed by` (below).
    sh       Each line is a command, which must exit with 0. No variable or `cd` outlasts its line. A plain
             `mrfmc run name.yaml` draws its figures only if some block or mark names `results/name`.
    python   It is executed. The blocks of a page share their names, and the value of a last expression is printed.
    text     It shows lines that the last of those blocks printed, in their order. Lines may be left out, and a line
             of `...` may say so. If that block gave warnings, in Python too, the page must show at least one.

Any other kind fails, unless it is marked `file` or `not run`. A mark is a comment just above its block, which no
reader sees. A block may have several:

    <!-- completed by: {model: {type: ising, shape: 4, beta: 0.3}} -->
             The fragment is merged into this config, and the whole must pass `mrfmc run --dry-run`, which checks
             every key and reads every file. A text block can show its `read:` lines.
    <!-- under: model -->
             The fragment's keys belong under this key of the config that completes it.
    <!-- file: edges.csv -->
             The block, of any kind, is saved as this file.
    <!-- exit status: 2 -->
             The config, or the block's last command, must end with this status.
    <!-- not run: the reason -->
             The block cannot run in a test. Still, the options of its mrfmc commands are parsed, the keys of a config
             are checked, and Python is parsed. A text block with this mark is not compared.
    <!-- picture: results/scan/scan.png -->
             The image below is a copy of this file, which the page must have drawn by then.

One more comment stands alone. It holds Python that prepares something out of the reader's sight, such as a file:

    <!-- setup:
    import numpy as np
    np.save("field.npy", np.ones((4, 4)))
    -->

After a change to the random streams or to the printing of numbers, this renews the text blocks and the pictures from a
real run. Each shown line becomes the printed line that is most like it, and an empty text block gets all the output.
Read the difference afterwards, since the prose may quote a figure too.

    pytest tests/test_manual.py --rewrite-manual      # add -k first-run for one page
"""

import ast
import re
import tomllib

import click
import pytest
from manual_pages import ROOT, anchors_of, prose_of
from manual_runner import follow

from mrfmc.cli.main import cli

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
# The blocks of this page quote the source, and tests/test_architecture.py compares them with it.
QUOTES_THE_SOURCE = DOCS / "architecture.md"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if page != QUOTES_THE_SOURCE], ids=name_of)
def test_the_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, pytestconfig):
    monkeypatch.chdir(tmp_path)
    follow(page, rewrite=pytestconfig.getoption("--rewrite-manual"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    broken = []
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", prose_of(page)):
        target = (page.parent / file).resolve() if file else page
        leaves_the_site = DOCS in page.parents and DOCS not in target.parents
        if leaves_the_site or not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{file}#{anchor}")
    assert not broken


def test_the_warnings_that_the_methods_quote_are_in_the_source():
    """A message is put together at its figures and at `…`, so the pieces between those are looked for."""
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "mrfmc").rglob("*.py"))
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    pages = [page for page in DOCS.glob("methods/*.md") if page.stem != "reproductions"] + [DOCS / "reference/fit.md"]
    quotes = [quote for page in pages for quote in re.findall(r'"([^"\n]+)"', page.read_text("utf-8"))]
    assert len(quotes) > 50
    assert not [
        quote for quote in quotes if any(piece.strip() not in texts for piece in re.split(r"…|\d[\d.]*", quote))
    ]


def test_commands_that_the_prose_names_exist_with_their_options():
    for page in PAGES:
        for name, rest in re.findall(r"`mrfmc ([a-z]+)\b([^`]*)`", prose_of(page)):
            command = cli.get_command(click.Context(cli), name)
            assert command, f"{name_of(page)}: mrfmc {name}"
            known = {option for parameter in command.params for option in parameter.opts} | {"--help"}
            assert set(re.findall(r"--[\w-]+", rest)) <= known, f"{name_of(page)}: mrfmc {name}{rest}"


def test_the_home_page_lists_every_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    assert set(re.findall(r"^\| `(\w+)` \|", prose_of(DOCS / "index.md"), re.MULTILINE)) == set(extras) - {"test"}
