"""Enumerates a small pairwise field and its sampler. Site 0 is the most significant digit of a state."""

from functools import cached_property

import numpy as np

from mrfmc.exact.enumeration import Enumerated
from mrfmc.exact.toy import site_transitions
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.scans import Scan

_MOST_STATES = 1 << 16
_MOST_TRANSITIONS = 1 << 22


def can_enumerate_colours(sites: int, colours: int) -> bool:
    states = colours ** min(sites, 17)
    return states <= _MOST_STATES and states * colours * sites <= _MOST_TRANSITIONS


class EnumeratedColours(Enumerated):
    def __init__(self, field: Pairwise, update: SiteUpdate, scan: Scan) -> None:
        self._field, self._update = field, update
        sites = field.geometry.size
        colours = np.indices((field.colours,) * sites, np.int16).reshape(sites, -1)
        log_density = field.log_density(colours.T.astype(np.intp))
        super().__init__(field.geometry, scan, colours, log_density, work=8 * field.colours)

    def _update_site(self, site: int, function: np.ndarray) -> None:
        function[:] = np.einsum("aijb,ajb->aib", self._transitions[site], self._by_colour(site, function)).ravel()

    def _change_probabilities(self, site: int) -> np.ndarray:
        return 1 - np.einsum("aiib->aib", self._transitions[site]).ravel()

    def _by_colour(self, site: int, values: np.ndarray) -> np.ndarray:
        """Reshapes a function of the state to (earlier sites, this site's colour, later sites)."""
        return values.reshape(self._field.colours**site, self._field.colours, -1)

    @cached_property
    def _transitions(self) -> list[np.ndarray]:
        """Returns each site's transition probabilities: (earlier sites, old colour, new colour, later sites)."""
        update, count = self._update, self._field.colours
        if update.kind == "alpha_gamma":
            by_other = site_transitions(np.exp(self._field.weights.sum()), update.alpha, update.gamma)
            return [by_other.transpose(1, 2, 0)[None], by_other[..., None]]
        identity, transitions = np.eye(count)[:, :, None], []
        for site in range(self._geometry.size):
            log_density = self._by_colour(site, self._log_density)
            with np.errstate(under="ignore"):
                if update.kind == "gibbs":
                    weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
                    moves = np.repeat((weights / weights.sum(axis=1, keepdims=True))[:, None], count, axis=1)
                else:
                    moves = (
                        np.exp(np.minimum(log_density[:, None] - log_density[:, :, None], 0))
                        * (1 - identity)
                        / (count - 1)
                    )
                    moves += identity * (1 - moves.sum(axis=2, keepdims=True))
            transitions.append(moves)
        return transitions
