"""An edge list gives a graph as lines of two labels and an optional weight, perhaps among other columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_columns import chosen_part
from mrfmc.readers.graphs.edge_doubts import confirm_first_edge, confirm_head, tell_of_comments
from mrfmc.readers.graphs.edge_header import find_head
from mrfmc.readers.graphs.edge_rows import EXPECTED, read_entries, with_quoted_tuples
from mrfmc.readers.graphs.graph_file import GraphFile, graph_of_entries
from mrfmc.readers.graphs.heading import is_named
from mrfmc.readers.graphs.labels import listed_nodes
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable

_ATTRIBUTES = re.compile(r"\{([^{}\n]*)\}[ \t]*$", re.MULTILINE)
_DIMOD_ADVICE = "If dimod wrote it, give {}, or dimod_binary for a QUBO"


def read_edge_list(text: str, file: InputFile) -> GraphFile:
    file.read_as("an edge list", "header", "row_labels", "columns")
    whole = TextTable.parse(with_quoted_tuples(_without_attributes(text, file)), file.path, labelled=True)
    head = find_head(whole, file)
    rows = dict(islice(whole.lines.items(), len(head.lines), None)) if head.lines else whole.lines
    if not rows:
        raise whole.error(head.lines[-1], "a header, but no edges follow.")
    table, part, rows = chosen_part(whole, head, rows, file)
    entries = read_entries(table, part, rows)
    if not len(entries.ends):
        raise table.error(min(rows), f"no line holds an edge. {EXPECTED}, split by spaces, tabs, commas or semicolons.")
    if file.header is None and part is head:
        confirm_head(table, head, entries.labels, file)
    if file.header is None and not head.names:
        confirm_first_edge(TextTable(file.path, rows, table.separator), entries, file)
    tell_of_comments(whole, file)
    dimod_advice = _DIMOD_ADVICE.format(file.setting(format="dimod_spin"))
    try:
        graph = graph_of_entries(file, entries, is_ordered=False)
    except InputError as error:
        may_be_dimod = (
            "self-loop" in str(error) and not (head.names or table.separator) and (entries.weights != 1).any()
        )
        advice = f" {dimod_advice}." * bool(may_be_dimod)
        if "standardised" in str(error) and part is head:
            advice = f" For weights of 1, give {file.setting(columns=head.names[:2] or [0, 1])}."
        raise InputError(f"{error}{advice}") from None
    _warn_of_lists(entries.labels, bool(head.names), file)
    if is_named(file, "coo") and not file.format:
        file.warn(
            f"the weights were taken as couplings, whose sign is opposite to dimod's. {dimod_advice}; if not, edges."
        )
    alone = rows.keys() - set(entries.lines) if len(entries.ends) < len(rows) else ()  # type: ignore[arg-type]
    return graph._replace(listed={table.cells(rows[number])[part.labels] for number in alone})


def _warn_of_lists(labels: Sequence[str], has_header: bool, file: InputFile) -> None:
    """A table may hold all the neighbours of a node in one cell, which then passes for a label."""
    nodes = set() if file.format else set(labels)
    for label in (label for label in labels if "," in label and nodes and listed_nodes(label, nodes)):
        setting = replace(file, columns=None).setting(format="adjacency_list", header=has_header or None)
        file.warn(
            f"{quoted(label)} was taken as one node, but it may list several. If each line has just a node and a "
            f"list of its neighbours, give {setting}; if not, format: edges."
        )
        return


def _without_attributes(text: str, file: InputFile) -> str:
    """Replaces each of networkx's dicts of attributes by its weight, or by the attribute that `columns` names."""
    if "}" not in text or not _ATTRIBUTES.search(text):
        return text
    name = "weight"
    if file.columns and isinstance(file.columns[-1], str) and len(file.columns) == 1:
        name, file.columns = file.columns[0], None  # type: ignore[assignment]
    is_ignored = list(file.columns or ()) == [0, 1]
    attribute = re.compile(rf"""(?:^|, ?)['"]{re.escape(name)}['"]: *(?:np\.\w+\()?([^,)]*)""")

    def weight(found: re.Match[str]) -> str:
        if is_ignored or not found[1].strip():
            return "1"
        if named := attribute.search(found[1]):
            return named[1].strip() or "None"
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        if ":" not in found[1] or "#" in before or "%" in before:
            return found[0]
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"{file.path}:{line}: the attributes {quoted(found[0])} have no {quoted(name)}. Name the one that is the "
            f"weight, as in {file.setting(columns=['J'])}; or, for weights of 1, give columns: [0, 1]."
        )

    return _ATTRIBUTES.sub(weight, text)
