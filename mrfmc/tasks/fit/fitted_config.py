"""Writes fitted.yaml, the config of the fitted model, and beside it the files that the config names.

Everything comes from the arrays of the results. So the config runs wherever the folder is moved, and also if the data
were handed over in Python.
"""

import csv
import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from mrfmc.report.results import Table

if TYPE_CHECKING:
    from mrfmc.geometry.graph import Geometry

FILE_PATTERN = r"fitted\.yaml|fitted(-\d+)?-(graph|field|image)\.(csv|npy)"
_HEADING = "# The fitted model. Run it with `mrfmc run fitted.yaml`; add any keys that you need.\n"


def fitted_arrays(
    task: str, model: Mapping[str, Any], geometry: "Geometry", site_values: Mapping[str, np.ndarray] = {}, **keys: Any
) -> dict[str, np.ndarray]:
    """Describes the fitted model. `model` has its type and its numbers, and `site_values` its field or its image."""
    arrays = {f"fitted {key}": values.reshape(geometry.shape) for key, values in site_values.items()}
    arrays |= geometry.site_arrays()
    sites: dict[str, Any] = {}
    if cells := geometry.tiling.cells if geometry.tiling else geometry.lattice:
        sides = ["periodic" if wraps else "free" for wraps in cells.periodic]
        sites = {"shape": list(cells.shape), "boundary": sides if len(set(sides)) > 1 else sides[0]}
        sites |= {"lattice": geometry.tiling.cell.name} if geometry.tiling else {}
    else:
        arrays |= {"edges": geometry.all_bonds, "edge weights": geometry.strengths}
    numbers = {key: _short(value) for key, value in model.items()}
    config = {"task": task, **keys, "model": {"type": model["type"], **sites, **numbers}}
    return arrays | {"fitted config": np.array(json.dumps(config))}


def _short(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_short(item) for item in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


def arrays_by_cell(table: Table) -> dict[str, dict[str, np.ndarray]]:
    cells: dict[str, dict[str, np.ndarray]] = {table.cell_name(row): {} for row in table.rows}
    for cell, arrays in cells.items():
        start = f"{cell}: " * bool(cell)
        arrays |= {name.removeprefix(start): array for name, array in table.arrays.items() if name.startswith(start)}
    return cells


def fitted_files(table: Table) -> dict[str, Callable[[], bytes]]:
    """With `vary`, the config lists the model of every cell that has a fit."""
    files: dict[str, Callable[[], bytes]] = {}
    shared: dict[str, Any] = {}
    models = []
    for index, (cell, arrays) in enumerate(arrays_by_cell(table).items()):
        if "fitted config" not in arrays:
            continue
        config, stem = json.loads(str(arrays["fitted config"])), "fitted" + f"-{index}" * bool(cell)
        model = ({"name": f"{index}: {cell}"[:80]} if cell else {}) | config.pop("model")
        shared |= config
        if "edges" in arrays:
            model["graph"] = {"file": f"{stem}-graph.csv", "format": "edges", "columns": ["from", "to", "weight"]}
            files[f"{stem}-graph.csv"] = partial(_edge_list, arrays)
        for key in (key for key in ("field", "image") if f"fitted {key}" in arrays):
            values = arrays[f"fitted {key}"]
            if "edges" in arrays:
                model[key] = {"file": f"{stem}-{key}.csv", "header": True}
                files[f"{stem}-{key}.csv"] = partial(_node_values, key, arrays["node"], values)
            else:
                model[key] = (
                    {"file": f"{stem}-{key}.npy", "format": "volume"} if values.ndim > 2 else f"{stem}-{key}.npy"
                )
                files[f"{stem}-{key}.npy"] = partial(_npy, values)
        models.append(model)
    if not models:
        return {}
    config = shared | ({"vary": {"model": models}} if table.config["vary"] else {"model": models[0]})
    return {"fitted.yaml": lambda: (_HEADING + yaml.dump(config, Dumper=_Dumper, sort_keys=False)).encode()} | files


class _Dumper(yaml.SafeDumper):
    """Writes a list of numbers on one line, and each key of a mapping on a line of its own."""


_Dumper.add_representer(
    list,
    lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, not isinstance(items[0], dict)),
)


def _edge_list(arrays: Mapping[str, np.ndarray]) -> bytes:
    """A node without an edge stands alone in its row."""
    nodes, edges = arrays["node"], arrays["edges"]
    rows = [
        [*ends, weight] for ends, weight in zip(nodes[edges].tolist(), arrays["edge weights"].tolist(), strict=True)
    ]
    return _csv([["from", "to", "weight"], *rows, *np.delete(nodes, edges.ravel())[:, None].tolist()])


def _node_values(key: str, nodes: np.ndarray, values: np.ndarray) -> bytes:
    return _csv([["node", key], *map(list, zip(nodes.tolist(), values.tolist(), strict=True))])


def _csv(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _npy(values: np.ndarray) -> bytes:
    contents = io.BytesIO()
    np.save(contents, values, allow_pickle=False)
    return contents.getvalue()
