"""This module reads YAML into a Document, with the scalars of YAML 1.2: 1e5 is a number; `no` and `1:30` are text."""

import re
from pathlib import Path
from typing import Any

import yaml

from mrfmc.config.document import Document, Numeral, key_text
from mrfmc.errors import InputError, Key
from mrfmc.readers.text.decoding import decode, read_bytes

MAX_BYTES = 1 << 22
MAX_VALUES = 1_000_000
MAX_DEPTH = 20

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,99}")
_FLOAT = re.compile(r"[-+]?([0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".inf": float("inf"), "+.inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}  # type: ignore[dict-item]
_UNTAGGED = "?"


class _Composer(yaml.SafeLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        return _UNTAGGED  # so that a tag on a node is one that the user wrote


def read_yaml(path: Path) -> Document:
    builder = _Builder(str(path), numbered=True)
    # Text pasted from a web page has no-break spaces, which YAML would take for letters.
    data = builder.parse(decode(read_bytes(path, MAX_BYTES), path).replace("\xa0", " "))
    return Document(data, {**builder.places, (): str(path)}, path.parent)


def parse_value(text: str, origin: str) -> Any:
    return _Builder(origin, numbered=False).parse(text)


class _Builder:
    def __init__(self, origin: str, numbered: bool) -> None:
        self._origin, self._numbered = origin, numbered
        self._values = 0
        self.places: dict[Key, str] = {}

    def parse(self, text: str) -> Any:
        try:
            root = yaml.compose(text, _Composer)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            place = self._place(text.count("\n", 0, error.position))
            raise InputError(f"{place}: the character U+{error.character:04X} is not allowed in YAML.") from None
        except (RecursionError, ValueError, OverflowError):
            raise InputError(f"{self._origin}: not valid YAML: nested too deeply, or a bad escape.") from None
        return None if root is None else self._build(root, (), 0)

    def _place(self, line: int) -> str:
        return f"{self._origin}:{line + 1}" if self._numbered else self._origin

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> InputError:
        problem = str(error.problem)
        if "'\\t'" in problem:
            problem = "found a tab; YAML is laid out with spaces"
        if error.context and error.context_mark and self._numbered:
            problem += f" ({error.context} on line {error.context_mark.line + 1})"
        line = error.problem_mark.line if error.problem_mark else 0
        return InputError(f"{self._place(line)}: not valid YAML: {problem}.")

    def _refuse(self, node: yaml.Node, reason: str) -> InputError:
        return InputError(f"{self._place(node.start_mark.line)}: {reason}")

    def _build(self, node: yaml.Node, key: Key, depth: int) -> Any:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._refuse(node, f"nested more than {MAX_DEPTH} deep, or an alias refers to itself.")
        if self._values > MAX_VALUES:
            raise self._refuse(node, f"more than {MAX_VALUES:,} values. Put large arrays in files.")
        if node.tag != _UNTAGGED:
            raise self._refuse(node, f"the tag '{node.tag}' is not allowed: a config holds plain values only.")
        self.places.setdefault(key, self._place(node.start_mark.line))
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*key, index), depth + 1) for index, item in enumerate(node.value)]
        return self._build_mapping(node, key, depth)

    def _build_mapping(self, node: yaml.Node, key: Key, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        merged: list[yaml.Node] = []
        for name_node, value in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._refuse(name_node, "a key must be a plain word.")
            name, line = name_node.value, name_node.start_mark.line
            if name in lines:
                reason = f"{key_text((*key, name))}: repeated key; it is on line {lines[name] + 1} already."
                raise self._refuse(name_node, reason)
            lines[name] = line
            if name == "<<":
                merged = value.value if isinstance(value, yaml.SequenceNode) else [value]
            else:
                self.places.setdefault((*key, name), self._place(line))
                mapping[name] = self._build(value, (*key, name), depth + 1)
        for source in merged:
            if not isinstance(source, yaml.MappingNode):
                raise self._refuse(source, "'<<' merges mappings only.")
            mapping |= {k: v for k, v in self._build(source, key, depth + 1).items() if k not in mapping}
        return mapping


def _plain_scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return Numeral.of(text)
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)
