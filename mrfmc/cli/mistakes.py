"""Refuses an unknown command, option or format, and points from a familiar one to ours."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

import click

from mrfmc.errors import InputError, suggest
from mrfmc.synonyms import Synonym, advice, meanings, pointer_to

_COMMANDS = (
    Synonym("run", "exec execute start"),
    Synonym("run", "check validate", "With --dry-run, it checks a config without running it."),
    Synonym("table", "tables paper papers reproduce"),
    Synonym("show", "print view results report"),
    Synonym("diagnose", "diagnostics summary summarize summarise"),
    Synonym("list", "ls models tasks samplers observables"),
    Synonym("init", "new create template example"),
    Synonym("", "help", "For help, type `mrfmc --help`."),
    Synonym("", "version", "For the version, type `mrfmc --version`."),
)
_OPTIONS = (
    Synonym("--out", "o output outdir output_dir dir results"),
    Synonym("--workers", "j jobs threads cores cpus procs processes parallel"),
    Synonym("--scheduler", "cluster dask"),
    Synonym("--quiet", "q silent no_progress"),
    Synonym("--no-figures", "no_plot no_plots"),
    Synonym("--format", "csv json markdown latex", "Give the format after it, as in --format csv."),
    Synonym("--dry-run", "check validate"),
    Synonym("--only", "table tables figure"),
    Synonym("--replicates", "chains replicas runs"),
    Synonym("--seed", "random_seed random_state"),
    Synonym("--burn-in", "warmup burn discard skip thermalization equilibration"),
    Synonym("--columns", "cols params parameters pars variables vars var_names"),
)
_FORMATS = (Synonym("table", "text txt plain"), Synonym("markdown", "md"), Synonym("latex", "tex"))


def unknown_command(word: str, commands: Collection[str]) -> InputError:
    from mrfmc.tasks.registry import TASKS

    if word.lower() in TASKS:
        help_text = f"That is a task, which a config names. `mrfmc init {word.lower()}` prints such a config."
    elif word.lower().endswith((".yaml", ".yml")):
        help_text = f"To run that config, type `mrfmc run {word}`."
    else:
        help_text = advice(word, commands, _COMMANDS)
    return InputError(f"unknown command {word!r}. {help_text}")


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            name = error.option_name
            options = [each for param in self.get_params(ctx) for each in param.opts if each.startswith("--")]
            if found := meanings(name, options, _OPTIONS):
                help_text = f"{pointer_to(found)} {suggest('', options)}"
            elif "--set" in options and not get_close_matches(name, options, cutoff=0.8):  # it may be a key, as --seed
                help_text = f"To change a key of the config, use --set, as in --set seed=2. {suggest('', options)}"
            else:
                help_text = suggest(name, options)
            raise InputError(f"{self.name} has no option {name}. {help_text}") from None


class _Format(click.Choice[str]):
    def get_invalid_choice_message(self, value: Any, ctx: click.Context | None) -> str:
        return f"{value!r} is not allowed. {advice(value, self.choices, _FORMATS)}"


FORMAT = _Format(["table", "csv", "json", "markdown", "latex"], case_sensitive=False)
