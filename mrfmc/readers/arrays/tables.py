"""This module reads arrays of numbers from text: it tells the format, and itself reads the plain tables."""

import re

import numpy as np

from mrfmc.readers.arrays.esri import is_esri, read_esri
from mrfmc.readers.arrays.long_table import is_long, read_long, warn_if_long
from mrfmc.readers.arrays.matrix_market import read_matrix_market
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.cells import INTEGER
from mrfmc.readers.text.columns import TABLE_OPTIONS, Columns
from mrfmc.readers.text.gaps import with_gaps
from mrfmc.readers.text.market_banner import is_matrix_market
from mrfmc.readers.text.numbered_header import are_decimals
from mrfmc.readers.text.table import TextTable
from mrfmc.readers.text.truth_values import read_with_truths

TEXT_FORMATS: tuple[str, ...] = ("table", "long", "esri", "matrix_market")
_INDEX_NAME = re.compile(r"X(\.\d)?|\.\.\.1|(?i:rows?(\W?names?)?|id|index|unnamed: 0.*|level_0)")


def read_text_array(text: str, file: InputFile) -> np.ndarray:
    """Read an array of floats, with NaN for its missing values if the file may have any."""
    file.require_format(TEXT_FORMATS)
    if file.format == "matrix_market" or (file.format is None and is_matrix_market(text)):
        return with_missing(read_matrix_market(text, file), file)
    if file.format == "esri" or (file.format is None and is_esri(text)):
        return with_missing(read_esri(text, file), file)
    return read_with_truths(lambda table: _read_table(table, file), text, file, values_of=np.asarray)


def _read_table(text: str, file: InputFile) -> np.ndarray:
    columns = Columns.of(TextTable.parse(text, file.path), file)
    if file.format == "long" or (file.format is None and is_long(columns)):
        return read_long(columns)
    file.read_as("a table", *TABLE_OPTIONS)
    return with_missing(with_gaps(table_values(columns), columns, text), file)


def table_values(columns: Columns) -> np.ndarray:
    """Read a table that has a row for each row of pixels, and warn if some of its cells may be no pixels."""
    file, values = columns.file, columns.numbers(columns.chosen())
    notice_layout(columns)
    _warn_of_further_headers(columns, values)
    if not (file.format is None and warn_if_long(columns, values)):
        _warn_of_index(columns, values)
    return values


def notice_layout(columns: Columns) -> None:
    """Say which parts of the table were not read as values."""
    if columns.header:
        columns.file.notice(f"line {columns.header} is the header")
    if columns.file.columns:
        columns.file.notice(f"from the columns {columns.listing(columns.chosen())}")
    elif columns.labels:
        columns.file.notice("the first column holds row labels")


def _warn_of_further_headers(columns: Columns, values: np.ndarray) -> None:
    """Above a pivot table, pandas may write a line for each level of the columns, and then the index's name alone."""
    if not (columns.header and columns.labels) or columns.file.header is not None or len(values) < 4:
        return
    is_empty = np.isnan(values[:3]).all(axis=1)
    names = columns.names[1:]
    if is_empty[1:].any() and not is_empty[0] and len(set(names)) < len(names):
        first, *others = list(columns.rows)[: is_empty.argmax() + 1]
        columns.file.warn(
            f"lines {first} to {others[-1]} were read as pixels, but they look like the rest of a header of pandas. "
            f"If they are, delete them; if not, write {columns.file.setting(header=True)}."
        )


def _warn_of_index(columns: Columns, values: np.ndarray) -> None:
    file, first = columns.file, values[:, 0]
    count, width = values.shape
    if file.columns or (file.row_labels is not None and not columns.labels) or min(count, width) < 2:
        return
    cells = columns.sample(columns.labels, 20)
    is_counted = first[0] in (0, 1) and (np.diff(first) == 1).all()
    is_named = _INDEX_NAME.fullmatch(str(columns.name(columns.labels)))
    stands_out = all(map(INTEGER.fullmatch, cells)) and all(
        are_decimals(columns.sample(columns.labels + k, 20)) for k in range(1, min(width, 10))
    )
    is_distinct = (first % 1 == 0).all() and len(np.unique(first)) == count
    # A short column counts upwards by chance, if the other columns hold small integers too.
    is_striking = count > 3 or stands_out or (count > 2 and (abs(values) > count).any())
    if not ((is_counted and is_striking) or (is_distinct and (is_named or (stands_out and count > 3)))):
        return
    advice = f"write {file.setting(row_labels=True)}; if not, {file.setting(row_labels=False)}"
    if columns.labels:
        advice = "delete it, or list the other columns under the key 'columns'"
    file.warn(
        f"the column that starts {', '.join(cells[:3])} was read as values, but it may number the rows. "
        f"If it does, {advice}."
    )
