"""This module reads the COO text of dimod, whose lines `i j bias` give an energy Σ bias × v_i × v_j.

A line `i i bias` gives the term bias × v_i. The variables are ±1 spins, or 0 and 1 in a QUBO. Low energy is likely,
so the couplings and the fields of an Ising model have the opposite sign.
"""

import re

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.graphs.edge_rows import Head, read_entries
from mrfmc.readers.graphs.graph_file import Entries, GraphFile, graph_of_entries
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.table import TextTable

_VARTYPE = re.compile(r"^[ \t]*#.*?vartype[ \t]*[:=][ \t]*(?:Vartype\.)?(\w+)", re.MULTILINE | re.IGNORECASE)
_FORMATS = {"SPIN": "dimod_spin", "BINARY": "dimod_binary"}


def read_dimod(text: str, file: InputFile) -> GraphFile | None:
    stated = _VARTYPE.search(text) if "#" in text else None
    if not (stated or file.format):
        return None
    if stated and stated[1].upper() not in _FORMATS:
        raise InputError(f"{file.path}: the vartype {stated[1][:40]} is not read. Allowed: SPIN, BINARY.")
    chosen = _FORMATS[stated[1].upper()] if stated else file.format
    if file.format not in (None, chosen):
        raise InputError(f"{file.path}: the file's own vartype makes it {chosen}, not {file.format}.")
    is_binary = chosen == "dimod_binary"
    file.read_as("a QUBO of dimod" if is_binary else "an Ising model of dimod")
    table = TextTable.parse(text, file.path, labelled=True)
    labels, ends, biases, _ = read_entries(table, Head([], ["from", "to", "weight"], 0), table.lines)
    is_linear = ends[:, 0] == ends[:, 1]
    linear: np.ndarray = np.bincount(ends[is_linear, 0], biases[is_linear], len(labels))
    # To dimod, a repeated pair adds up, whichever way round it stands.
    pairs, places = np.unique(np.sort(ends[~is_linear]), axis=0, return_inverse=True)
    quadratic: np.ndarray = np.bincount(places.ravel(), biases[~is_linear], len(pairs))
    offset = 0.0
    if is_binary:  # v = (1 + spin) / 2
        quadratic, offset = quadratic / 4, float(linear.sum() / 2 + quadratic.sum() / 4)
        linear = linear / 2 + np.bincount(pairs.ravel(), np.repeat(quadratic, 2), len(labels))
    file.notice("its energy is written in spins, with 1 as up" if is_binary else "the weights are minus its biases")
    if is_linear.any():
        file.notice(f"it has linear terms at {np.count_nonzero(is_linear):,} of the nodes")
    graph = graph_of_entries(file, Entries(labels, pairs, -quadratic.astype(float), None), is_ordered=False)
    return graph._replace(fields=-linear.astype(float), offset=offset, format=str(chosen))
