"""This module picks the two ends and the weight from a table of edges that has more columns, or another order."""

import re

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_header import Head, end_columns
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import quoted
from mrfmc.readers.text.table import TextTable, is_number, is_word

WEIGHT = re.compile(r"(edge_?)?weights?|w|j|coupling|value|strength", re.IGNORECASE)
_NO_WEIGHT = re.compile(
    r"(edge_?)?(id|fid|objectid|key|label|name|type|index|year|date|time|timestamp)|unnamed: 0|", re.IGNORECASE
)
_DISTANCE = re.compile(r"(\w+_)?(dist|distance|cost)(_\w+)?", re.IGNORECASE)
_PAIRS = (("u", "v"), ("i", "j"), ("row", "col"), ("a", "b"), ("1", "2"))  # alone, or as the ends of two names


def chosen_part(
    table: TextTable, head: Head, rows: dict[int, str], file: InputFile
) -> tuple[TextTable, Head, dict[int, str]]:
    """Returns the table, its head and its rows, cut down to the ends and the weight if they hold anything else."""
    first = table.cells(next(iter(rows.values())))[head.labels :]
    width = len(head.names) or len(first)
    if file.columns is not None:
        if len(file.columns) not in (2, 3):
            raise InputError(f"{file.path}: 'columns' must name the two ends of an edge, and perhaps its weight.")
        chosen = file.chosen_columns(head.names, width)
    elif len(head.names) > 1:
        chosen = columns_by_name(table, head, first, file)
    else:
        return table, head, rows
    if chosen == list(range(width)):
        return table, head, rows
    notice_columns([quoted(head.names[k]) if head.names else str(k) for k in chosen], file)
    cut = {number: _cut(table, number, head.labels, width, chosen) for number in rows}
    part = Head([], ["from", "to", "weight"][: len(chosen)], 0, weights_at=head.labels + chosen[-1])
    return TextTable(table.path, cut, table.separator), part, cut


def notice_columns(names: list[str], file: InputFile) -> None:
    file.notice(
        f"the ends are in columns {names[0]} and {names[1]}, with "
        + (f"weights in {names[2]}" if names[2:] else "no weights")
    )


def columns_by_name(table: TextTable, head: Head, first: list[str], file: InputFile) -> list[int]:
    names, line = head.names, head.lines[-1]
    is_plain = len(names) <= 3 and not (WEIGHT.fullmatch(names[0]) or _NO_WEIGHT.fullmatch(names[0]))
    ends = end_columns(names) or paired_columns(names) or ((0, 1) if is_plain or len(names) == 2 else None)
    if ends is None:
        likely = sorted(names, key=lambda name: bool(_NO_WEIGHT.fullmatch(name)))[:2]
        raise table.error(
            line,
            f"the columns are {', '.join(map(quoted, names[:30]))}, and it is not clear which hold the edges. "
            f"Name the two ends, and then any weight, as in {file.setting(columns=likely)}.",
        )
    others = [k for k, name in enumerate(names) if k not in ends and not _NO_WEIGHT.fullmatch(name)]
    named = [k for k in others if names[k].lower() == "weight"] or [k for k in others if WEIGHT.fullmatch(names[k])]
    if len(named) == 1:
        return [*ends, *named]
    numeric = named or [k for k in others if k >= len(first) or not is_word(first[k])]
    unweighted = [names[k] for k in ends]
    if len(names) == 3 and numeric == [2]:
        if _DISTANCE.fullmatch(names[2]):
            file.warn(
                f"the column {quoted(names[2])} was taken as weights, so a larger value binds more strongly. For "
                f"weights of 1, give {file.setting(columns=unweighted)}; to keep these, add {names[2]} to 'columns'."
            )
        return [*ends, 2]
    for k in [k for k in numeric if k < len(first) and is_number(first[k])][:1]:
        file.warn(
            f"every edge was given weight 1, since no single column is named as the weight. To use {quoted(names[k])}, "
            f"give {file.setting(columns=[*unweighted, names[k]])}; to keep this, name only the two ends."
        )
    return list(ends)


def paired_columns(names: list[str]) -> tuple[int, int] | None:
    """Finds the only two names that make a pair, such as u and v, or node1 and node2."""
    places = {name.lower(): k for k, name in enumerate(names)}
    pairs = [
        (k, places[partner])
        for name, k in places.items()
        for one, other in _PAIRS
        if re.fullmatch(rf"(\w+_)?{one}|[a-z]+1", name) and name.endswith(one) and not name.isdigit()
        if (partner := name.removesuffix(one) + other) in places
    ]
    # ArcGIS's table of neighbouring polygons has src_NAME and nbr_NAME.
    pairs += [
        (k, places[f"nbr{name[3:]}"]) for name, k in places.items() if name[:4] == "src_" and f"nbr{name[3:]}" in places
    ]
    return pairs[0] if len(pairs) == 1 else None


def _cut(table: TextTable, number: int, skipped: int, width: int, chosen: list[int]) -> str:
    line = table.lines[number]
    cells = table.cells(line)[skipped:]
    if len(cells) > width or (1 < len(cells) < width and not table.is_padded(number)):
        raise table.error(number, f"{len(cells)} values, but the table has {width} columns.")
    if len(cells) == 1 and not table.is_padded(number):  # a node without edges
        chosen = [0]
    kept = [cells[k] if k < len(cells) else "" for k in chosen]
    if '"' in line:
        escaped = ['"' + cell.replace('"', '""') + '"' for cell in kept]
        kept = [form if form in line and cell else cell for cell, form in zip(kept, escaped, strict=True)]
    return (table.separator or " ").join(kept)
