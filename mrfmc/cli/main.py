"""Each command imports what it needs only when it runs, so that `--help` is instant."""

import gc
import io
import json
import logging
import os
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from mrfmc.cli import completion
from mrfmc.cli.mistakes import FORMAT, Command, unknown_command
from mrfmc.cli.signals import INTERRUPTED, exit_at_once, stop_on_signals
from mrfmc.errors import InputError, MrfmcError, printable
from mrfmc.version import __version__

FAILED, BAD_INPUT = 1, 2

_format_option = click.option(
    "--format",
    "format_name",
    type=FORMAT,
    default="table",
    help="How to print the results.  [default: table]",
)


def _run_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "--out", metavar="DIR", type=completion.FOLDER, help="Where to save the results.  [default: results/NAME]"
        ),
        _format_option,
        click.option("--workers", metavar="N", type=click.IntRange(1, 4096), help="Threads.  [default: all cores]"),
        click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler."),
        click.option("--no-figures", is_flag=True, help="Draw no plots."),
        click.option("--quiet", is_flag=True, help="Show no progress. Warnings are still shown."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _import_the_engine() -> None:
    """Its imports make a great many objects that last, which the garbage collector is spared from ever examining."""
    if "mrfmc.study" not in sys.modules:
        gc.disable()
        try:
            import_module("mrfmc.cli.running")
        finally:
            gc.freeze()
            gc.enable()


class _Commands(click.Group):
    command_class = Command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if not (args[0] in self.commands or args[0].startswith("-") or ctx.resilient_parsing):
            raise unknown_command(args[0], self.commands)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except MrfmcError as error:
            click.echo(f"error: {printable(str(error))}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            is_resumable = ctx.invoked_subcommand in ("run", "table")
            click.echo("interrupted" + ". The same command carries on from here." * is_resumable, err=True)
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="mrfmc")
def cli() -> None:
    """Monte Carlo experiments on Markov random fields.

    \b
    mrfmc table greenwood1996     regenerate a paper's tables
    mrfmc init ising > my.yaml    start a config, for a model or a task
    mrfmc run my.yaml             run it
    """


@cli.command()
@click.argument("config", type=completion.FILE)
@click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, help="Replace a value, as in model.beta=0.3.")
@click.option("--dry-run", is_flag=True, help="Check the config, and print its inputs, work and memory.")
@_run_options
def run(config: Path, settings: tuple[str, ...], dry_run: bool, workers: int | None, **output: Any) -> None:
    """Run the experiment in a YAML config."""
    _import_the_engine()
    from mrfmc.cli import running
    from mrfmc.experiment.cells import Setting
    from mrfmc.study import Study

    study = Study.of_config(config, [Setting.parse(text) for text in settings], workers)
    if dry_run:
        running.print_dry_run(study, output["quiet"])
    else:
        running.run_study(study, by_paper=False, **output)


@cli.command()
@click.argument("paper", shell_complete=completion.papers)
@click.option(
    "--only", metavar="TABLE", multiple=True, shell_complete=completion.tables, help="Just this table, such as table1."
)
@click.option("--replicates", metavar="N", help="In place of the configs' number.")
@click.option("--seed", metavar="N", help="In place of the configs' seed.")
@click.option("--check", is_flag=True, help="Exit with 1 if a figure disagrees with the printed or the exact one.")
@_run_options
def table(
    paper: str,
    only: tuple[str, ...],
    replicates: str | None,
    seed: str | None,
    check: bool,
    workers: int | None,
    **output: Any,
) -> None:
    """Regenerate the tables of a PAPER, or of all."""
    _import_the_engine()
    from mrfmc.cli import running
    from mrfmc.experiment.cells import paper_settings
    from mrfmc.experiment.yaml_reader import parse_value
    from mrfmc.report.verdicts import failures
    from mrfmc.study import Study

    counts = (text and parse_value(text, flag) for text, flag in ((replicates, "--replicates"), (seed, "--seed")))
    study = Study.of_paper(paper, only, paper_settings(*counts), workers)
    tables = running.run_study(study, by_paper=paper == "all", **output)
    if check and (found := [failure for each in tables for failure in failures(each)]):
        click.echo("\n".join(f"check failed: {failure}" for failure in found), err=True)
        sys.exit(FAILED)


@cli.command()
@click.argument("folder", metavar="DIR", type=completion.FOLDER)
@_format_option
def show(folder: Path, format_name: str) -> None:
    """Print stored results again, without computing."""
    from mrfmc.cli.printing import print_results
    from mrfmc.store.folder import load_tables

    print_results(load_tables(folder), format_name)


@cli.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=completion.FILE)
@click.option("--axes", metavar="AXIS,...", help="The order of an array's axes, such as draw,chain,column.")
@click.option("--columns", metavar="NAME,...", help="Read only these columns.")
@click.option("--burn-in", type=click.IntRange(0), default=0, metavar="N", help="Drop the first N draws of each chain.")
@click.option(
    "--out",
    metavar="DIR",
    type=completion.FOLDER,
    help="Save the rows here, with trace, rank and autocorrelation plots.",
)
@_format_option
@click.option("--quiet", is_flag=True, help="Do not say what was read. Warnings are still shown.")
def diagnose(files: tuple[Path, ...], out: Path | None, format_name: str, quiet: bool, **reading: Any) -> None:
    """Give error bars for chains from any sampler, and check that they have converged."""
    from mrfmc.cli.printing import print_inputs, print_places, print_results
    from mrfmc.diagnosis import saving
    from mrfmc.diagnosis.sources import gather_draws
    from mrfmc.diagnosis.table import diagnose_draws

    if out:
        saving.require_room(files, out)
    draws = gather_draws(files, **reading)
    print_inputs([] if quiet else draws.inputs)
    table = diagnose_draws(draws, with_curves=bool(out))
    try:
        moved = out and saving.save_diagnosis(table, out)
    finally:  # the results are printed even if they cannot be saved
        print_results([table], format_name)
    if out:
        print_places(out, [moved] if moved else [], quiet)


@cli.command("list")
def list_names() -> None:
    """List the papers, tasks, models, samplers, observables and estimators."""
    from mrfmc.cli.catalogue import catalogue

    click.echo(catalogue())


@cli.command()
@click.argument("names", metavar="[TASK] [MODEL]", nargs=-1, shell_complete=completion.tasks_and_models)
def init(names: tuple[str, ...]) -> None:
    """Print a commented config that runs as it is.

    Name a TASK, a MODEL, or both. `mrfmc list` describes them.

    \b
    mrfmc init ising > my.yaml
    mrfmc init fit potts > my.yaml
    """
    from mrfmc.cli.starting import starter_config

    click.echo(starter_config(names), nl=False)


@cli.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from mrfmc.experiment.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


def main() -> None:
    # Nothing here gains from threads in BLAS, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Without a writable home folder, Matplotlib falls back on a temporary folder and would warn at length.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    # Imports and rows create many objects but little garbage, so frequent collection would waste time.
    gc.set_threshold(50_000)
    stop_on_signals()
    try:
        cli(prog_name="mrfmc")
    except SystemExit as end:
        exit_at_once(int(end.code or 0))
