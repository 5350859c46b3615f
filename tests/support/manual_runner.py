"""Follows a page of the manual as a reader would, by the rules at the top of tests/test_manual.py."""

import ast
import functools
import glob
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib.resources import files
from pathlib import Path
from unittest import mock

import click
import yaml
from click.testing import CliRunner
from manual_pages import Block, blocks_of
from manual_rewriting import copy_picture, lines_like, rewrite_blocks

import mrfmc
from mrfmc.cli.main import cli
from mrfmc.experiment.cells import load_experiment
from mrfmc.experiment.paper_folders import CONFIGS
from mrfmc.experiment.yaml_reader import parse_value

_NEEDS_A_SHELL = re.compile(r"[|&;<>$`]")
_WARNING = re.compile(r"^warning: (.*)", re.MULTILINE)


def follow(page: Path, rewrite: bool = False) -> None:
    """Run the page in the working folder. With `rewrite`, its output and pictures are renewed in place of checked."""
    if page.parent.name != "guides":
        shutil.copytree(CONFIGS / "examples/data", ".", dirs_exist_ok=True)
    _Reader(page, rewrite).read()


class _Reader:
    def __init__(self, page: Path, rewrite: bool) -> None:
        self.page, self.rewrite, self.blocks = page, rewrite, blocks_of(page)
        self.names: dict[str, object] = {"__name__": "__main__"}
        self.printed: list[str] = []
        self.unshown_warnings: list[str] = []
        self.last_place = ""
        self.new_texts: list[tuple[Block, list[str]]] = []

    def read(self) -> None:
        actions = {"yaml": self.config, "sh": self.commands, "python": self.python, "text": self.shown}
        actions |= {"setup": self.setup, "picture": self.picture}
        for block in self.blocks:
            try:
                if "file" in block.marks:
                    Path(block.marks["file"]).write_text(block.text, "utf-8")
                elif "not run" in block.marks:
                    _check_without_running(block)
                else:
                    assert block.kind in actions, f"a block of the kind {block.kind!r} needs `file:` or `not run:`"
                    actions[block.kind](block)
            except Exception as error:
                error.add_note(f"in {block.place}")
                raise
        self.require_warnings_shown()
        if self.rewrite:
            rewrite_blocks(self.page, self.new_texts)

    def config(self, block: Block) -> None:
        name = _save_config(block)
        if "completed by" in block.marks:
            self.run(block, [f"mrfmc run {name} --dry-run"])
        elif not self.is_run_next(block, name):
            self.run(block, [f"mrfmc run {name}"])

    def is_run_next(self, block: Block, name: str) -> bool:
        """Say whether the page's next commands or Python run this config, before the page shows any output."""
        for later in self.blocks[self.blocks.index(block) + 1 :]:
            if later.kind in ("sh", "python", "text") and not later.marks.keys() & {"not run", "file"}:
                runs = rf"mrfmc(?: run |\.run\(\s*\"){re.escape(name)}(?!.*--dry-run)"
                return later.kind != "text" and bool(re.search(runs, later.text))
        return False

    def commands(self, block: Block) -> None:
        self.run(block, _commands(block))

    def run(self, block: Block, commands: list[str]) -> None:
        printed = ""
        for count, command in enumerate(commands, 1):
            status, output = _run_command(command + " --no-figures" * self.draws_in_vain(command))
            expected = int(block.marks.get("exit status", 0)) if count == len(commands) else 0
            assert status == expected, f"`{command}` ended with status {status}:\n{output}"
            printed += output
        self.note_output(block, printed, [])

    def draws_in_vain(self, command: str) -> bool:
        """Drawing is slow, so a plain run leaves it out unless some block names the run's results folder."""
        plain = re.fullmatch(r"mrfmc run (\S+)\.yaml", command)
        return bool(plain) and not any(f"results/{plain[1]}" in f"{each.text} {each.marks}" for each in self.blocks)

    def python(self, block: Block) -> None:
        """As in a notebook, the value of a last expression is shown."""
        statements, output, warnings = ast.parse(block.text).body, io.StringIO(), []
        last = statements.pop() if isinstance(statements[-1], ast.Expr) else None
        with ExitStack() as stack:
            stack.enter_context(redirect_stdout(output))
            stack.enter_context(redirect_stderr(output))
            stack.enter_context(mock.patch("importlib.resources.files", _files_as_installed))
            for name in ("run", "table", "diagnose"):
                stack.enter_context(mock.patch.object(mrfmc, name, _noting(getattr(mrfmc, name), warnings)))
            exec(compile(ast.Module(statements, []), block.place, "exec"), self.names)
            value = last and eval(compile(ast.Expression(last.value), block.place, "eval"), self.names)
            if value is not None:
                print(repr(value))
        self.note_output(block, output.getvalue(), warnings)

    def setup(self, block: Block) -> None:
        exec(block.text, self.names)

    def note_output(self, block: Block, output: str, warnings: list[str]) -> None:
        self.require_warnings_shown()
        self.printed = [line.rstrip() for line in output.splitlines()]
        self.unshown_warnings, self.last_place = warnings + _WARNING.findall(output), block.place

    def require_warnings_shown(self) -> None:
        assert not self.unshown_warnings, f"{self.last_place}: the page does not show {self.unshown_warnings}"

    def shown(self, block: Block) -> None:
        lines = [line.rstrip() for line in block.text.splitlines()]
        if self.rewrite:
            lines = lines_like(lines, self.printed)
            self.new_texts.append((block, lines))
        assert any(lines), "the block shows nothing"
        remaining = iter(self.printed)
        for line in lines:
            assert line in ("", "...") or line in remaining, "\n".join([f"{line!r} is not next in:", *self.printed])
        if any(warning[:40] in line for warning in self.unshown_warnings for line in lines):
            self.unshown_warnings = []

    def picture(self, block: Block) -> None:
        if source := block.marks.get("picture"):
            assert Path(source).is_file(), f"nothing drew {source}"
            if self.rewrite:
                copy_picture(Path(source), self.page.parent / block.text)


def _files_as_installed(*package):
    """A wheel holds `configs` within the package, whereas a checkout holds it beside the package."""
    return CONFIGS.parent if package == ("mrfmc",) else files(*package)


def _noting(function, warnings: list[str]):
    """Python prints no warnings, so they are collected from each result."""

    @functools.wraps(function)
    def noted(*arguments, **keywords):
        result = function(*arguments, **keywords)
        warnings.extend(result.warnings)
        return result

    return noted


def _save_config(block: Block) -> str:
    """Save a whole config, or a fragment with the keys that complete it, and return the file's name."""
    if "completed by" in block.marks:
        fragment = parse_value(block.text, block.place)
        for key in reversed(block.marks["under"].split(".") if "under" in block.marks else []):
            fragment = {key: fragment}
        whole = _merged(parse_value(block.marks["completed by"], block.place), fragment)
        name, text = "fragment.yaml", yaml.safe_dump(whole, sort_keys=False)
    else:
        named = re.match(r"# (\S+\.yaml)\s", block.text)
        assert named, "a config starts with `# name.yaml`, and a fragment needs `completed by:`"
        name, text = named[1], block.text
    Path(name).write_text(text, "utf-8")
    return name


def _merged(base, fragment):
    if isinstance(base, dict) and isinstance(fragment, dict):
        return base | {key: _merged(base.get(key), value) for key, value in fragment.items()}
    return fragment


def _commands(block: Block) -> list[str]:
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in block.text.replace("\\\n", " ").splitlines())
    return [line for line in lines if line]


def _run_command(command: str) -> tuple[int, str]:
    """A plain mrfmc command runs in this process, which saves the time that Python takes to start."""
    plain = re.fullmatch(r"(?:python -m )?mrfmc (.*?)(?: > (\S+))?", command)
    if not plain or _NEEDS_A_SHELL.search(plain[1]):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        ended = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        return ended.returncode, ended.stdout
    arguments = [name for word in shlex.split(plain[1]) for name in sorted(glob.glob(word)) or [word]]
    outcome = CliRunner().invoke(cli, arguments, catch_exceptions=False, prog_name="mrfmc")
    if plain[2]:
        Path(plain[2]).write_text(outcome.stdout, "utf-8")
    return outcome.exit_code, outcome.stderr if plain[2] else outcome.output


def _check_without_running(block: Block) -> None:
    if block.kind == "python":
        ast.parse(block.text)
    elif block.kind == "yaml" and ("completed by" in block.marks or re.match(r"# \S+\.yaml\s", block.text)):
        load_experiment(_save_config(block))
    elif block.kind == "sh":
        for command in _commands(block):
            for arguments in re.findall(r"(?:^|[ /])mrfmc ([a-z][^|&;<>)]*)", command):
                name, *rest = shlex.split(arguments)
                subcommand = cli.get_command(click.Context(cli), name)
                assert subcommand, f"mrfmc has no command {name}"
                subcommand.make_context(name, rest)
