"""The manual's examples, with the output that it shows, and every shipped example."""

import re
import shutil
from pathlib import Path

import pytest

import mrfmc
from mrfmc.experiment.papers import CONFIGS
from mrfmc.report.verdicts import is_far_from_exact

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Other tests run these with all their replicates, and check their figures.
CHECKED_ELSEWHERE = {"beyond_the_papers", "evidence"}
EXAMPLES = [path for path in sorted(CONFIGS.glob("examples/*.yaml")) if path.stem not in CHECKED_ELSEWHERE]


@pytest.mark.parametrize(
    "page", ["README.md", "docs/tutorial.md", "docs/phase-transition.md", "docs/fit.md", "docs/python.md"]
)
def test_the_examples_run_and_print_what_is_shown(page, command, tmp_path):
    shutil.copytree(CONFIGS / "examples/data", tmp_path, dirs_exist_ok=True)
    blocks, names, printed = re.findall(r"```(\w*)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL), {}, []
    for language, text in blocks:
        if language == "yaml":
            (tmp_path / (name := text.split()[1])).write_text(text)
            outcome = command("run", name, "--quiet", *["--no-figures"] * (page == "docs/fit.md"))
            printed = [line.rstrip() for line in outcome.output.splitlines()]
            assert outcome.exit_code == 0 and ("warning" in outcome.stderr) == (name == "stuck.yaml")
        elif language == "python":
            exec(text, names)
        elif not language:
            assert set(text.splitlines()) <= set(printed), outcome.output
    assert printed or names


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_shipped_example_runs(path, command):
    """The larger ones with fewer replicates, to keep the tests short."""
    text = path.read_text("utf-8")
    fewer = ["--set", "replicates=8", "--set", "sweeps=100", "--set", "burn_in=200"] * ("image: data/" in text)
    outcome = command("run", path, "--out", "out", "--no-figures", *fewer)
    assert outcome.exit_code == 0 and "warning" not in outcome.stderr
    assert fewer or not any(map(is_far_from_exact, mrfmc.load("out").rows))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for file, section in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if section else []
        assert target.exists() and (not section or section in [each.lower().replace(" ", "-") for each in headings]), (
            file
        )


def test_imports_run_one_way_as_the_architecture_says():
    table = re.findall(r"^\| (`[^|]*) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
    floors = {name: floor for floor, cell in enumerate(table) for name in re.findall(r"`(\w+)", cell)}
    package = Path(mrfmc.__file__).parent
    for path in package.rglob("[!_]*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        imported = set(re.findall(r"^\s*(?:from|import) mrfmc\.?(\w*)", path.read_text("utf-8"), re.MULTILINE)) - {part}
        assert part == "configs" or all(floors[other] > floors[part] for other in imported), path
        assert part != "exact" or "engine" not in imported


def test_the_worked_example_quotes_the_code():
    quoted = "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL))
    source = (ROOT / "mrfmc/models/hard_core.py").read_text("utf-8")
    assert quoted and set(quoted.splitlines()) <= set(source.splitlines())
