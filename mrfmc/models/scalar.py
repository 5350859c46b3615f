"""Models whose state is a single number from 0 to `top`, as in Møller and Mengersen (2007)."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.controls.scalar import ScalarMeans
from mrfmc.engine.chains import Chains
from mrfmc.engine.scalar.chains import ScalarChains
from mrfmc.forms.updates import GIBBS, SiteUpdate
from mrfmc.geometry.lattice import Lattice
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import require_all
from mrfmc.layouts.coupling import Coupling, Pair
from mrfmc.layouts.layout import Layout
from mrfmc.models.protocol import Model
from mrfmc.models.starts import Start


class ScalarModel(Model):
    geometry = Lattice((1,), (False,))
    value_shape = ()

    @property
    @abstractmethod
    def top(self) -> int: ...

    @abstractmethod
    def open_chains(self, copies: int, lanes: int, ring: int, seed: np.random.SeedSequence) -> ScalarChains:
        """Opens one chain for each replicate or, with two copies, an upper and a lower one."""

    @abstractmethod
    def next_moments(self, states: np.ndarray) -> list[np.ndarray]:
        """Gives the means of the state's first three powers one sweep later."""

    @property
    def sweep_slowness(self) -> int:
        """Guesses the time of a sweep, against one random step."""
        return 1

    def coupled_sweep_cost(self, lanes: int) -> int:
        """Guesses the cost of one sweep of a block of coupled chains, in bit-sliced site updates."""
        return 32

    def layout(self, scan: Scan, update: SiteUpdate | None, across_sites: bool) -> Layout:
        return _ScalarLayout(scan, update, self)

    def require_monotone(self, purpose: str) -> None:
        """The two copies keep their order."""

    def coupling(self, scan: Scan) -> Coupling:
        return _ScalarCoupling(self.layout(scan, GIBBS, False), self)

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        return {"up": lambda: Start(np.array([float(self.top)])), "down": lambda: Start(np.zeros(1))}

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        is_state = (values >= 0) & (values <= self.top) & ((values % 1 == 0) | (self.value_type.kind == "f"))
        require_all(is_state, values, f"a state from 0 to {self.top}")
        return values

    @property
    def conditional_means(self) -> ConditionalMeans:
        return ScalarMeans(self.next_moments)


@dataclass(frozen=True, eq=False)
class _ScalarLayout(Layout):
    model: ScalarModel

    def open(
        self, updates: np.ndarray, data: np.ndarray, lanes: int, ring: int, seed: np.random.SeedSequence
    ) -> Chains:
        return self.model.open_chains(1, lanes, ring, seed)

    def state_of(self, states: np.ndarray) -> np.ndarray:
        return states.T

    @property
    def slowness(self) -> int:
        return self.model.sweep_slowness


@dataclass(frozen=True, eq=False)
class _ScalarCoupling(Coupling):
    model: ScalarModel

    has_any_width = True

    def sweep_cost(self, lanes: int) -> int:
        return self.model.coupled_sweep_cost(lanes)

    def _open(self, lanes: int, ring: int, seed: np.random.SeedSequence) -> Pair:
        return self.model.open_chains(2, lanes, ring, seed)
