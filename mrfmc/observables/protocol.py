"""What every observable supplies, and what it may ask of a model."""

from abc import abstractmethod
from typing import Annotated, Any, Protocol, Self

import numpy as np
from pydantic import BeforeValidator, Field

from mrfmc.config.document import as_written, under
from mrfmc.config.specs import Name, NamedSpec, by_form, whole, word_or
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable, Polynomial
from mrfmc.forms.pairwise import Pairwise
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.lattice import MAX_SITES

Offset = Annotated[int, whole(-MAX_SITES, MAX_SITES)]
Coordinate = Annotated[int, whole(0, MAX_SITES)]
_Node = Annotated[Name | Offset, word_or(Name, Offset), BeforeValidator(as_written)]
Site = Annotated[_Node | list[Coordinate], by_form(list, Annotated[list[Coordinate], Field(min_length=1)], _Node)]
Distance = Annotated[int, whole(1, MAX_SITES)]


class Measured(Protocol):
    """The questions that an observable may put to any model."""

    @property
    def geometry(self) -> Geometry: ...
    @property
    def colours(self) -> int: ...
    @property
    def value_type(self) -> np.dtype[Any]: ...
    @property
    def undefined_sites(self) -> np.ndarray | None: ...
    def trial_values(self, count: int) -> np.ndarray: ...


class Thermal(Measured, Protocol):
    """The further questions that a model must answer if it lists the energy or a response function."""

    @property
    def energy(self) -> Polynomial: ...
    @property
    def inverse_temperature(self) -> float | None: ...


class Magnetic(Thermal, Protocol):
    """The further questions that a model must answer if it lists the magnetization or its fluctuations."""

    @property
    def values_are_spins(self) -> bool: ...
    @property
    def pairwise(self) -> Pairwise: ...
    @property
    def axis_weights(self) -> np.ndarray | None: ...


class ObservableSpec(NamedSpec):
    # A subclass holds one observable's keys. The first line of its docstring is shown by `mrfmc list`.

    @abstractmethod
    def build(self, model: Any) -> Observable:
        """Writes the observable as moments of a statistic, or raises a Refusal."""

    def expanded(self, model: Measured) -> list[Self]:
        """Lists the observables that this entry of the config stands for."""
        return [self]

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        """Tells whether the observable can be built, with its default keys, for this model."""
        return True


def site_numbers(sites: list[Any], geometry: Geometry) -> np.ndarray:
    """Finds the sites that the key `sites` lists."""
    numbers: dict[int, None] = {}
    for index, site in enumerate(sites):
        with under("sites", index):
            if (number := geometry.site_number(site)) in numbers:
                raise Refusal(f"{site} is listed twice.")
        numbers[number] = None
    return np.array(list(numbers))
