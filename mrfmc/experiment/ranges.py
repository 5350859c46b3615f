"""Expands a range in `vary`, such as {from: 2.0, to: 2.6, step: 0.05}, into the list that a user would have typed."""

from decimal import Decimal
from typing import Any

from mrfmc.config.specs import is_number, punctuation_hint, shown
from mrfmc.errors import Refusal
from mrfmc.synonyms import Synonym, advice, meanings

RANGE_KEYS = ("from", "to", "step", "count")
EXAMPLE = "{from: 2.0, to: 2.6, step: 0.05}"
_SYNONYMS = (
    Synonym("from", "start begin first min low"),
    Synonym("to", "stop end last max high", "Both ends are included."),
    Synonym("step", "by delta increment step_size"),
    Synonym("count", "num n points length length_out", "It is the number of values."),
)
_DIGITS = 13  # enough for any use, and few enough to hide the rounding of a number that Python computed
_ROUNDING = Decimal("1e-9")

RANGE_SCHEMA = {
    "type": "object",
    "description": "Evenly spaced numbers, with both ends included.",
    "properties": {
        "from": {"type": "number"},
        "to": {"type": "number"},
        "step": {"type": "number", "not": {"const": 0}},
        "count": {"type": "integer", "minimum": 1},
    },
    "required": ["from", "to"],
    "oneOf": [{"required": ["step"]}, {"required": ["count"]}],
    "additionalProperties": False,
}


def is_range(value: Any) -> bool:
    return isinstance(value, dict) and "from" in value and "to" in value


def expanded(given: dict[str, Any], most: int) -> list[int] | list[float]:
    """The values are whole numbers if both ends are written so, and every step lands on one."""
    _require_keys(given)
    first, last = Decimal(str(given["from"])), Decimal(str(given["to"]))
    if "count" in given:
        count = _checked_count(given["count"], first == last, most)
    else:
        count = _count_of_steps(first, last, Decimal(str(given["step"])), most)
    values = [first + (last - first) * index / max(1, count - 1) for index in range(count)]
    if all(isinstance(given[key], int) for key in ("from", "to")) and all(each == int(each) for each in values):
        return [int(each) for each in values]
    decimals = _DIGITS - 1 - max(abs(first), abs(last)).adjusted()
    numbers = [round(float(each), decimals) + 0.0 for each in values]
    if len(set(numbers)) < count:
        raise Refusal(f"these values agree in their first {_DIGITS} digits. Take larger steps.")
    return numbers


def _require_keys(given: dict[str, Any]) -> None:
    if not any(key.startswith(RANGE_KEYS) or meanings(key, RANGE_KEYS, _SYNONYMS) for key in given):
        raise Refusal(f"expected a list of values, or a range such as {EXAMPLE}, not {shown(given)}.")
    for key, value in given.items():
        if key not in RANGE_KEYS:
            raise Refusal(f"unknown key of a range.{punctuation_hint(key)} {advice(key, RANGE_KEYS, _SYNONYMS)}", key)
        if not is_number(value):
            raise Refusal(f"expected a number, not {shown(value)}.", key)
    if not is_range(given) or not given.keys() & {"step", "count"}:
        raise Refusal(f"a range needs from, to, and either step or count, as in {EXAMPLE}.")
    if "step" in given and "count" in given:
        raise Refusal("give step or count, not both.", "count")


def _checked_count(count: float, has_equal_ends: bool, most: int) -> int:
    if has_equal_ends and count != 1:
        raise Refusal("from and to are equal, so the range has one value.", "count")
    if not has_equal_ends and not (count == int(count) and 2 <= count <= most):
        raise Refusal(f"both ends are included, so expected a whole number from 2 to {most:,}, not {count}.", "count")
    return int(count)


def _count_of_steps(first: Decimal, last: Decimal, step: Decimal, most: int) -> int:
    if not step:
        raise Refusal("expected a step other than 0.", "step")
    if step < 0 and last > first:
        raise Refusal(f"a negative step leads away from {last}.", "step")
    steps = abs((last - first) / step)
    if steps >= most:
        raise Refusal(f"this gives more than the {most:,} values that are allowed.", "step")
    if abs(steps - round(steps)) > _ROUNDING * steps:
        ends = (first + each * abs(step).copy_sign(last - first) for each in (int(steps), int(steps) + 1))
        raise Refusal(
            f"both ends are included, and steps of {abs(step)} from {first} do not land on {last}. "
            f"End at {' or '.join(str(end) for end in ends if end != first)}, or give count in place of step.",
            "step",
        )
    return round(steps) + 1
