"""A study checks, computes and saves one config, or the configs of some papers' tables."""

import hashlib
import itertools
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from mrfmc.errors import InputError, MrfmcError, suggest
from mrfmc.experiment.cells import Cell, Experiment, Setting, load_experiment
from mrfmc.experiment.paper_folders import paper_names
from mrfmc.experiment.papers import Paper, load_paper
from mrfmc.inputs.files import Inputs
from mrfmc.report.cell_ranges import merged_warnings
from mrfmc.report.progress import Listener
from mrfmc.report.results import Row, Table, row_of
from mrfmc.report.verdicts import judged
from mrfmc.runner.machine import usable_bytes, usable_cores
from mrfmc.runner.saved_jobs import FOLDER_NAME, Checkpoints, key_of
from mrfmc.runner.threads import Threads
from mrfmc.runner.work import Order, ProgressCallback, Runner
from mrfmc.statistics.findings import Finding
from mrfmc.store.folder import require_writable, save_tables
from mrfmc.tasks.planning import plan_of
from mrfmc.tasks.protocol import Plan, Summary
from mrfmc.tasks.registry import presentation_of
from mrfmc.version import ENGINE_VERSION

_MOST_CELLS_WAITING = 256


@dataclass(frozen=True)
class _Part:
    """A part is one config of a study, with the paper that it belongs to, if any."""

    experiment: Experiment
    paper: Paper | None = None


class Study:
    """The constructor plans every cell, so a faulty config is refused before any work starts."""

    def __init__(self, parts: list[_Part], workers: int | None) -> None:
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers: expected a whole number from 1 up, not {workers!r}.")
        self._parts = parts
        self.name = parts[0].paper.name if parts[0].paper else parts[0].experiment.name
        self.cells = [cell for part in parts for cell in part.experiment.cells]
        memory = usable_bytes()
        self._inputs = {id(cell): Inputs(cell.document.folder) for cell in self.cells}
        self._plans = deque(self._plan(cell, memory) for cell in self.cells)
        self.costs = [plan.cost for plan in self._plans]
        fitting_workers = min((memory - cost.cell_bytes) / cost.block_bytes for cost in self.costs)
        self._most_workers = workers or usable_cores()
        self.workers = int(min(self._most_workers, fitting_workers, sum(cost.blocks + 1 for cost in self.costs)))

    @classmethod
    def of_config(
        cls, source: str | os.PathLike[str] | Mapping[str, Any], settings: Sequence[Setting], workers: int | None
    ) -> "Study":
        return cls([_Part(load_experiment(source, settings))], workers)

    @classmethod
    def of_paper(cls, name: str, only: Sequence[str], settings: Sequence[Setting], workers: int | None) -> "Study":
        papers = [load_paper(each) for each in (paper_names() if name == "all" else [name])]
        known = list(dict.fromkeys(table for paper in papers for table in paper.layouts))
        wanted = [f"table{table}" if table.isdigit() else table for table in only]
        for table in wanted:
            if table not in known:
                raise InputError(f"{name} has no table {table!r}. {suggest(table, known)}")
        parts = [
            _Part(load_experiment(paper.config_path(table), settings), paper)
            for paper in papers
            for table in paper.layouts
            if table in (wanted or known)
        ]
        return cls(parts, workers)

    def _plan(self, cell: Cell, memory: float, engine: int = ENGINE_VERSION) -> Plan:
        with cell.document.locating():
            return plan_of(cell.config, self._inputs[id(cell)], memory, engine)

    @property
    def updates(self) -> int:
        """Counts the site updates that are planned, without those of any further runs that a cell turns out to need."""
        return sum(cost.updates for cost in self.costs)

    @property
    def inputs(self) -> list[str]:
        """Says what was read, in a line for each input that the user gave."""
        return [line for part in self._parts if not part.paper for line in self._inputs_of(part.experiment)]

    @property
    def input_warnings(self) -> list[str]:
        return [warning for part in self._parts for warning in self._input_warnings_of(part.experiment)]

    def _inputs_of(self, experiment: Experiment) -> list[str]:
        return list(dict.fromkeys(line for cell in experiment.cells for line in self._inputs[id(cell)].lines))

    def _input_warnings_of(self, experiment: Experiment) -> list[str]:
        warnings = [self._inputs[id(cell)].warnings for cell in experiment.cells]
        return merged_warnings([cell.varied for cell in experiment.cells], warnings, of_inputs=True)

    def require_writable(self, folder: Path) -> None:
        for part in self._parts:
            experiment = part.experiment
            require_writable(folder, experiment.name, experiment.input_files(), experiment.cells[0].config.task)

    @cached_property
    def _checkpoint_keys(self) -> list[dict[int, str | None]]:
        """Each cell's checkpoints are named by a hash of its config, its input files and the engine's version."""
        digest, keys = cache(_digest), []
        for cell in self.cells:
            files = {name: digest(path) for name, path in cell.named_files().items()}
            keys.append({engine: key_of(cell.document.data, files, engine) for engine in range(1, ENGINE_VERSION + 1)})
        return keys

    def _keys_to_resume(self, checkpoints: Checkpoints, say: Callable[[str], None]) -> Iterator[str | None]:
        """A cell that an earlier engine began is planned again, so that it ends as that engine would have ended it."""
        older = 0
        for index, (cell, keys) in enumerate(zip(self.cells, self._checkpoint_keys, strict=True)):
            engine = max((engine for engine, key in keys.items() if checkpoints.has(key)), default=ENGINE_VERSION)
            if engine < ENGINE_VERSION:
                self._plans[index] = self._plan(cell, usable_bytes(), engine)
                older += 1
            yield keys[engine]
        if older:
            say(
                f"An earlier release began {older:,} cell{'s' * (older > 1)}. That work is kept, and goes on with that "
                "release's random numbers, so the digits will differ from a fresh run's, within their errors."
            )

    def compute(self, folder: Path | None, scheduler: str | None, listener: Listener) -> list[Table]:
        """Run every cell. If a folder is given, checkpoints are saved there, and earlier checkpoints are resumed."""
        checkpoints = Checkpoints(folder and folder / FOLDER_NAME, listener.warn)
        keys = list(self._keys_to_resume(checkpoints, listener.note)) if folder else [None] * len(self.cells)
        if count := checkpoints.count(set(keys)):
            listener.say(f"Carrying on from {count:,} checkpoint{'s' * (count > 1)} in {checkpoints.folder}.")
        runner: Runner = Threads(checkpoints, listener.progress)
        if scheduler is not None:
            from mrfmc.runner.cluster import Cluster

            runner = Cluster(scheduler, checkpoints, listener.progress, listener.say)
        try:
            with closing(runner):
                summaries = self._summaries(runner, keys, listener.more_work)
                return [self._table(part, summaries) for part in self._parts]
        except MemoryError:
            raise MrfmcError("out of memory. Use fewer workers, or a smaller lattice.") from None

    def _summaries(self, runner: Runner, keys: Sequence[str | None], more_work: ProgressCallback) -> Iterator[Summary]:
        """Cells that need further runs wait for one another, so that those runs too can share the workers."""
        # A finished plan has left both queues, so its arrays are freed.
        unstarted, room = self._plans.copy(), usable_bytes() / 8
        outputs = runner.outputs((Order(unstarted.popleft(), key and f"{key}-0") for key in keys), self.workers)
        waiting: list[tuple[Summary, str | None]] = []
        for key in keys:
            waiting.append((self._plans.popleft().summarise(next(outputs)), key))
            held = sum(summary.sequel.cost.cell_bytes for summary, _ in waiting if summary.sequel)
            if not (self._plans and 0 < held < room and len(waiting) < _MOST_CELLS_WAITING):
                yield from self._after_sequels(waiting, runner, more_work)
                waiting = []

    def _after_sequels(
        self, cells: list[tuple[Summary, str | None]], runner: Runner, more_work: ProgressCallback
    ) -> Iterator[Summary]:
        for count in itertools.count(1):
            orders = {
                index: Order(summary.sequel, key and f"{key}-{count}")
                for index, (summary, key) in enumerate(cells)
                if summary.sequel
            }
            if not orders:
                break
            costs, memory = [order.plan.cost for order in orders.values()], usable_bytes()
            more_work(sum(cost.updates for cost in costs))
            workers = max(
                1, min(self._most_workers, *((memory - cost.cell_bytes) / cost.block_bytes for cost in costs))
            )
            outputs = runner.outputs(list(orders.values()), int(workers))
            for index, order in orders.items():
                cells[index] = order.plan.summarise(next(outputs)), cells[index][1]
        return (summary for summary, _ in cells)

    def _table(self, part: _Part, summaries: Iterator[Summary]) -> Table:
        started, experiment, paper = time.perf_counter(), part.experiment, part.paper
        paper_fields = (paper.name, paper.citation, paper.layouts[experiment.name]) if paper else ()
        config = experiment.full_config()
        doubts, presentation = self._input_warnings_of(experiment), presentation_of(config["task"])
        table = Table(experiment.name, config, [], doubts, 0, *paper_fields, presentation=presentation)
        table.inputs.extend(self._inputs_of(experiment))
        warnings = []
        for cell, summary in zip(experiment.cells, summaries, strict=False):
            blanks = dict.fromkeys(table.place_columns)
            table.rows.extend(blanks | _row(part, cell, finding) for finding in summary.findings)
            for name, array in summary.arrays.items():
                if _is_drawn(name, table):
                    table.arrays[table.array_name(cell.varied | {"observable": name})] = array
            warnings.append(summary.warnings)
        observables = {row["observable"] for row in table.rows}
        table.warnings.extend(merged_warnings([cell.varied for cell in experiment.cells], warnings, observables))
        compares = bool(paper) or experiment.lists_estimators
        return replace(table, seconds=round(time.perf_counter() - started, 3), compares_estimators=compares)

    def save(self, tables: list[Table], folder: Path, by_paper: bool, figures: bool) -> list[Path]:
        """Save the tables, discard the checkpoints, and return the folders to which earlier results were moved."""
        moved = []
        for paper, group in itertools.groupby(tables, lambda table: table.paper):
            own = list(group)
            order = list(load_paper(paper).layouts) if paper else [own[0].name]
            moved.append(save_tables(own, folder / paper if by_paper else folder, figures, order))
        Checkpoints(folder / FOLDER_NAME, lambda _: None).discard(
            {key for keys in self._checkpoint_keys for key in keys.values()}
        )
        return list(filter(None, moved))


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # an unreadable file was not an input; a word in the config merely matches its name
        return ""


def _is_drawn(array: str, table: Table) -> bool:
    """If a paper's layout lists `curves`, only the arrays of those curves are kept."""
    curves = (table.layout or {}).get("curves")
    return curves is None or any(array.endswith(f", {curve['estimator']}, {curve['quantity']}") for curve in curves)


def _row(part: _Part, cell: Cell, finding: Finding) -> Row:
    name, paper = part.experiment.name, part.paper
    labels = {"table": name, **cell.varied, **finding.place}
    labels |= {"observable": finding.observable, "estimator": finding.estimator, "quantity": finding.quantity}
    layout = paper.layouts[name] if paper else {}
    exact = None if finding.estimator in layout.get("biased", ()) else finding.exact
    row = row_of(labels, finding.estimate, exact, finding.note)
    if paper and (printed := paper.printed_for(labels)):
        runs = layout.get("runs", paper.runs) * printed.repeats
        return judged(row, printed, cell.config.replicates, runs, layout.get("log_scale", False))
    return row
