"""This module reads pairwise Markov networks and their evidence, in the format of the UAI competitions."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, quoted, read_bytes
from mrfmc.readers.text.tokens import Tokens, underflows

MAX_BYTES = 1 << 30
MAX_VARIABLES = 1 << 24
MAX_CARDINALITY = 4096
MAX_ENTRIES = 1 << 26
_COMMENT = re.compile(r"(?:#|//|%).*|^c[ \t].*", re.MULTILINE)
# Alone on its line or before a number, since a title may start with the same word.
_KIND = re.compile(r"^[^\S\n]*(markov|bayes)(?=[^\S\n]*$|[^\S\n]+\d)", re.IGNORECASE | re.MULTILINE)
_NUMBERS = re.compile(r"^[^\S\n]*[-+]?\d", re.MULTILINE)


class UaiFile(NamedTuple):
    cardinalities: np.ndarray  # (variable,)
    factors: list[tuple[tuple[int, ...], np.ndarray]]  # a scope, and potentials with an axis for each of its variables


def read_uai(file: InputFile) -> UaiFile:
    return parse_uai(_text(file, "a UAI model"), file.path)


def _text(file: InputFile, kind: str) -> str:
    file.require_format(["uai"])
    file.read_as(kind)
    return decode(read_bytes(file.path, MAX_BYTES), file.path)


def parse_uai(text: str, path: Path) -> UaiFile:
    """Parse the text of a UAI model. `path` is used only in messages."""
    tokens = _after_kind(_without_comments(text), path)
    count = tokens.integer("the number of variables", 1, MAX_VARIABLES)
    sizes = [tokens.integer(f"the cardinality of variable {k}", 1, MAX_CARDINALITY) for k in range(count)]
    scopes, entries = [], 0
    for factor in range(tokens.integer("the number of factors", 0, MAX_ENTRIES)):
        scopes.append(scope := _scope(tokens, factor, count))
        if (entries := entries + math.prod(sizes[variable] for variable in scope)) > MAX_ENTRIES:
            raise tokens.error(tokens.position - 1, f"the tables have more than the limit of {MAX_ENTRIES:,} entries.")
    start, is_valid = tokens.position, np.isfinite(tokens.values) & (tokens.values >= 0)
    fault = len(is_valid) if is_valid.all() else int(is_valid.argmin())
    tokens.values[start:] += 0.0  # -0 is 0
    factors = []
    for factor, scope in enumerate(scopes):
        shape = [sizes[variable] for variable in scope]
        size = math.prod(shape)
        tokens.integer(f"the table size of factor {factor} (counting from 0)", size, size)
        start, tokens.position = tokens.position, tokens.position + size
        if fault < min(tokens.position, len(is_valid)):
            raise _bad_entry(tokens, fault, factor)
        if tokens.left < 0:
            raise tokens.error(len(is_valid) - 1, f"the file ends within the table of factor {factor}.")
        factors.append((scope, tokens.values[start : tokens.position].reshape(shape)))
    tokens.require_end("the last table")
    return UaiFile(np.array(sizes, np.int64), factors)


def read_evidence(file: InputFile, cardinalities: np.ndarray) -> dict[int, int]:
    """Read an evidence file into a map from each observed variable to its state."""
    path, text = file.path, _without_comments(_text(file, "UAI evidence"))
    first = _NUMBERS.search(text)
    if not first or _KIND.search(text):
        raise InputError(f"{path}: not evidence. Expected a count and then pairs of a variable and its state, or 0.")
    text = _blank_before(text, first.start())
    tokens = Tokens(text, path)
    count, *samples = [line.split() for line in text.split("\n") if line.strip()]
    is_sample = [len(sample) % 2 and sample[0] == str(len(sample) // 2) for sample in samples]
    if len(samples) > 1 and count == [str(len(samples))] and all(is_sample):
        raise tokens.error(0, f"holds {len(samples)} samples of evidence; only 1 is allowed.")
    # The count and its pairs are an odd number of tokens. The older form puts a count of samples before them.
    if tokens.left % 2 == 0:
        if tokens.values[0] != 1:
            raise tokens.error(0, "expected a count and that many pairs of a variable and its state, in 1 sample.")
        tokens.position = 1
    evidence: dict[int, int] = {}
    for _ in range(tokens.integer("the number of observed variables", 0, MAX_VARIABLES)):
        variable = tokens.integer("an observed variable", 0, len(cardinalities) - 1)
        state = tokens.integer(f"the state of variable {variable}", 0, int(cardinalities[variable]) - 1)
        if evidence.setdefault(variable, state) != state:
            raise tokens.error(
                tokens.position - 1, f"variable {variable} has both state {evidence[variable]} and {state}."
            )
    tokens.require_end("the last observation")
    return evidence


def _without_comments(text: str) -> str:
    return _COMMENT.sub("", text) if any(mark in text for mark in "#/%c") else text


def _blank_before(text: str, position: int) -> str:
    return "\n" * text.count("\n", 0, position) + text[position:]


def _after_kind(text: str, path: Path) -> Tokens:
    kind = _KIND.search(text)
    if not kind or _NUMBERS.search(text, 0, kind.start()):
        raise InputError(f"{path}: not a UAI model, which starts with the word MARKOV.")
    if kind[1].upper() == "BAYES":
        line = text.count("\n", 0, kind.start()) + 1
        raise InputError(f"{path}:{line}: a BAYES network is not read. Allowed: MARKOV, with pairwise factors.")
    return Tokens(_blank_before(text, kind.end()), path)


def _scope(tokens: Tokens, factor: int, count: int) -> tuple[int, ...]:
    start = tokens.position
    length = tokens.integer(f"the number of variables in factor {factor}", 0, MAX_VARIABLES)
    scope = tuple([tokens.integer(f"a variable of factor {factor}", 0, count - 1) for _ in range(min(length, 12))])
    if length > 2:
        listed = ", ".join(map(str, scope)) + ", …" * (length > 12)
        raise tokens.error(
            start, f"factor {factor} (counting from 0) is over {length} variables ({listed}); at most 2 are allowed."
        )
    if len(set(scope)) < length:
        raise tokens.error(start, f"factor {factor} (counting from 0) names variable {scope[0]} twice.")
    return scope


def _bad_entry(tokens: Tokens, index: int, factor: int) -> InputError:
    token = tokens.token(index)
    reason = (
        "which underflows to 0 in a double. Rescale the table"
        if underflows(token)
        else "but potentials are finite numbers of 0 or more (not logs), with a decimal point"
    )
    return tokens.error(index, f"an entry of factor {factor} is {quoted(token)}, {reason}.")
