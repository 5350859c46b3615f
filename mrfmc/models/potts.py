"""The Potts model has log density β × the number of equal neighbour pairs, plus the log likelihood of an image."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from mrfmc.config.specs import Pixel, Positive, one_or_list, real, whole
from mrfmc.controls.lattice import LatticeMeans
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.engine.controls.conditionals import COLOURS, Conditionals
from mrfmc.errors import Refusal
from mrfmc.forms.graph_fields import agreement_field
from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.spins import SpinField
from mrfmc.forms.statistics import site_mean, staggered_mean
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Geometry
from mrfmc.geometry.holes import Holes
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import per_axis
from mrfmc.inputs.files import Inputs
from mrfmc.layouts.layout import Layout
from mrfmc.layouts.planes import ColourPlanes, fits_planes, plane_limit_of_fields
from mrfmc.models.data_checks import far_from_means
from mrfmc.models.discrete import DiscreteModel, RivalStarts
from mrfmc.models.sites import ImageSpec
from mrfmc.models.starts import RANDOM_START, Start, required_image
from mrfmc.observables.color_share import ColorShareSpec
from mrfmc.observables.correlation_length import CorrelationLengthSpec
from mrfmc.observables.energy import EnergySpec, HeatCapacitySpec
from mrfmc.observables.magnetization import BinderSpec, MagnetizationSpec, SusceptibilitySpec
from mrfmc.observables.pairs import AgreementSpec

_MOST_LIKELIHOODS = 1 << 28
_MOST_COLOURS_IN_PLANES = (1 << 15) - 1
_MOST_COLOURS_WITH_OWN_CONTROLS = 8
_MOST_RIVAL_COLOURS = 16


class PottsSpec(ImageSpec):
    """Any number of colours, with an optional image seen through normal noise."""

    type: Literal["potts"]
    colors: Annotated[int, whole(2, 1 << 16)]
    beta: Annotated[float, real("a number from -100 to 100", lambda value: abs(value) <= 100)] | None = None
    """The weight of each pair of equal neighbours."""
    temperature: Annotated[float, real("a positive number, from 0.01 up", lambda value: value >= 0.01)] | None = None
    """1 / beta, in place of beta."""
    means: list[Pixel] | None = None
    """With an image, the mean pixel of each colour."""
    sds: Annotated[Positive | list[Positive], one_or_list(Positive)] | None = None
    """With an image, the sd of a pixel: one for all colours, or one for each."""

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: potts
  shape: [16, 16]          # one to three axes
  boundary: periodic       # free, periodic, or one for each axis
  colors: 3
  beta: 0.7                # the weight of each pair of equal neighbours; or give a temperature
  # image: grey.txt        # an observed image, with normal noise
  # means: [40, 100, 160]  # of a pixel, for each colour
  # sds: 20                # one for all colours, or one for each

sampler: gibbs             # or auto, metropolis, wolff

observables:
  - agreement
  - heat_capacity
  - color_share

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 256            # independent chains
sweeps: 1000
burn_in: auto              # or a number of sweeps
seed: 1
"""
    observables = (
        AgreementSpec,
        EnergySpec,
        ColorShareSpec,
        HeatCapacitySpec,
        MagnetizationSpec,
        SusceptibilitySpec,
        BinderSpec,
        CorrelationLengthSpec,
    )
    noise_keys: ClassVar[dict[str, str]] = {
        "means": "the mean pixel of each colour",
        "sds": "the standard deviation of a pixel",
    }

    def build(self, inputs: Inputs, seed: int) -> "Potts":
        geometry, image = self.build_sites(inputs)
        if self.beta is not None and self.temperature is not None:
            raise Refusal("give beta or temperature, not both.", "temperature")
        beta = self.beta if self.temperature is None else 1 / self.temperature
        if beta is None:
            raise Refusal("the key 'beta' or 'temperature' is required.")
        self.require_noise_keys()
        if image is None:
            return Potts(geometry, self.colors, beta)
        if geometry.size * self.colors > _MOST_LIKELIHOODS:
            raise Refusal(f"with an image, sites times colours may be at most {_MOST_LIKELIHOODS:,}.", "colors")
        means, sds = (per_axis(getattr(self, key), self.colors, key, "colour") for key in ("means", "sds"))
        for warning in far_from_means(image, np.array(means), np.array(sds)):
            inputs.warn(warning)
        return Potts(geometry, self.colors, beta, image, means, sds)

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        either = ["beta", "temperature"]
        return super().keys_replaced_by(changes) + (either if set(either) & set(changes) else [])


@dataclass(frozen=True, eq=False)
class Potts(DiscreteModel):
    geometry: Geometry
    colour_count: int
    beta: float
    image: np.ndarray | None = None  # for each site; NaN if missing
    means: tuple[float, ...] = ()  # of a pixel, for each colour
    sds: tuple[float, ...] = ()

    site_updates = ("gibbs", "metropolis", "alpha_gamma")
    symmetries = ("translation",)
    is_bit_packed = False

    @property
    def colours(self) -> int:
        return self.colour_count

    @cached_property
    def pairwise(self) -> Pairwise:
        if self.image is None:
            return agreement_field(self.geometry, self.beta, np.zeros((1, self.colours)))
        field = agreement_field(self.geometry, self.beta, self._log_normals())
        observed = int(np.count_nonzero(~np.isnan(self.image)))
        return replace(field, constant=-observed * math.log(2 * math.pi) / 2)

    @cached_property
    def log_likelihoods(self) -> np.ndarray:
        """The log likelihoods have shape (site, colour), and are 0 for each site's likeliest colour."""
        if self.image is None:
            return np.broadcast_to(0.0, (self.geometry.size, self.colours))
        values = self._log_normals()
        return values - values.max(axis=1, keepdims=True)

    def _log_normals(self) -> np.ndarray:
        """Gives the log density of each pixel without the term in 2π, with shape (site, colour); 0 if it is missing."""
        assert self.image is not None
        # Colours outermost, so that NumPy's inner loops are long.
        means, sds = np.array(self.means)[:, None], np.array(self.sds)[:, None]
        logs = -(((self.image - means) / sds) ** 2) / 2 - np.log(sds)
        if self.holes:
            logs[:, self.holes.missing] = 0
        return logs.T

    @cached_property
    def holes(self) -> Holes | None:
        return Holes.of(self.geometry, self.image, self.beta != 0)

    @property
    def is_symmetric(self) -> bool:
        return self.image is None

    def identity(self) -> list[object]:
        return ["potts", *self.geometry.identity, self.colours, self.beta, self.image, self.means, self.sds]

    def site_inputs(self) -> dict[str, np.ndarray]:
        return {} if self.image is None else {"image": np.nan_to_num(self.image, nan=np.inf)}

    def site_arrays(self) -> dict[str, np.ndarray]:
        if self.image is None:
            return super().site_arrays()
        return super().site_arrays() | {
            "color_mean": np.array(self.means),
            "observed": self.image.reshape(self.value_shape),
        }

    @property
    def spins(self) -> SpinField:
        field = (self.log_likelihoods[:, 0] - self.log_likelihoods[:, 1]) / 2
        return SpinField(
            self.geometry, np.full(len(self.geometry.shape) if self.geometry.lattice else 1, self.beta / 2), field
        )

    @property
    def inverse_temperature(self) -> float:
        return self.beta

    @cached_property
    def energy(self) -> Polynomial:
        """The energy is minus the number of equal neighbour pairs, per site. A graph's edges count by weight."""
        bonds = self.geometry.all_bonds
        parts = (Products(bonds, -self.geometry.strengths / self.geometry.size, "agreement"),)
        return Polynomial(parts if len(bonds) else (), invariant=True)

    @property
    def monitored(self) -> Polynomial:
        return self.energy

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        if not across_sites:
            return super().layout(scan, update, across_sites)
        return ColourPlanes(
            scan, update, self.colours, self.beta, lambda: None if self.is_symmetric else self.log_likelihoods.T
        )

    @property
    def plane_limit(self) -> float:
        fits = fits_planes(self.geometry, self.beta) and self.colours <= _MOST_COLOURS_IN_PLANES
        return plane_limit_of_fields(self.geometry) if fits else 0

    @property
    def bond_norm(self) -> float:
        return abs(self.beta) * math.sqrt((self.geometry.strengths**2).sum())

    @property
    def total_influence(self) -> float:
        if not self.geometry.lattice:
            return super().total_influence
        return float(self.geometry.degrees.max() * math.tanh(abs(self.beta) / 2))

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        def likeliest() -> Start:
            required_image(self.image)
            colours = self.log_likelihoods.argmax(axis=1).astype(float)
            return Start(self.holes.copied_from_nearest(colours, 0) if self.holes else colours)

        return {
            "up": lambda: Start(np.broadcast_to(0.0, self.geometry.size)),
            "down": lambda: Start(np.broadcast_to(self.colours - 1.0, self.geometry.size)),
            "data": likeliest,
        }

    @cached_property
    def order_parameter(self) -> Polynomial:
        """The order parameter is the share of colour 0; for β < 0, its share on the even sites less that on the odd."""
        if self.beta >= 0:
            return site_mean(self.geometry, 0)
        return staggered_mean(self.geometry, 1 - 2 * (self.geometry.colours % 2), 0)

    def order_parameter_bounds(self) -> tuple[float, float]:
        mean = float(self.order_parameter.parts[0].weights.sum()) / self.colours
        return (mean, mean) if self.is_symmetric else (-1, 1)

    @property
    def log_odds_of_phases(self) -> float:
        if self.beta < 0 or not self.geometry.lattice:
            return super().log_odds_of_phases
        return float(np.ptp(np.sort(self.log_likelihoods.sum(axis=0))[-2:]))

    def rival_starts(self) -> list[RivalStarts]:
        """With many colours, order and disorder can both last; with an image, so can each colour's phase."""
        pattern = self.geometry.colours * (self.beta < 0)
        ordered = Start(pattern % self.colours)
        rivals = [RivalStarts(ordered, RANDOM_START, self.energy)] if self.colours > 2 and self.energy.parts else []
        if not self.is_symmetric:
            others = [-1, *range(1, min(self.colours - 1, _MOST_RIVAL_COLOURS))]
            rivals += (RivalStarts(ordered, Start((pattern + k) % self.colours), self.order_parameter) for k in others)
        return rivals

    @property
    def conditional_means(self) -> ConditionalMeans | None:
        return _ColourMeans(self.geometry.lattice, self) if self.geometry.lattice else super().conditional_means

    @property
    def longest_log_odds(self) -> float:
        from_bonds = abs(self.beta) * self.geometry.degrees.max() * abs(self.geometry.strengths).max(initial=0)
        return float(from_bonds - self.log_likelihoods[: 1 if self.is_symmetric else None].min())

    @property
    def neighbour_influence(self) -> np.ndarray:
        strongest = 1 if self.geometry.lattice else abs(self.geometry.strengths).max(initial=0)
        return np.tanh(abs(self.beta) * strongest * self.geometry.degrees / 2)


class _ColourMeans(LatticeMeans):
    def __init__(self, lattice: Lattice, model: Potts) -> None:
        super().__init__(lattice)
        self._model = model

    def conditionals(self) -> Conditionals:
        with np.errstate(under="ignore"):
            likelihoods = np.exp(self._model.log_likelihoods[: 1 if self._model.is_symmetric else None], order="C")
        return self.tables(COLOURS, likelihoods, boost=math.exp(self._model.beta))

    def colour_likelihoods(self) -> list[np.ndarray]:
        count = 0 if self._model.is_symmetric else min(self._model.colours, _MOST_COLOURS_WITH_OWN_CONTROLS)
        return [np.exp(self._model.log_likelihoods[:, colour]) for colour in range(count)]
