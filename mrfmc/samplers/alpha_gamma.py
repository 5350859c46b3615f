"""The toy family of samplers in Green and Han (1992), Section 3."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from mrfmc.chains.sampler import Sampler, SamplerSpec
from mrfmc.config.specs import real, word
from mrfmc.errors import Refusal
from mrfmc.exact.toy import best_parameters
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.models.protocol import Model
from mrfmc.statistics.findings import Finding

_Chance = Annotated[float, real("a probability from 0 to 1", lambda value: 0 <= value <= 1)]
Goal = Literal["tau", "spectral_radius"]


class AlphaGammaSpec(SamplerSpec):
    """A toy family of Green and Han, for a Potts model of two sites and three colours."""

    type: Literal["alpha_gamma"]
    alpha: _Chance | None = None
    """The probability α that a site which differs from the other site keeps its colour."""
    gamma: _Chance | None = None
    """The probability γ that such a site takes the third colour."""
    minimize: Annotated[Goal, word(Goal)] | None = None
    """In place of `alpha` and `gamma`, the figure that they are chosen to make least. It needs `scan: random`."""

    def build(self, model: Model) -> "AlphaGamma":
        lattice, discrete = model.geometry.lattice, model.discrete
        assert discrete
        if not (
            lattice and (lattice.size, len(lattice.all_bonds), model.colours) == (2, 1, 3) and discrete.is_symmetric
        ):
            raise Refusal("alpha_gamma needs shape: [2], a free boundary, colors: 3 and no image or weights.", "type")
        kappa = math.exp(discrete.pairwise.weights.sum())
        if self.minimize is not None:
            if self.alpha is not None or self.gamma is not None:
                raise Refusal("give alpha and gamma, or minimize, not both.", "minimize")
            if self.scan != "random":
                raise Refusal("this is done for scan: random only.", "minimize")
            alpha, gamma = best_parameters(kappa, self.minimize)
            return AlphaGamma(SiteUpdate("alpha_gamma", alpha=alpha, gamma=gamma), is_optimal=True)
        if self.alpha is None or self.gamma is None:
            raise Refusal("give both 'alpha' and 'gamma', or 'minimize'.")
        if not 0 < 1 - self.alpha - self.gamma <= kappa / 2 + 1e-12:
            least = max(0, 1 - kappa / 2)
            raise Refusal(f"alpha + gamma must be below 1 and, at this beta, at least {least:.6g}.", "gamma")
        return AlphaGamma(SiteUpdate("alpha_gamma", alpha=self.alpha, gamma=self.gamma))


@dataclass(frozen=True, eq=False)
class AlphaGamma(Sampler):
    update: SiteUpdate
    is_optimal: bool = False

    kind = "alpha_gamma"
    across_sites = False

    def require_field(self, field: Pairwise) -> None:
        raise Refusal("task: partition needs a sampler for any beta, such as gibbs or tempering.")

    def settings(self) -> Iterator[Finding]:
        if self.is_optimal:
            yield Finding.of_setting("alpha", self.update.alpha, "exact")
            yield Finding.of_setting("gamma", self.update.gamma, "exact")
