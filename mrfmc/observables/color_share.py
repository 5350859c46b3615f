"""The share of the sites that have one colour."""

from typing import Annotated, Literal, Self

from pydantic import Field

from mrfmc.config.specs import whole
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.forms.statistics import site_mean
from mrfmc.observables.protocol import Measured, ObservableSpec, Site, site_numbers
from mrfmc.synonyms import Synonym

_MOST_COLOURS_LISTED = 64


class ColorShareSpec(ObservableSpec):
    """The share of the sites that have a given colour."""

    type: Literal["color_share"]
    color: Annotated[int, whole(0, 1 << 16)] | None = None
    """The colour to count. It is required if there are more than 64 colours.

    Default: each colour in turn.
    """
    sites: Annotated[list[Site], Field(min_length=1)] | None = None
    """The sites among which the colour is counted.

    Default: all.
    """

    synonyms = (
        Synonym("color_share", "proportion proportions fraction fractions class_proportions"),
        Synonym("color", "state class"),
    )

    def build(self, model: Measured) -> Observable:
        if self.color is None or self.color >= model.colours:
            raise Refusal(f"expected a color from 0 to {model.colours - 1}.", "color")
        if self.sites is None:
            return Observable.mean_of(site_mean(model.geometry, self.color))
        share = Products.averaged(site_numbers(self.sites, model.geometry)[:, None], self.color)
        return Observable.mean_of(Polynomial((share,), invariant=False))

    def expanded(self, model: Measured) -> list[Self]:
        if self.color is not None or not self.suits_as_default(model):
            return [self]
        return [self.model_copy(update={"color": k, "name": f"{self.label}_{k}"}) for k in range(model.colours)]

    @classmethod
    def suits_as_default(cls, model: Measured) -> bool:
        return model.colours <= _MOST_COLOURS_LISTED
