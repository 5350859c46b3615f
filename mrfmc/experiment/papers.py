"""A paper is a folder: ordinary configs, `paper.yaml` for their layout, and `published.csv` for its figures."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from mrfmc.errors import InputError, suggest
from mrfmc.experiment.paper_folders import CONFIGS, paper_names
from mrfmc.experiment.yaml_reader import read_yaml
from mrfmc.report.verdicts import Printed


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    summary: str
    runs: int
    layouts: dict[str, dict[str, Any]]
    printed: dict[frozenset[tuple[str, str]], Printed]

    def config_path(self, table: str) -> Path:
        return CONFIGS / self.name / f"{table}.yaml"

    def printed_for(self, labels: dict[str, Any]) -> Printed | None:
        """Return the published figure of a row, given its table, varied keys, observable, estimator and quantity."""
        return self.printed.get(frozenset((key, str(value)) for key, value in labels.items()))


def load_paper(name: str) -> Paper:
    if name not in paper_names():
        raise InputError(f"unknown paper {name!r}. {suggest(name, [*paper_names(), 'all'])}")
    about = read_yaml(CONFIGS / name / "paper.yaml").data
    found = defaultdict(list)
    with (CONFIGS / name / "published.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            figure, reason = (Decimal(row.pop("printed")) * Decimal(row.pop("unit")), row.pop("known_difference"))
            labels = frozenset((key, value) for key, value in row.items() if value)
            found[labels].append(Printed(figure, reason and about["known_differences"][reason]))
    printed = {labels: _mean_of(cell) for labels, cell in found.items()}
    return Paper(name, about["citation"], about["summary"], about["runs"], about["tables"], printed)


def _mean_of(cell: list[Printed]) -> Printed:
    figures = [each.figure for each in cell]
    coarsest = max(figures, key=lambda figure: figure.as_tuple().exponent)
    return Printed((sum(figures) / Decimal(len(cell))).quantize(coarsest), cell[0].known_difference, len(cell))
