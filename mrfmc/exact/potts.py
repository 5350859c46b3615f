"""A small Potts model and its sampler, over all states. Site 0 is the most significant digit of a state."""

from functools import cached_property

import numpy as np

from mrfmc.exact.enumeration import Enumerated, polynomial_values
from mrfmc.exact.toy import site_transitions
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts

_MOST_STATES = 1 << 16
_MOST_TRANSITIONS = 1 << 22


def is_small(model: Potts | Network) -> bool:
    if isinstance(model, Network) and (model.tabled.cardinalities < model.colours).any():
        return False
    sites = model.geometry.size
    states = model.colours ** min(sites, 17)
    return states <= _MOST_STATES and states * model.colours * sites <= _MOST_TRANSITIONS


class EnumeratedPotts(Enumerated):
    def __init__(self, model: Potts | Network, sampler: SiteUpdate, scan: Scan) -> None:
        self._model, self._sampler = model, sampler
        sites = model.geometry.size
        colours = np.indices((model.colours,) * sites, np.int16).reshape(sites, -1)
        if isinstance(model, Network):
            log_density = model.tabled.log_density(colours.T.astype(np.intp))
        else:
            log_density = -model.beta * sites * polynomial_values(model.energy, colours)
            log_density += np.take_along_axis(model.log_likelihoods, colours.astype(np.intp), axis=1).sum(axis=0)
        super().__init__(model.geometry, scan, colours, log_density, work=8 * model.colours)

    def _update_site(self, site: int, function: np.ndarray) -> None:
        function[:] = np.einsum("aijb,ajb->aib", self._transitions[site], self._by_colour(site, function)).ravel()

    def _change_chances(self, site: int) -> np.ndarray:
        return 1 - np.einsum("aiib->aib", self._transitions[site]).ravel()

    def _by_colour(self, site: int, values: np.ndarray) -> np.ndarray:
        """Shape (earlier sites, this site's colour, later sites)."""
        return values.reshape(self._model.colours**site, self._model.colours, -1)

    @cached_property
    def _transitions(self) -> list[np.ndarray]:
        """For each site, shape (earlier sites, old colour, new colour, later sites)."""
        sampler, count = self._sampler, self._model.colours
        if sampler.kind == "alpha_gamma":
            assert isinstance(self._model, Potts)
            by_other = site_transitions(np.exp(self._model.beta), sampler.alpha, sampler.gamma)
            return [by_other.transpose(1, 2, 0)[None], by_other[..., None]]
        stay, transitions = np.eye(count)[:, :, None], []
        for site in range(self._lattice.size):
            log_density = self._by_colour(site, self._log_density)
            with np.errstate(under="ignore"):
                if sampler.kind == "gibbs":
                    weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
                    moves = np.repeat((weights / weights.sum(axis=1, keepdims=True))[:, None], count, axis=1)
                else:
                    moves = (
                        np.exp(np.minimum(log_density[:, None] - log_density[:, :, None], 0)) * (1 - stay) / (count - 1)
                    )
                    moves += stay * (1 - moves.sum(axis=2, keepdims=True))
            transitions.append(moves)
        return transitions
