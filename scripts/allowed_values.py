"""Says in plain words which values a key of a config takes, from the key's type.

The limits of a number are read from the message with which the key refuses a bad value, so the manual and the program
cannot disagree about them.
"""

import re
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from mrfmc.config.files import Array, File, NumberOrArray
from mrfmc.config.specs import Invalid, Name, Real, Spec, Tagged
from mrfmc.models.sites import Shape
from mrfmc.observables.protocol import Site
from mrfmc.readers.objects.protocol import Snapshot

_ARRAY = "an [array](configs.md#arrays)"

# These keys take more than their types can tell, such as the words of `start`.
_BY_KEY = {
    "task": "a [task](tasks.md)",
    "start": "a [start](configs.md#starts)",
    "vary": "keys, each with [a list or a range](configs.md#varying-keys)",
    "reference": "keys of the model, with values",
    "graph": "a [file](graphs.md), or a list of edges",
    "observations": "a [file](fit.md#the-file), or a list of rows",
    "covariates": f"names, each with {_ARRAY}",
    "evidence": "a file, or variables with their states",
    "columns": "a name, a position counted from 0, or a list of them",
    "missing": "a number, a word, or a list of them",
}
_BY_TYPE: list[tuple[Any, str]] = [
    (Array, _ARRAY),
    (File, "a [file](configs.md#saying-how-to-read-a-file)"),
    (Name, "a name of up to 80 characters"),
    (Shape, "a side, or a list of one to three sides"),
    (Site, "a [site](observables.md#naming-sites)"),
    (str | Snapshot, "a file name or, from Python, [an object](python-objects.md)"),
    (bool, "`true` or `false`"),
    (str, "text"),
]
_BY_REGISTRY = {
    "model": "a [model](models.md)",
    "sampler": "a [sampler](samplers.md)",
    "observable": "an [observable](observables.md)",
    "estimator": "an [estimator](estimators.md)",
    "estimator with fixed weights": "an estimator with fixed weights",
    "symmetry": "a [symmetry](estimators.md#symmetries)",
}
_NUMBER = re.compile(r"-?\d[\d,.]*(?:e-?\d+)?(?<![,.])")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def allowed_values(spec: type[Spec], key: str) -> str:
    return _BY_KEY.get(key) or _either(_choices(get_type_hints(spec, include_extras=True)[key]))


def _choices(hint: Any) -> list[str]:
    """Lists the kinds of value that a type allows. A kind that is not known here raises an error."""
    origin, parts = get_origin(hint), get_args(hint)
    if known := [words for each, words in _BY_TYPE if each == hint]:
        return known
    if hint == NumberOrArray:
        return [*_choices(Real), _ARRAY]
    if origin is Literal:
        return [f"`{word}`" for word in parts]
    if origin in (Union, UnionType):
        return _union([part for part in parts if part is not NoneType])
    if origin is Annotated:
        return _annotated(parts[0], parts[1:])
    if origin is list:
        return [_list(parts[0], ())]
    if origin is Callable:
        return ["a Python function"]
    if isinstance(hint, type) and issubclass(hint, Spec):
        return [f"the keys {' and '.join(f'`{key}`' for key in hint.model_fields)}"]
    raise LookupError(f"there are no words for the type {hint}. Add them to {__file__}.")


def _union(members: list[Any]) -> list[str]:
    if len(members) == 2 and members[1] == list[members[0]]:  # type: ignore[valid-type]
        return [_either(_choices(members[0])), "a list of them"]
    return [choice for member in members for choice in _choices(member)]


def _annotated(base: Any, marks: tuple[Any, ...]) -> list[str]:
    for mark in marks:
        if isinstance(mark, Tagged):
            return [_BY_REGISTRY[mark._what]]
        if isinstance(mark, BeforeValidator) and base in (int, float, str):
            return [_expected_by(mark.func)]
    if get_origin(base) is list:
        limits = (limit for mark in marks if isinstance(mark, FieldInfo) for limit in mark.metadata)
        return [_list(get_args(base)[0], tuple(limits))]
    return _choices(base)


def _list(entry: Any, limits: tuple[Any, ...]) -> str:
    least = max((getattr(limit, "min_length", 0) for limit in limits), default=0)
    most = max((getattr(limit, "max_length", 0) for limit in limits), default=0)
    length = "" if not most else f" of {most}" if least == most else f" of up to {most}"
    choices = _either(_choices(entry))
    return f"a list{length}, in which each entry {'has' if choices.startswith('the keys') else 'is'} {choices}"


def _expected_by(check: Callable[..., Any]) -> str:
    try:
        check(None)
    except Invalid as refusal:
        expected = re.match(r"expected (.*), not nothing\.", refusal.reason)
        assert expected, refusal.reason
        # A message may name the key's words too, which the other members of its union supply.
        (kind,) = (part for part in re.split(r", or |, (?!from)", expected[1]) if " " in part)
        return _NUMBER.sub(lambda number: _short(number[0]), kind.replace("positive number,", "number"))
    raise LookupError(f"{check} refuses nothing, so it cannot say what is allowed.")


def _short(number: str) -> str:
    """Writes a large or a tiny number as a power."""
    sign, digits = "−" * number.startswith("-"), number.lstrip("-").replace(",", "")
    if digits.startswith("1e"):
        return sign + _power(10, int(digits[2:]))
    if not digits.isdigit() or (whole := int(digits)) < 10**6:
        return sign + (digits if len(digits) < 5 else number.lstrip("-"))
    if digits.rstrip("0") == "1":
        return sign + _power(10, len(digits) - 1)
    if whole.bit_count() == 1:
        return sign + _power(2, whole.bit_length() - 1)
    if whole.bit_count() == whole.bit_length():
        return f"{sign}{_power(2, whole.bit_length())} − 1"
    return sign + number.lstrip("-")


def _power(base: int, exponent: int) -> str:
    return f"{base}{str(exponent).translate(_SUPERSCRIPTS)}"


def _either(choices: list[str]) -> str:
    if len(choices) == 1:
        return choices[0]
    are_words = all(" " not in choice for choice in choices)
    return f"{', '.join(choices[:-1])}{'' if are_words else ','} or {choices[-1]}"
