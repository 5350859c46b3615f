"""The keys of the Ising model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import Given, NumberOrArray
from mrfmc.config.specs import MAX_MAGNITUDE, Probability, Real, one_or_list, real
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.inputs.arrays import as_spins, require_all
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import naming_nodes, site_values
from mrfmc.models.interaction import SYNONYMS_OF_BETA, couplings_of, replaced_keys_of_beta, required_beta
from mrfmc.models.ising.model import Ising
from mrfmc.models.sites import ImageSpec
from mrfmc.observables.correlation_length import CorrelationLengthSpec
from mrfmc.observables.energy import EnergySpec, HeatCapacitySpec
from mrfmc.observables.images import MeanSpec
from mrfmc.observables.magnetization import (
    AbsMagnetizationSpec,
    BinderSpec,
    MagnetizationSpec,
    StaggeredMagnetizationSpec,
    SusceptibilitySpec,
)
from mrfmc.observables.pairs import CorrelationSpec
from mrfmc.observables.spins import SpinsSpec
from mrfmc.synonyms import Synonym

Temperature = Annotated[float, real("a positive number, from 1e-6 up", lambda value: value >= 1e-6)]


class IsingSpec(ImageSpec):
    """Spins of −1 and +1, with an optional field or noisy image."""

    type: Literal["ising"]
    beta: Real | None = None
    """The inverse temperature β, which may have either sign. Give either `beta` or `temperature`."""
    temperature: Temperature | None = None
    """The temperature, which is 1/β. Give either `beta` or `temperature`."""
    coupling: Annotated[Real | list[Real], one_or_list(Real)] = 1.0
    """The coupling J of every bond. On a lattice, a list gives a coupling to each axis or direction."""
    field: NumberOrArray = 0.0
    """The external field h: one number for all sites, or a value for each site. It is multiplied by β."""
    flip_probability: Probability | None = None
    """The probability p that noise has flipped a pixel. It is required with an `image`, unless it is to be fitted."""

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model:
  type: ising
  shape: [16, 16]          # one to three axes
  boundary: periodic       # free, periodic, or one for each axis
  beta: 0.3                # of either sign; or give a temperature
  coupling: 1              # or one for each axis
  field: 0                 # a number, or a file with a value for each site
  # image: noisy.txt       # an observed image of -1 and 1, or of 0 and 1
  # flip_probability: 0.1  # the chance that one of its pixels is wrong

sampler:
  type: gibbs              # or metropolis; or, without scan, auto or wolff
  scan: checkerboard       # or raster, double, random

observables:
  - energy
  - abs_magnetization
  - susceptibility
  - {type: correlation, distance: 2}

estimators:                # variance reductions are against the first
  - empirical
  - auto

replicates: 1024           # independent chains, run 512 at a time
sweeps: 1000
burn_in: auto              # or a number of sweeps
start: random              # or perfect, up, down, data (the image), or a file
# target_error: 1e-5       # run on until the standard error is this small
seed: 1

# vary:                    # every combination is one cell
#   model.beta: [0.1, 0.2, 0.3]   # or {from: 0.1, to: 0.3, step: 0.1}
#   sampler.type: [gibbs, metropolis]
"""
    observables = (
        CorrelationSpec,
        MagnetizationSpec,
        EnergySpec,
        AbsMagnetizationSpec,
        SusceptibilitySpec,
        HeatCapacitySpec,
        BinderSpec,
        CorrelationLengthSpec,
        StaggeredMagnetizationSpec,
        SpinsSpec,
        MeanSpec,
    )
    takes_spin_terms = True
    noise_keys: ClassVar[dict[str, str]] = {"flip_probability": "the chance that a pixel is wrong"}

    synonyms = (
        Synonym("ising", "ising_model ising2d lenz_ising ferromagnet"),
        Synonym(
            "ising",
            "autologistic",
            "Its values are −1 and 1 in place of 0 and 1, so its parameters differ from the usual ones.",
        ),
        Synonym("ising", "antiferromagnet", "Give a negative 'coupling'."),
        Synonym("ising", "spin_glass boltzmann_machine", "Give the couplings as the weights of a 'graph'."),
        *SYNONYMS_OF_BETA,
        Synonym("beta", "k", "It is βJ as long as 'coupling' keeps its default of 1."),
        Synonym(
            "coupling",
            "j exchange interaction",
            "The log density is β (Σ J x_s x_t + Σ h_s x_s), so a positive J favours equal neighbours.",
        ),
        Synonym("coupling", "jx jy j_x j_y", "Give a list, with a coupling for each axis."),
        Synonym(
            "field",
            "h b external_field magnetic_field bias intercept",
            "The log density is β (Σ J x_s x_t + Σ h_s x_s), so divide by β a field that already includes it.",
        ),
        Synonym(
            "flip_probability",
            "p noise noise_level flip_rate error_rate",
            "It is the chance that a pixel of the image is wrong.",
        ),
    )

    def build(self, inputs: Inputs, seed: int) -> Ising:
        geometry, image = self.build_sites(inputs, as_spins)
        geometry, couplings = self.coupled(geometry)
        beta = required_beta(self.beta, self.temperature)
        self.require_noise_keys()
        field = self.field_on(geometry, inputs)
        image = None if image is None else image.astype(np.float16)  # which holds ±1 and NaN exactly
        model = Ising(geometry, beta, couplings, field, image, self.flip_probability or 0.5)
        if isinstance(geometry, Graph) and (terms := geometry.own_terms):  # the coupling scales the file's whole energy
            return replace(model, field=field + couplings[0] * terms.fields, energy_offset=couplings[0] * terms.offset)
        return model

    def coupled(self, geometry: Geometry) -> tuple[Geometry, tuple[float, ...]]:
        """Gives the sites, and the factors on their bonds. A list for a tiling becomes its bonds' own strengths."""
        couplings = couplings_of(self.coupling, geometry)
        if (tiling := geometry.tiling) and isinstance(self.coupling, list):
            return tiling.with_couplings(couplings), (1.0,)
        return geometry, couplings

    def field_on(self, geometry: Geometry, inputs: Inputs) -> np.ndarray:
        if isinstance(self.field, float):
            return np.broadcast_to(self.field, geometry.size)
        with under("field"), naming_nodes(geometry):
            field = site_values(self.field, geometry, inputs, "field")
            given = field.reshape(geometry.shape)
            require_all(abs(given) <= MAX_MAGNITUDE, given, "values from -1e6 to 1e6")
        return field

    def node_data(self) -> dict[str, Given]:
        return super().node_data() | ({} if isinstance(self.field, float) else {"field": self.field})

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        return super().keys_replaced_by(changes) + replaced_keys_of_beta(changes)
