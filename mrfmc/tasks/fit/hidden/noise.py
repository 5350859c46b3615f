"""What a hidden fit asks of the noise through which the field is seen."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from mrfmc.models.discrete import DiscreteModel
from mrfmc.tasks.fit.family import Family


class Curvature(NamedTuple):
    """Describes the complete data's log likelihood in the noise's coordinates."""

    slopes: np.ndarray  # (statistic, coordinate): the score is linear in the noise's statistics
    constant: np.ndarray  # (coordinate,): the score where those are 0
    information: np.ndarray  # (coordinate,): the diagonal, since the rest vanishes at a maximum


class Noise(ABC):
    """A *point* here has a coordinate for each free parameter of the noise, on a scale that suits Newton steps."""

    names: list[str]
    note = ""  # on its parameters
    limits: tuple[np.ndarray, np.ndarray]  # of the coordinates
    parameter_limits: list[tuple[float, float]]
    posterior: Family  # it has the terms of the prior, and then those of the noise
    nearest_colours: np.ndarray  # a state to start chains from

    @abstractmethod
    def coefficients(self, point: np.ndarray) -> np.ndarray:
        """Gives the coefficients of the noise's terms in the posterior."""

    @abstractmethod
    def curvature(self, point: np.ndarray, means: np.ndarray) -> Curvature:
        """`means` are those of the noise's statistics under the posterior."""

    @abstractmethod
    def swing(self, point: np.ndarray, step: np.ndarray) -> float:
        """Measures a step by about how far it moves the log odds of a pixel's colours."""

    @abstractmethod
    def log_constant(self, point: np.ndarray) -> float:
        """Gives what must be added to the posterior's ln Z, less the prior's, to make the log likelihood."""

    @abstractmethod
    def parameters(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gives the user's parameters, and the derivative of each by its coordinate."""

    @abstractmethod
    def config_keys(self, point: np.ndarray) -> dict[str, Any]: ...

    @abstractmethod
    def with_image(self, prior: DiscreteModel, point: np.ndarray) -> DiscreteModel:
        """Gives the posterior as a config would describe it."""

    @abstractmethod
    def observe(self, point: np.ndarray, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Draws an image for each state."""

    @abstractmethod
    def at_limit(self, coordinate: int, point: np.ndarray) -> str:
        """Says what it means that the likelihood is greatest at a limit of this coordinate, and what to do."""

    def empty_colour(self, means: np.ndarray) -> int | None:
        """Finds a colour that has too few pixels for its parameters, given the means of the noise's statistics."""
        return None

    def twins(self, point: np.ndarray, covariance: np.ndarray) -> tuple[int, int] | None:
        """Finds two colours whose estimates do not differ significantly."""
        return None

    def residuals(self, point: np.ndarray, state: np.ndarray) -> np.ndarray | None:
        """Gives values that are independent and standard normal if the state is drawn from the right posterior."""
        return None

    def in_order(self, point: np.ndarray) -> np.ndarray:
        """Lists the coordinates in the order that puts the colours in order, if their names are arbitrary."""
        return np.arange(len(point))
