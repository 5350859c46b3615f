"""The building blocks of the schema. Each refuses a bad value with a message that says what is allowed."""

import math
import operator
from collections.abc import Callable, Collection, Container, Mapping, Sequence
from functools import cache, reduce
from typing import Annotated, Any, ClassVar, Literal, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue

from mrfmc.config.descriptions import descriptions
from mrfmc.config.document import under
from mrfmc.errors import Key, Refusal, suggest
from mrfmc.synonyms import Synonym, advice

SpecType = TypeVar("SpecType", bound="Spec")

MAX_MAGNITUDE = 1e6
MAX_PIXEL = 1e15
_UNKNOWN_KEY = "unknown key."


class Invalid(Refusal, ValueError):
    """Pydantic catches this kind of refusal, and adds the key at which it arose."""


class Unknown(Invalid):
    """A key or a word is none of the choices. A caller who knows the whole config may give better advice."""

    def __init__(
        self, statement: str, word: object, choices: Collection[str], synonyms: Sequence[Synonym], *key: str | int
    ) -> None:
        super().__init__(f"{statement} {advice(word, choices, synonyms)}", *key)
        self.statement, self.word, self.choices, self.synonyms = statement, str(word), choices, synonyms

    @property
    def is_key(self) -> bool:
        return self.statement.startswith(_UNKNOWN_KEY)


class Spec(BaseModel):
    # A spec holds the checked keys of one part of a config. Its docstrings are shown to users.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    synonyms: ClassVar[tuple[Synonym, ...]] = ()  # for the spec's type and its keys; they add to those of its bases

    @classmethod
    def own_keys(cls) -> list[str]:
        return list(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise Invalid(f"expected keys and values, not {shown(data)}.")
        for key in data:
            if key not in cls.model_fields:
                raise Unknown(
                    _UNKNOWN_KEY + punctuation_hint(str(key)), key, cls.own_keys(), synonyms_in(cls), str(key)
                )
        return data

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        result = handler(schema)
        keys = handler.resolve_ref_schema(result)["properties"]
        for key, text in descriptions(cls).items():
            if key in keys:
                keys[key].setdefault("description", text)
        return result


def punctuation_hint(key: str) -> str:
    """YAML makes a key of `beta:0.3`, and of the decimals in `beta: 0,3`."""
    if key.isdigit():
        return " Write decimals with a point, not a comma."
    return " Put a space after the colon." if ":" in key else ""


def synonyms_in(*specs: type[Spec]) -> list[Synonym]:
    return [each for spec in specs for base in spec.__mro__ for each in vars(base).get("synonyms", ())]


def validate(spec: type[SpecType], data: Any) -> SpecType:
    """Checks data against a spec, and raises a Refusal for the first fault."""
    try:
        return spec.model_validate(data)
    except ValidationError as error:
        raise _first_fault(error) from None


def _first_fault(error: ValidationError) -> Invalid:
    fault = error.errors()[0]
    key: Key = fault["loc"]
    if isinstance(cause := fault.get("ctx", {}).get("error"), Unknown):
        return Unknown(cause.statement, cause.word, cause.choices, cause.synonyms, *key, *cause.key)
    if isinstance(cause, Refusal):
        return Invalid(cause.reason, *key, *cause.key)
    if fault["type"] == "missing":
        return Invalid("this key is required.", *key)
    if fault["type"] == "too_long":
        return Invalid(f"expected at most {fault['ctx']['max_length']:,} entries.", *key)
    if fault["type"] == "too_short":
        least = fault["ctx"]["min_length"]
        return Invalid(f"expected a list with at least {'one entry' if least == 1 else f'{least} entries'}.", *key)
    expected = {"list_type": "a list, such as [a, b]", "dict_type": "keys and values", "bool_type": "true or false"}
    wanted = expected.get(fault["type"], fault["msg"].removeprefix("Input should be "))
    return Invalid(f"expected {wanted}, not {shown(fault['input'])}.", *key)


def shown(value: Any) -> str:
    text = "nothing" if value is None else str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def whole(low: int, high: int) -> Any:
    """Marks a whole number within these limits. 1e5 passes; 2.5 and true do not."""

    def check(value: Any) -> int:
        if not (is_number(value) and value == math.floor(value) and low <= value <= high):
            raise Invalid(f"expected a whole number from {low:,} to {high:,}, not {shown(value)}.")
        return int(value)

    return BeforeValidator(check, json_schema_input_type=Annotated[int, Field(ge=low, le=high)])


def real(wording: str, allowed: Callable[[float], bool]) -> Any:
    def check(value: Any) -> float:
        if not (is_number(value) and allowed(value)):
            raise Invalid(f"expected {wording}, not {shown(value)}.")
        return float(value)

    return BeforeValidator(check)


def word(choices: Any, *synonyms: Synonym) -> Any:
    """Marks a Literal whose words may be written in any letter case."""

    def check(value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in get_args(choices):
            raise Unknown(f"{shown(value)} is not allowed.", value, get_args(choices), synonyms)
        return value.lower()

    return BeforeValidator(check)


def one_or_list(item: Any) -> Any:
    """Marks `item | list[item]`."""
    return by_form(list, Annotated[list[item], Field(min_length=1)], item)


def word_or(words: Any, other: Any) -> Any:
    """Marks `words | other`, where only `words` is written as text."""
    return by_form(str, words, other)


def by_form(form: type, of_that_form: Any, otherwise: Any) -> Any:
    """Marks a union whose members are written as values of different types."""
    return by_test(lambda value: isinstance(value, form), of_that_form, otherwise)


def by_test(test: Callable[[Any], bool], passing: Any, otherwise: Any) -> Any:
    """Marks a union whose members are written differently, so that a fault is reported only for the one meant."""
    adapter = cache(lambda passes: TypeAdapter(passing if passes else otherwise))

    def check(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
        try:
            return adapter(test(value)).validate_python(value)
        except ValidationError as error:
            raise _first_fault(error) from None

    return WrapValidator(check)


def by_type(*specs: type[SpecType]) -> dict[str, type[SpecType]]:
    """Makes a registry: each spec under the word that its key `type` takes."""
    return {get_args(spec.model_fields["type"].annotation)[0]: spec for spec in specs}


def types_of(union: Any) -> dict[str, type[Any]]:
    """Makes a registry of the specs in a union."""
    return by_type(*get_args(union))


def word_in(value: Any) -> str:
    """Reads a bare word, or the `type` among some keys, from a value that has not been checked yet."""
    word = value.get("type") if isinstance(value, dict) else value
    return word.lower() if isinstance(word, str) else ""


class Tagged:
    """Marks a value as one of a registry's specs, told apart by `type`. A bare word stands for {type: word}."""

    def __init__(self, specs: Mapping[str, type[Spec]], what: str, default: str | None = None) -> None:
        self._specs, self._what, self._default = specs, what, default

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        # Building the schemas of all the specs, when a config names only one, would slow every start.
        return WrapValidator(self._check).__get_pydantic_core_schema__(Any, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        union = TypeAdapter(reduce(operator.or_, self._specs.values()))
        union.rebuild()
        return {"anyOf": [{"enum": list(self._specs)}, handler(union.core_schema)]}

    def _check(self, value: Any, _: ValidatorFunctionWrapHandler) -> Spec:
        if isinstance(value, str):
            value = {"type": value}
        elif callable(value) and "function" in self._specs:
            value = {"type": "function", "function": value}
        if not isinstance(value, dict):
            raise Invalid(f"expected a word or {{type: word, ...}}, not {shown(value)}. {suggest('', self._specs)}")
        name = value.get("type", self._default)
        if name is None:
            near = next((key for key in value if str(key).lower() in self._specs), "")
            hint = f" Write {{type: {near}, ...}}." if near else ""
            raise Invalid(f"the key 'type' is required.{hint} {suggest('', self._specs)}")
        if not isinstance(name, str) or name.lower() not in self._specs:
            synonyms = synonyms_in(*self._specs.values())
            raise Unknown(f"unknown {self._what} {shown(name)}.", name, self._specs, synonyms, "type")
        return validate(self._specs[name.lower()], {**value, "type": name.lower()})


def _check_name(value: Any) -> str:
    text = str(value) if is_number(value) else value
    if not isinstance(text, str) or not text.strip() or not text.isprintable() or len(text) > 80:
        raise Invalid(f"expected a name of up to 80 characters on one line, not {shown(value)}.")
    return text


Real = Annotated[float, real("a number from -1e6 to 1e6", lambda value: abs(value) <= MAX_MAGNITUDE)]
Positive = Annotated[float, real("a positive number, from 1e-12 to 1e12", lambda value: 1e-12 <= value <= 1e12)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, BeforeValidator(_check_name)]
Auto = Annotated[Literal["auto"], word(Literal["auto"])]
Pixel = Annotated[float, real("a number from -1e15 to 1e15", lambda value: abs(value) <= MAX_PIXEL)]
Probability = Annotated[float, real("a probability above 0 and below 1", lambda value: 0 < value < 1)]
Confidence = Annotated[float, real("a number from 0.5 to 0.999999", lambda value: 0.5 <= value <= 0.999999)]
Sweeps = Annotated[int, whole(1, 10**12)]


class NamedSpec(Spec):
    type: str
    name: Name | None = None
    """The label of this entry in the results.

    Default: the entry's type.
    """

    synonyms: ClassVar[tuple[Synonym, ...]] = (Synonym("name", "label title"),)

    @property
    def label(self) -> str:
        return self.name or self.type


NamedType = TypeVar("NamedType", bound=NamedSpec)


def require_new_name(label: str, taken: Container[str]) -> None:
    if label in taken:
        raise Refusal(f"an earlier entry is called '{label}' too. Give one of them another 'name'.")


def require_each(estimators: Sequence[NamedType], require_fit: Callable[[NamedType], None]) -> None:
    """Checks that every estimator has a name of its own, and passes the task's own check."""
    for index, spec in enumerate(estimators):
        with under("estimators", index):
            require_new_name(spec.label, [earlier.label for earlier in estimators[:index]])
            require_fit(spec)
