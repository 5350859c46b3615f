"""Reads a value for each site of a lattice or node of a graph, and puts the values in the order of the sites."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from mrfmc.config.files import Given
from mrfmc.config.specs import shown
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import StrayEntry, array_of_rows, inline_number, load_array, per_site, summary_of
from mrfmc.inputs.files import Inputs, counted, name_in_warnings
from mrfmc.readers.input_file import InputFile

if TYPE_CHECKING:  # it imports every reader of arrays, and most runs read no file
    from mrfmc.readers.graphs.node_values import NodeValues

_MOST_WARNINGS = 5
_LABELLED = "Give each value with its node's label, in two columns or, from Python, in a pandas Series."
_SUMMARY = re.compile(r"((grand|sub)\W?)?totals?|sum|mean|average|median|all|overall", re.IGNORECASE)


def site_values(given: Given, sites: Geometry, inputs: Inputs, key: str, allows_missing: bool = False) -> np.ndarray:
    """Reads the values at this key, and reports them. If missing values are allowed, they are NaN."""
    if sites.labels is None:
        return on_grid(load_array(given, inputs, key, allows_missing), sites)
    file, (labels, values) = _node_values(given, sites.labels, inputs, allows_missing)
    count = counted(len(values), "node") + (" in order" if labels is None else " by label")
    inputs.report(key, file, f"{count}, {summary_of(values, allows_missing)}")
    if labels is None:
        if len(values) != sites.size:
            raise Refusal(f"has {len(values):,} values, but the graph has {sites.size:,} nodes.")
        return values
    places = {label: index for index, label in enumerate(labels)}
    _require_all_nodes(sites.labels, labels, allows_missing)
    for label in sorted(places.keys() - set(sites.labels))[:1]:
        raise Refusal(f"has a value for '{label}', which is no node of the graph.")
    return values[[places[label] for label in sites.labels]]


@contextmanager
def naming_nodes(sites: Geometry | None) -> Iterator[None]:
    """Names the node whose value is refused. Its position would mislead, since the values were put in a new order."""
    try:
        yield
    except StrayEntry as stray:
        if sites is None or sites.labels is None:
            raise
        node = sites.labels[stray.entry[0]]
        raise Refusal(f"expected {stray.wanted}, but the node {node!r} has {stray.value:g}.") from None


def on_grid(array: np.ndarray, sites: Geometry) -> np.ndarray:
    """Flattens an array that has a value for each site. The sites of a unit cell may stand side by side in a row."""
    if not sites.tiling or len(sites.shape) == 2:
        return per_site(array, sites.shape)
    rows, columns, count = sites.shape
    allowed = [[rows, columns, count], [rows, columns * count], [rows * columns, count]]
    if list(array.squeeze().shape) not in [[side for side in shape if side > 1] for shape in allowed]:
        raise Refusal(
            f"has shape {list(array.shape)}, but the model has {rows} × {columns} cells of {count} sites. "
            f"Allowed: {', '.join(map(str, allowed))}."
        )
    return array.ravel()


def nodes_with_data(labels: list[str], given: Given, inputs: Inputs, key: str, allows_missing: bool) -> list[str]:
    """Lists all nodes in their order: an edge list's `labels`, and the isolated nodes that only these values name."""
    file, (own, numbers) = _node_values(given, labels, inputs, allows_missing, may_add_nodes=True)
    # The values are reported later, but by then the added nodes hide the doubts that they raise.
    if file:
        inputs.pass_on_warnings(key, file)
    if own is None:
        return _numbered(labels, len(numbers))
    _require_all_nodes(labels, own, allows_missing)
    added = _isolated(own, np.nan_to_num(numbers), set(labels))
    spellings = {_plain_spelling(label): label for label in labels} if added else {}
    twins = [
        (label, other) for label in added if (other := spellings.setdefault(_plain_spelling(label), label)) != label
    ]
    for label, other in twins[:_MOST_WARNINGS]:
        inputs.warn(
            f"{name_in_warnings(key, file)}: {label!r} has no edge and was read as an isolated node, but it may "
            f"be another spelling of {other!r}. If it is, keep only one; if not, list it alone in a row of the graph."
        )
    return labels + added


def warn_of_bare_values(labels: Sequence[str], given: Given, inputs: Inputs, key: str, allows_missing: bool) -> None:
    """This is for a graph whose file lists its numbered nodes out of order, so that bare values could follow either."""
    file, (own, _) = _node_values(given, labels, inputs, allows_missing)
    if own is None:
        inputs.warn(
            f"{name_in_warnings(key, file)}: the values were given to the nodes in rising order, but the graph "
            f"lists its nodes in another. {_LABELLED}"
        )


def _node_values(
    given: Given, nodes: Sequence[str], inputs: Inputs, allows_missing: bool, may_add_nodes: bool = False
) -> tuple[InputFile | None, "NodeValues"]:
    from mrfmc.readers.graphs.node_values import read_node_values

    if isinstance(given, list):
        return None, _node_values_of_rows(given, allows_missing)
    file = inputs.open(given, allows_missing)
    return file, read_node_values(file, nodes, may_add_nodes)


def _require_all_nodes(nodes: Sequence[str], labels: list[str], allows_missing: bool) -> None:
    given = set(labels)
    for node in (node for node in nodes if node not in given):
        for label in sorted(given - set(nodes)):
            if _plain_spelling(label) == _plain_spelling(node):
                raise Refusal(f"has no value for the node {node!r}, but has one for {label!r}. Spell it one way.")
        advice = " If its value is missing, list it with NA." * allows_missing
        raise Refusal(f"has no value for the node '{node}'. Its first label is '{labels[0]}'.{advice}")


def _plain_spelling(label: str) -> str:
    """Removes differences in letter case, spaces, the coding of accents, a trailing point and leading zeros."""
    plain = re.sub(r"[\s\u200b\ufeff]", "", unicodedata.normalize("NFKC", label).casefold())
    return re.sub(r"(?<![0-9.])0+(?=[0-9])|\.0*$|^\+", "", plain)


def _node_values_of_rows(rows: list, allows_missing: bool) -> "NodeValues":
    from mrfmc.readers.graphs.node_values import NodeValues

    if not all(isinstance(row, list) and len(row) == 2 for row in rows):
        array = array_of_rows(rows, allows_missing)
        if array.squeeze().ndim > 1:
            raise Refusal("expected a list with a number for each node, or a list of [label, number].")
        return NodeValues(None, array.ravel())
    values: dict[str, float] = {}
    for index, (label, value) in enumerate(rows):
        if (number := inline_number(value, allows_missing)) is None or str(label) in values:
            raise Refusal(f"expected a new label and a number, not {shown([label, value])}.", index)
        values[str(label)] = number
    return NodeValues(list(values), np.array(list(values.values())))


def _isolated(labels: list[str], values: np.ndarray, known: set[str]) -> list[str]:
    """Lists the labels that the graph lacks. A table's row of totals must not become a node."""
    added = [index for index, label in enumerate(labels) if label not in known]
    total, terms = values.sum(), np.count_nonzero(values) - 1
    second_largest = np.sort(abs(values))[-2:][0]
    for index in added:
        is_sum = terms > 2 and abs(values[index]) > second_largest and math.isclose(2 * values[index], total)
        if is_sum or _SUMMARY.fullmatch(labels[index].strip(" :")):
            raise Refusal(
                f"'{labels[index]}' has no edge, and looks like a summary of the other rows. "
                "If it is one, delete it; if it is a node, list it alone in a row of the graph."
            )
    return [labels[index] for index in added]


def _numbered(labels: list[str], count: int) -> list[str]:
    """Lists the nodes that `count` unlabelled values stand for, if the graph's labels leave no doubt."""
    if not all(re.fullmatch("0|[1-9][0-9]{0,8}", label) for label in labels):
        raise Refusal(f"these values have no labels, and an edge list puts its nodes in no order. {_LABELLED}")
    least, most = min(map(int, labels)), max(map(int, labels))
    firsts = [first for first in (0, 1) if first <= least and most < first + count]
    if len(firsts) != 1:
        raise Refusal(
            f"has {count:,} values without labels, and the nodes are numbered {least:,} to {most:,}, "
            f"which {'could count from 0 or from 1' if firsts else 'does not fit'}. {_LABELLED}"
        )
    return list(map(str, range(firsts[0], firsts[0] + count)))
