"""What a model supplies, and the questions that shared code may put to it.

A site's *value* is what users see, such as a spin of ±1. Its *state* is what the kernels hold: the same number,
except that a discrete model's states are the colours 0, 1, 2 and so on.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mrfmc.config.specs import Name, Spec
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.errors import Refusal
from mrfmc.exact.chains import ExactChains, Linearised
from mrfmc.forms.moments import Observable, Polynomial
from mrfmc.forms.statistics import site_mean
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import as_pixels
from mrfmc.inputs.files import Inputs
from mrfmc.layouts.coupling import Coupling
from mrfmc.layouts.layout import Layout
from mrfmc.models.starts import Start
from mrfmc.synonyms import Synonym

if TYPE_CHECKING:
    from mrfmc.models.discrete import DiscreteModel
    from mrfmc.models.noisy_image import NoisyImage


class ModelSpec(Spec):
    # A subclass holds one model's keys. The first line of its docstring is shown by `mrfmc list`.

    type: str
    name: Name | None = None
    """The model's label in the results, where `vary` lists whole models.

    Default: the model's keys.
    """

    starter: ClassVar[str]  # the config that `mrfmc init` prints
    default_sampler: ClassVar[str] = "gibbs"
    observables: ClassVar[tuple[Any, ...]]  # their specs, of which the first three are the defaults

    synonyms: ClassVar[tuple[Synonym, ...]] = (Synonym("type", "kind family"),)

    @abstractmethod
    def build(self, inputs: Inputs, seed: int) -> "Model":
        """Reads any files, and builds the model or raises a Refusal. The seed is for simulated data."""

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        """Lists the keys that no longer apply when a `reference` makes these changes."""
        return []


class Model(ABC):
    """A distribution over the values at some sites.

    A model must implement the abstract methods. Every other question has a default answer, which is "no" or "unknown".
    """

    geometry: Geometry

    site_updates: ClassVar[tuple[str, ...]] = ("gibbs",)  # the kinds of SiteUpdate that its kernels make
    symmetries: ClassVar[tuple[str, ...]] = ()  # those that an estimator may ask to average over

    # What the model is

    @abstractmethod
    def identity(self) -> list[object]:
        """Lists the numbers and arrays that fix the distribution. They seed the chains."""

    @property
    def discrete(self) -> "DiscreteModel | None":
        """Returns the model if it is a pairwise field of colours, which can answer further questions."""
        return None

    @property
    def noisy_image(self) -> "NoisyImage | None":
        """Returns the model if it is the posterior of an image of real values, which can answer further questions."""
        return None

    @property
    def colours(self) -> int:
        """Counts the colours of a discrete model. Any other model has none."""
        return 0

    @property
    def value_type(self) -> np.dtype[Any]:
        """Gives the type in which draws are stored. Integers are signed, so that differences do not wrap around."""
        return np.dtype(float)

    @property
    def value_shape(self) -> tuple[int, ...]:
        return self.geometry.shape

    def site_inputs(self) -> dict[str, np.ndarray]:
        """Names the arrays, such as a field, that have a value for each site and so can break a translation."""
        return {}

    @property
    def is_flip_symmetric(self) -> bool:
        """Tells whether changing the sign of every value leaves the distribution unchanged."""
        return False

    def require_flip(self) -> None:  # noqa: B027 (only models that list the symmetry are asked)
        """Refuses the symmetry `flip` if something in this model breaks it."""

    @property
    def monitored(self) -> Polynomial:
        """Gives a statistic for pilot runs to watch, when the task has no observables."""
        return site_mean(self.geometry)

    # Missing data

    @property
    def holes(self) -> Holes | None:
        """Describes the missing pixels of an image, if there are any."""
        return None

    @property
    def hole_statistics(self) -> list[Polynomial]:
        """Lists statistics for pilot runs to watch, since a wide hole is slow and may hardly show in any other."""
        return []

    @property
    def undefined_sites(self) -> np.ndarray | None:
        """Marks the sites whose posterior is improper, if there are any. No figure may depend on their values."""
        return None

    def island_warning(self) -> str | None:
        """Names the sites about which the data say nothing, if there are any."""
        return None

    # How its chains run

    @abstractmethod
    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        """Picks the kernels. `across_sites` is set only if the replicates are within `plane_limit`."""

    def packed_layout(self, scan: Scan, update: SiteUpdate) -> Layout | None:
        """Offers bit-sliced sweeps that repay their cost only with many replicates, if `layout` has none."""
        return None

    @property
    def plane_limit(self) -> float:
        """Gives the most replicates for which vectors should run across the sites of each chain; 0 if they cannot."""
        return 0

    @property
    def small_plane_limit(self) -> int:
        """Gives the same for a lattice that is too small for `plane_limit`, where only a lone chain or two gain."""
        return 0

    @property
    def site_cost(self) -> int:
        """Guesses the cost of updating and reading one site, against a spin."""
        return 1

    @property
    def table_bytes(self) -> int:
        """Counts the bytes of any tables beyond those for each site and bond."""
        return 0

    @property
    def has_fresh_data(self) -> bool:
        """Tells whether each replicate simulates data of its own."""
        return False

    def data_of(self, seed: int, replicates: range) -> np.ndarray:
        """Gives the data that the kernels read for these replicates, with shape (replicate or 1, site)."""
        return np.zeros((1, 1))

    def metropolis_warning(self, scan: Scan, sweeps: int, start_is_given: bool) -> str | None:
        """Says why Metropolis updates in this order cannot mix, if that is known before any sweep."""
        return None

    # Where its chains start

    @abstractmethod
    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        """Draws widely scattered states, with shape (count, site)."""

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        """Lists the words, besides random and perfect, that the key `start` may take. With none, it takes no array."""
        return {}

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        """Returns the values that a config gives as the start, or refuses any that a site cannot take."""
        return as_pixels(values)

    def first_state(
        self, start: Start, layout: Layout, count: int, generator: np.random.Generator, data: np.ndarray
    ) -> np.ndarray:
        """Gives the first state of `count` replicates, as the layout holds it."""
        return layout.state_of(
            self.random_states(count, generator, data) if start.values is None else start.values[None]
        )

    def trial_values(self, count: int) -> np.ndarray:
        """Gives some configurations on which to try a user's function, with shape (count, *shape)."""
        states = self.random_states(count, np.random.default_rng(0), self.data_of(0, range(1))[:1])
        return states.reshape(count, *self.value_shape).astype(float)

    # Exact draws

    @property
    def direct_draws(self) -> Callable[[int, np.random.Generator, np.ndarray], np.ndarray] | None:
        """Returns a function like `random_states` whose draws are exact, if there is one."""
        return None

    def require_monotone(self, purpose: str) -> None:
        """Refuses a purpose that needs `coupling`, unless the Gibbs sampler keeps some order of the states."""
        raise Refusal(f"{purpose} needs a monotone chain with a least and a greatest state. {MONOTONE_MODELS}")

    def coupling(self, scan: Scan) -> Coupling:
        raise TypeError("this model has no monotone coupling")

    # Control variates

    @property
    def conditional_means(self) -> ConditionalMeans | None:
        return None

    @property
    def longest_log_odds(self) -> float:
        """Gives the log odds against a site's least likely value, so that errors can allow for states never seen."""
        return 0.0

    # Exact values, which are shown beside estimates and never enter one

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        """Returns a function that finds, for an observable, the sampler's exact transition kernel."""
        return lambda _: None

    def exact_mean(self, observable: Observable) -> float | None:
        chain = self.exact_chains(GIBBS, Scan("raster", self.geometry))(observable)
        return Linearised(chain, observable).mean if chain else None

    def exact_time(self, observable: Observable, update: SiteUpdate, scan: Scan) -> float | None:
        """Gives the integrated autocorrelation time, where a theorem has it."""
        return None

    def exact_acceptance(self, update: SiteUpdate) -> float | None:
        """Gives the acceptance rate of Metropolis updates, where a formula has it."""
        return None


MONOTONE_MODELS = "Allowed: models with two states at each site, random_walk, mixture."
