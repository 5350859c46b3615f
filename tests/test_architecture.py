"""The code is as docs/architecture.md describes it."""

import re
from pathlib import Path

from manual_pages import ROOT

import mrfmc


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
