import os
import shutil
import subprocess
import sys

import pytest
from click.shell_completion import ShellComplete

from mrfmc.cli.main import cli
from mrfmc.experiment.paper_folders import paper_names, table_names
from mrfmc.experiment.papers import load_paper
from mrfmc.models.registry import MODELS
from mrfmc.tasks.registry import TASKS


def offered(line):
    *words, typed = line.split(" ")
    items = ShellComplete(cli, {}, "mrfmc", "_MRFMC_COMPLETE").get_completions(words, typed)
    return [item.value if item.type == "plain" else f"<{item.type}>" for item in items]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("s", ["schema", "show"]),
        ("nonsense --q", []),
        ("run ", ["<file>"]),
        ("run my.yaml --d", ["--dry-run"]),
        ("run my.yaml --out ", ["<dir>"]),
        ("run my.yaml --format m", ["markdown"]),
        ("show ", ["<dir>"]),
        ("diagnose a.csv ", ["<file>"]),
        ("table greenw", ["greenwood1996", "greenwood1999"]),
        ("table a", ["all"]),
        ("table greenwood1996 --only tr", ["triangle"]),
        ("table green1992 --only table1 --only t", ["table1", "table2", "table3"]),
        ("table all --only e", ["equal_cost"]),
        ("init ", [*TASKS, *MODELS]),
        ("init critical ", ["ising", "potts"]),
        ("init gaussian m", ["mean", "marginals"]),
        ("init nonsense ", []),
        ("init fit potts ", []),
    ],
)
def test_what_is_offered(line, expected):
    assert offered(line) == expected


def test_the_names_of_the_files_are_the_tables_of_the_papers():
    for paper in paper_names():
        assert table_names(paper) == sorted(load_paper(paper).layouts)


def test_completion_imports_nothing_heavy():
    script = """
import sys
from click.shell_completion import ShellComplete
from mrfmc.cli.main import cli
for words in ("table", "table all --only", "init", "init fit", "init potts", "run"):
    assert ShellComplete(cli, {}, "mrfmc", "").get_completions(words.split(), "")
print(*sys.modules)
"""
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "mrfmc.tasks.fit.starter" in modules
    assert not {"numpy", "numba", "scipy", "pydantic", "rich", "yaml", "matplotlib"} & set(modules)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("bash"), reason="Click needs bash 4.4 or later")
def test_bash_completes_as_the_manual_says(tmp_path):
    (tmp_path / "mrfmc").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m mrfmc "$@"\n')
    (tmp_path / "mrfmc").chmod(0o755)
    script = """
eval "$(_MRFMC_COMPLETE=bash_source mrfmc)"
COMP_WORDS=(mrfmc init fit p) COMP_CWORD=3
_mrfmc_completion mrfmc
echo "${COMPREPLY[@]}"
"""
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    assert subprocess.run(["bash", "-c", script], capture_output=True, text=True, env=environment).stdout == "potts\n"
