"""This module reads arrays of numbers from text."""

import numpy as np

from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.layout import find_layout
from mrfmc.readers.text.table import TextTable

TEXT_FORMATS: tuple[str, ...] = ("table", "long", "esri", "matrix_market")


def read_text_array(text: str, file: InputFile) -> np.ndarray:
    file.read_as("a table")
    table = TextTable.parse(text, file.path)
    layout = find_layout(table)
    if not layout.rows:
        raise table.error(min(table.lines), "holds words, but no rows of numbers follow.")
    return table.numbers(layout.rows, layout.labels)
