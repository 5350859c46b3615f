"""The manual's tables of keys, which scripts/key_tables.py writes from the registries."""

import sys
from collections import Counter
from typing import Annotated

import key_tables
import pytest
from allowed_values import allowed_values
from key_tables import GENERATED, REFERENCE

from mrfmc.config.descriptions import descriptions
from mrfmc.config.specs import Auto, Positive, Spec, one_or_list, real, whole, word_or

PAGES = {page.name: page.read_text("utf-8") for page in REFERENCE.glob("*.md")}


def specs_under(base):
    """Leaves out the specs of tests, and the spec that `mrfmc schema` makes while it runs."""
    for spec in base.__subclasses__():
        is_in_source = getattr(sys.modules.get(spec.__module__), spec.__name__, None) is spec
        yield from [spec] if spec.__module__.startswith("mrfmc.") and is_in_source else []
        yield from specs_under(spec)


def test_every_table_stands_once_in_the_manual_and_is_current():
    tables = key_tables.tables()
    placed = Counter(table["name"] for text in PAGES.values() for table in GENERATED.finditer(text))
    assert placed == Counter(list(tables)), "each table needs its markers in one page; see scripts/key_tables.py"
    stale = [name for name, text in PAGES.items() if key_tables.renewed(text, tables) != text]
    assert not stale, "run: python scripts/key_tables.py"


def test_every_key_is_described_in_some_table():
    """This goes by the classes, so it also finds a spec that is in no registry, such as a component of a mixture."""
    key_tables.tables()  # which imports every model and task
    generated = "".join(table[0] for text in PAGES.values() for table in GENERATED.finditer(text)).replace("\\", "")
    for spec in specs_under(Spec):
        for key in spec.model_fields.keys() - {"type", "task"}:
            meaning = " ".join(descriptions(spec).get(key, "").split("\n\n")[0].split())
            assert meaning.endswith("."), f"the key {key} of {spec.__name__} needs a docstring"
            assert f"| {meaning} |" in generated, f"no table has the key {key} of {spec.__name__}"


_Count = Annotated[int, whole(0, 2**64 - 1)]
_Share = Annotated[float, real("a number above -1 and below 0.5, or auto", lambda value: -1 < value < 0.5)]


class Example(Spec):
    count: _Count | None
    share: Annotated[Auto | _Share, word_or(Auto, _Share)]
    scales: Annotated[Positive | list[Positive], one_or_list(Positive)]
    sides: list[Annotated[int, whole(-(2**26), 3_000_000)]]
    unchecked: complex


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("count", "a whole number from 0 to 2⁶⁴ − 1"),
        ("share", "`auto`, or a number above −1 and below 0.5"),
        ("scales", "a number from 10⁻¹² to 10¹², or a list of them"),
        ("sides", "a list, in which each entry is a whole number from −2²⁶ to 3,000,000"),
    ],
)
def test_the_allowed_values_come_from_the_type(key, words):
    assert allowed_values(Example, key) == words


def test_a_type_without_words_is_not_guessed():
    with pytest.raises(LookupError):
        allowed_values(Example, "unchecked")
