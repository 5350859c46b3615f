"""`task: sample` writes the draws of each cell to a .npy file of their own, and a graph's labels to a .npz file."""

from collections.abc import Mapping
from typing import Any

from mrfmc.report.arviz_data import DrawGroup
from mrfmc.report.presentation import Presentation
from mrfmc.report.results import Row, Table


class SamplePresentation(Presentation):
    figure_needs = "`task: sample` only keeps its draws, which are in result.arrays"
    holds_draws = True

    def array_files(self, name: str, config: dict[str, Any], arrays: list[str]) -> dict[str, list[str]]:
        """With `vary`, the files are numbered in the order of the rows."""
        draws, labels = list(filter(_is_draws, arrays)), [array for array in arrays if not _is_draws(array)]
        files = {f"{name}{f'-{index}' * bool(config['vary'])}.npy": [array] for index, array in enumerate(draws)}
        return files | super().array_files(name, config, labels)

    def offered_arrays(self, table: Table) -> Mapping[str, Any]:
        """Scripts count on one array for each cell."""
        return {name: array for name, array in table.arrays.items() if _is_draws(name)}

    def draw_groups(self, table: Table, row: Row) -> dict[str, DrawGroup]:
        draws, nodes = (table.arrays.get(table.array_name(row | {"observable": name})) for name in ("draws", "node"))
        assert draws is not None
        axes = {f"axis_{k}": range(length) for k, length in enumerate(draws.shape[2:])}
        return {"posterior": DrawGroup({"draws": draws}, axes=axes if nodes is None else {"node": nodes})}


def _is_draws(array: str) -> bool:
    return array.endswith("draws")


PRESENTATION = SamplePresentation()
