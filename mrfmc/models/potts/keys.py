"""The keys of the Potts model."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from mrfmc.config.specs import Pixel, Positive, Real, one_or_list, real, whole
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import per_axis
from mrfmc.inputs.files import Inputs
from mrfmc.models.data_checks import far_from_means
from mrfmc.models.interaction import SYNONYMS_OF_BETA, couplings_of, replaced_keys_of_beta, required_beta
from mrfmc.models.potts.model import Potts
from mrfmc.models.sites import ImageSpec
from mrfmc.observables.color_share import ColorShareSpec
from mrfmc.observables.correlation_length import CorrelationLengthSpec
from mrfmc.observables.energy import EnergySpec, HeatCapacitySpec
from mrfmc.observables.magnetization import BinderSpec, MagnetizationSpec, SusceptibilitySpec
from mrfmc.observables.pairs import AgreementSpec
from mrfmc.synonyms import Synonym

_MOST_LIKELIHOODS = 1 << 28
_LARGEST_LOG = 100  # the kernels multiply the factors of six bonds
_Log = Annotated[float, real("a number from -100 to 100", lambda value: abs(value) <= _LARGEST_LOG)]


class PottsSpec(ImageSpec):
    """Any number of colours, with an optional image seen through normal noise."""

    type: Literal["potts"]
    colors: Annotated[int, whole(2, 1 << 16)]
    """The number of colours, q. They are numbered from 0."""
    beta: _Log | None = None
    """The inverse temperature β, which is what each pair of equal neighbours adds to the log density. Give either
    `beta` or `temperature`.
    """
    temperature: Annotated[float, real("a positive number, from 0.01 up", lambda value: value >= 0.01)] | None = None
    """The temperature, which is 1/β. Give either `beta` or `temperature`."""
    coupling: Annotated[Real | list[Real], one_or_list(Real)] = 1.0
    """The coupling J of every bond. On a lattice, a list gives a coupling to each axis or direction. β J must lie from
    −100 to 100.
    """
    weights: list[_Log] | None = None
    """For each colour, what a site of that colour adds to the log density. The weights are not multiplied by β, and are
    no part of the `energy`.

    Default: 0 for every colour.
    """
    means: list[Pixel] | None = None
    """For each colour, the mean of a pixel of that colour. They are required with an `image`, unless they are to be
    fitted.
    """
    sds: Annotated[Positive | list[Positive], one_or_list(Positive)] | None = None
    """The standard deviation of a pixel: one for all colours, or one for each. They are required with an `image`,
    unless they are to be fitted.
    """

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: potts
  shape: [16, 16]          # one to three axes
  boundary: periodic       # free, periodic, or one for each axis
  colors: 3
  beta: 0.7                # the weight of each pair of equal neighbours; or give a temperature
  # coupling: [1, 0.5]     # a factor on beta, for each axis
  # weights: [0, 0, 0.2]   # what a site of each colour adds to the log density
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

    synonyms = (
        Synonym("potts", "potts_model"),
        Synonym("potts", "hidden_potts hmrf", "Give the observed picture as its 'image'."),
        Synonym("colors", "q k states classes labels levels categories"),
        *SYNONYMS_OF_BETA,
        Synonym("coupling", "j exchange interaction", "Each pair of equal neighbours adds β J to the log density."),
        Synonym(
            "weights", "h field external_field bias", "They are a number for each colour, and are not multiplied by β."
        ),
        Synonym("means", "mu mus class_means"),
        Synonym("sds", "sd sigma sigmas std stds noise_sd"),
        Synonym("sds", "variance variances noise_variance sigma2", "Give the square root of each variance."),
    )

    def build(self, inputs: Inputs, seed: int) -> "Potts":
        geometry, image = self.build_sites(inputs)
        beta = required_beta(self.beta, self.temperature)
        self.require_noise_keys()
        geometry, couplings = self._coupled(geometry, beta)
        weights: tuple[float, ...] = ()
        if self.weights is not None:
            weights = per_axis(self.weights, self.colors, "weights", "colour")
        if (image is not None or len(set(weights)) > 1) and geometry.size * self.colors > _MOST_LIKELIHOODS:
            cause = "weights" if image is None else "an image"
            raise Refusal(f"with {cause}, sites times colours may be at most {_MOST_LIKELIHOODS:,}.", "colors")
        if image is None:
            return Potts(geometry, self.colors, beta, weights=weights, couplings=couplings)
        means, sds = (per_axis(getattr(self, key), self.colors, key, "colour") for key in ("means", "sds"))
        for warning in far_from_means(image, np.array(means), np.array(sds)):
            inputs.warn(warning)
        return Potts(geometry, self.colors, beta, image, means, sds, weights, couplings)

    def _coupled(self, geometry: Geometry, beta: float) -> tuple[Geometry, tuple[float, ...]]:
        """Gives the sites, and the factors on their bonds. Unequal factors on a tiling become its bonds' strengths."""
        if abs(beta) * np.abs(self.coupling).max(initial=0) > _LARGEST_LOG:
            raise Refusal(f"beta times the coupling must be from -{_LARGEST_LOG} to {_LARGEST_LOG}.", "coupling")
        couplings = couplings_of(self.coupling, geometry)
        if not (tiling := geometry.tiling):
            return geometry, couplings
        return (tiling, couplings[:1]) if len(set(couplings)) == 1 else (tiling.with_couplings(couplings), ())

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        return super().keys_replaced_by(changes) + replaced_keys_of_beta(changes)
