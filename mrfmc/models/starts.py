"""The state from which a model's chains begin."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from mrfmc.config.specs import Real, Spec
from mrfmc.errors import Refusal


@dataclass(frozen=True, eq=False)
class Start:
    """At most one field is set. With none, the start is random."""

    values: np.ndarray | None = None  # (site,), the same in every replicate
    interval: tuple[float, float] | None = None  # from which every site is drawn
    word: str | None = None  # perfect, or a word that the model interprets for each replicate

    @property
    def identity(self) -> object:
        return self.interval or self.word or self.values

    @property
    def is_random(self) -> bool:
        return self.identity is None

    @property
    def is_perfect(self) -> bool:
        return self.word == "perfect"


RANDOM_START = Start()


class UniformStart(Spec):
    """A start for an image of real values, which draws every site independently and uniformly."""

    uniform: Annotated[list[Real], Field(min_length=2, max_length=2)]
    """The two ends of the interval from which each site's value is drawn."""


def required_image(image: np.ndarray | None) -> np.ndarray:
    if image is None:
        raise Refusal("'data' starts from the observed image, and this model has none.")
    return image
