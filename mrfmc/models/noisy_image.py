"""A smooth image seen through noise, as in Green and Han (1992), Section 4. The prior is exp(−β Σ (x_s − x_t)²)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, TypeVar

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.specs import Flag, Positive, real
from mrfmc.engine.fields.graph import FieldGraph
from mrfmc.engine.fields.updates import MISSING, Rule
from mrfmc.engine.random.seeds import entropy_of, numpy_generator
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.statistics import site_mean
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes
from mrfmc.geometry.laplacian import normal_draw
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.graphs import require_positive_weights
from mrfmc.layouts.fields import RealLayout
from mrfmc.layouts.graph_tables import image_graph
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.planes import RealPlanes, fits_planes, plane_limit_of_fields
from mrfmc.models.data_checks import island_warning
from mrfmc.models.protocol import Model
from mrfmc.models.sites import ImageSpec
from mrfmc.models.starts import Start
from mrfmc.observables.images import LagCorrelationSpec, MeanSpec, PseudoLikelihoodSpec
from mrfmc.observables.pairs import CorrelationSpec
from mrfmc.observables.spins import SpinsSpec
from mrfmc.observables.undefined_sites import without_sites
from mrfmc.synonyms import Synonym

# The paper's values, which simulated data take by default.
DEFAULT_LEVEL = DEFAULT_NOISE_VARIANCE = 25.0
_WEAKEST_PULL_ON_A_HOLE = 1e-30  # its inverse is a variance, and powers of that must not overflow

ImageModel = TypeVar("ImageModel", bound="NoisyImage")


class NoisyImageSpec(ImageSpec):
    beta: Annotated[float, real("a number from 0 to 1e12", lambda value: 0 <= value <= 1e12)] | None = None
    """The weight β that the prior puts on the squared differences of neighbours. A larger β gives a smoother image.

    Default: required, unless it is to be fitted.
    """
    true_beta: Positive | None = None
    """The β with which the true image is drawn, when the data are simulated.

    Default: the value of `beta`.
    """
    fresh_data: Flag = False
    """Whether each replicate simulates data of its own. It is for the tasks `autocorrelation` and `trace`."""

    observables = (MeanSpec, LagCorrelationSpec, PseudoLikelihoodSpec, CorrelationSpec, SpinsSpec)
    synonyms: ClassVar[tuple[Synonym, ...]] = (
        Synonym(
            "beta",
            "smoothness smoothing precision lambda kappa β",
            "The log prior is −β Σ (x_s − x_t)², so β is half the precision of a difference.",
        ),
    )

    def required_beta(self) -> float:
        if self.beta is None:
            raise Refusal("the key 'beta' is required, the prior's weight on squared differences of neighbours.")
        return self.beta

    def require_fit(self, geometry: Geometry, *simulation_keys: str) -> None:
        """Refuses negative weights, and keys that do not go with the presence or the absence of an image."""
        require_positive_weights(geometry, "a smoothing prior")
        for key in () if self.image is None else ("true_beta", "fresh_data", *simulation_keys):
            if getattr(self, key):
                raise Refusal("this is for simulated data, and there is an 'image'.", key)
        if self.image is None and not (self.true_beta or self.beta):
            raise Refusal("no image can be simulated with beta 0. Give a positive 'true_beta', or an 'image'.", "beta")

    def with_data(self, model: ImageModel, seed: int) -> ImageModel:
        """Simulates an image for a model that has none, unless each replicate is to have its own; and checks it."""
        with under():
            (image,) = model.data_of(seed, range(1))
        if model.image is None and not self.fresh_data:
            model = replace(model, image=image)
        if holes := model.holes:
            if holes.islands.all():
                raise Refusal(f"there is no {model.informative_pixel}, so the posterior has no mean.", "image")
            if (model.beta * model.geometry.weighted_degrees[holes.sites] < _WEAKEST_PULL_ON_A_HOLE).any():
                raise Refusal("this is too small to fill in a missing value. Give 0, or at least 1e-30.", "beta")
        return model


@dataclass(frozen=True, eq=False)
class NoisyImage(Model):
    geometry: Geometry
    beta: float
    level: float
    true_beta: float  # of the prior that simulated data come from
    noise_variance: float  # Gaussian noise only
    image: np.ndarray | None  # None if every replicate simulates its own; NaN for a missing pixel

    symmetries = ("translation",)
    seed_word: ClassVar[str]
    informative_pixel: ClassVar[str] = "observed pixel"  # what every connected part needs, for a proper posterior
    rule_kinds: ClassVar[dict[str, int]]  # the kernel's rule for each kind of update

    @abstractmethod
    def observe(self, truth: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Draws data, given the true image."""

    @abstractmethod
    def scattered(self, pixels: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Draws each site about as its own pixel alone would have it, so more widely than under the posterior."""

    @property
    @abstractmethod
    def pixel_variance(self) -> float:
        """Gives the variance of a site's value given its own pixel alone, or a typical one."""

    @property
    @abstractmethod
    def moment_origin(self) -> np.ndarray | float:
        """Gives the values about which the kernels sum each site's conditional moments."""

    def proposal_misleads(self, seed: int, burn_in: int, draws: int) -> bool:
        """Tells whether the antithetic proposal would miss enough of the posterior to bias a mean of these draws."""
        return False

    def exact_site_means(self) -> np.ndarray | None:
        return None

    @property
    def noisy_image(self) -> "NoisyImage":
        return self

    def identity(self) -> list[object]:
        return [*self._data_identity(), self.beta, self.image]

    def _data_identity(self) -> list[object]:
        return [self.seed_word, *self.geometry.identity, self.level, self.true_beta, self.noise_variance]

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {"image": np.arange(self.geometry.size) if self.image is None else self.pixels}

    def site_arrays(self) -> dict[str, np.ndarray]:
        """Names the arrays that are stored beside the marginals."""
        assert self.image is not None
        return self.geometry.site_arrays() | {"observed": self.image.reshape(self.value_shape)}

    @cached_property
    def holes(self) -> Holes | None:
        return Holes.of(self.geometry, self.image, self.beta > 0)

    @property
    def has_holes(self) -> bool:
        return bool(self.holes and len(self.holes.sites))

    @cached_property
    def pixels(self) -> np.ndarray:
        """Gives the image as the kernels read it, with MISSING in the holes.

        An island's pixels are set to the level, so that its chains stay finite. They cannot affect any other site.
        """
        assert self.image is not None
        if not self.holes:
            return self.image
        return np.where(self.holes.islands, self.level, np.where(self.holes.missing, MISSING, self.image))

    @cached_property
    def filled_pixels(self) -> np.ndarray:
        return self.holes.interpolated(self.pixels) if self.holes else self.pixels

    @cached_property
    def hole_statistics(self) -> list[Polynomial]:
        if not (self.holes and self.has_holes):
            return []
        return [Polynomial((Products.averaged(self.holes.core[:, None]),), invariant=False)]

    @property
    def undefined_sites(self) -> np.ndarray | None:
        return self.holes.islands if self.holes and self.holes.islands.any() else None

    def island_warning(self) -> str | None:
        if not self.holes or self.undefined_sites is None:
            return None
        outcome = "The posterior has no mean there, so those figures are empty, and every observable leaves them out."
        return island_warning(self.holes, self.informative_pixel, outcome)

    @property
    def monitored(self) -> Polynomial:
        return without_sites(site_mean(self.geometry), self.undefined_sites)

    @property
    def has_fresh_data(self) -> bool:
        return self.image is None

    def data_of(self, seed: int, replicates: range) -> np.ndarray:
        if self.image is not None:
            return self.pixels[None]
        # These seeds ignore the sampler, so that samplers are compared on the same data.
        generators = (numpy_generator(entropy_of(seed, *self._data_identity(), each)) for each in replicates)
        return np.array([self.simulate(generator) for generator in generators])

    def simulate(self, generator: np.random.Generator) -> np.ndarray:
        """Draws a true image exactly from the prior, with its mean at `level`, and then draws data."""
        return self.observe(self.level + normal_draw(self.geometry, 2 * self.true_beta, 0, generator), generator)

    @property
    def typical_precision(self) -> float:
        """Gives the precision of a typical site given all the others."""
        degrees = self.geometry.weighted_degrees
        return (
            2 * self.beta * float(degrees.max() if self.geometry.grid else np.median(degrees)) + 1 / self.pixel_variance
        )

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        rule = self._rule(update)
        if across_sites:
            return RealPlanes(scan, update, rule, self.pixels)
        return RealLayout(scan, update, lambda: self.site_graph, rule)

    @property
    def plane_limit(self) -> float:
        return plane_limit_of_fields(self.geometry) if fits_planes(self.geometry) and self.image is not None else 0

    @cached_property
    def site_graph(self) -> FieldGraph:
        """Builds the tables of the kernels for graphs, which also compute conditional moments on a lattice."""
        return image_graph(self.geometry, self._rule(None))

    def _rule(self, update: SiteUpdate | None) -> Rule:
        kind, step = (update.kind, update.step) if update else ("antithetic", 0.0)
        rule = Rule(self.rule_kinds[kind], self.beta, noise_variance=self.pixel_variance, level=self.level, step=step)
        return rule._replace(has_holes=self.has_holes)

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        """A missing pixel is interpolated, and its site also gets the noise that the prior would give it."""
        if not self.holes:
            return self.scattered(np.broadcast_to(data, (count, self.geometry.size)), generator)
        states = self.scattered(np.broadcast_to(self.filled_pixels, (count, self.geometry.size)), generator)
        sds = (2 * self.beta * self.geometry.weighted_degrees[self.holes.sites]) ** -0.5
        states[:, self.holes.sites] += generator.normal(0, sds, (count, len(sds)))
        return states

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        return {"data": lambda: Start(word="data")}

    def first_state(
        self, start: Start, layout: Layout, count: int, generator: np.random.Generator, data: np.ndarray
    ) -> np.ndarray:
        if start.interval:
            return layout.state_of(generator.uniform(*start.interval, (count, self.geometry.size)))
        if start.word:
            return layout.state_of(self.filled_pixels[None] if self.holes else data)
        return super().first_state(start, layout, count, generator, data)
