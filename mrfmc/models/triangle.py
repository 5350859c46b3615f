"""The uniform distribution on x1, x2 > 0, x1 + x2 < 1, which counts as a field of two neighbouring sites."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from mrfmc.config.specs import Real
from mrfmc.engine.chains import Chains
from mrfmc.engine.scalar.triangle import TriangleChains, random_points
from mrfmc.errors import Refusal
from mrfmc.exact.chains import ExactChains
from mrfmc.exact.covariance import FiniteChain
from mrfmc.exact.triangle import TriangleChain
from mrfmc.forms.moments import HalfPlanes, Observable
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.files import Inputs
from mrfmc.layouts.layout import Layout
from mrfmc.models.protocol import Model, ModelSpec
from mrfmc.observables.protocol import Measured, ObservableSpec


class HalfPlaneSpec(ObservableSpec):
    """1 if the point lies in the half plane a x1 + b x2 < c, and otherwise 0."""

    type: Literal["half_plane"]
    weights: list[Real] = Field(default=[1.0, 1.0])
    """The two coefficients, a and b. They cannot both be 0."""
    below: Real = 2 / 3
    """The bound c.

    Default: 2/3.
    """

    def build(self, model: Measured) -> Observable:
        if len(self.weights) != 2 or not any(self.weights):
            raise Refusal("expected two numbers, for x1 and x2, not both zero.", "weights")
        return Observable.mean_of(HalfPlanes(((self.weights[0], self.weights[1], self.below),)))


class TriangleSpec(ModelSpec):
    """The uniform distribution on the triangle x1 > 0, x2 > 0, x1 + x2 < 1."""

    type: Literal["triangle"]

    starter = """\
# Run this with `mrfmc run FILE`. Only `model` is required; `mrfmc list` names the choices.

model: triangle            # uniform on x1, x2 > 0, x1 + x2 < 1

sampler: gibbs

observables:
  - {type: half_plane, weights: [-1, 2], below: 0}   # whether 2 x2 < x1

estimators:                # variance reductions are against the first
  - empirical
  - half_sweep
  - {type: half_sweep, symmetry: swap, name: half_sweep+swap}

replicates: 1024           # independent chains, run 512 at a time
sweeps: 1000
burn_in: 100
seed: 1
"""
    observables = (HalfPlaneSpec,)

    def build(self, inputs: Inputs, seed: int) -> "Triangle":
        return Triangle()


class Triangle(Model):
    geometry = Lattice((2,), (False,))
    symmetries = ("swap",)

    def identity(self) -> list[object]:
        return ["triangle"]

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        return _TriangleLayout(scan, update)

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        return random_points(generator.bit_generator).T[:count]

    @property
    def direct_draws(self) -> Callable[[int, np.random.Generator, np.ndarray], np.ndarray]:
        return self.random_states

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        def chain_for(observable: Observable) -> FiniteChain | None:
            if not isinstance(statistic := observable.moments[0].statistic, HalfPlanes):
                return None
            return TriangleChain(statistic.planes + statistic.swapped().planes, scan)

        return chain_for


class _TriangleLayout(Layout):
    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        order = np.full(self.scan.updates, -1) if self.scan.is_random else self.scan.passes.ravel()
        return TriangleChains(order, updates, ring, seed)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        return states.T

    @property
    def has_cheap_lanes(self) -> bool:
        return not self.scan.is_random
