"""The second-moment correlation length, from the structure factor at the longest waves that fit the lattice."""

from functools import lru_cache
from typing import Literal

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.forms.derived import ColourPower, Derived, SpinPower
from mrfmc.forms.moments import Moment, Observable
from mrfmc.forms.ratios import CorrelationLength
from mrfmc.forms.statistics import site_mean, staggered_mean
from mrfmc.geometry.adjacency import favoured_signs
from mrfmc.geometry.graph import Geometry
from mrfmc.observables.protocol import Magnetic, ObservableSpec
from mrfmc.synonyms import Synonym

_MOST_COLOURS = 32


class CorrelationLengthSpec(ObservableSpec):
    """The second-moment correlation length ξ, on a periodic lattice."""

    type: Literal["correlation_length"]

    synonyms = (Synonym("correlation_length", "xi ξ"),)

    def build(self, model: Magnetic) -> Observable:
        geometry, field = model.geometry, model.pairwise
        phases, lengths = _longest_waves(geometry)
        if np.ptp(field.potentials, axis=0).any():
            raise Refusal("this needs all sites to be alike, and an image or an uneven field makes them differ.")
        if not (model.values_are_spins or field.is_symmetric):
            raise Refusal("this needs all colours to be alike, and unequal weights or an image make them differ.")
        if model.colours > _MOST_COLOURS:
            raise Refusal(f"this follows every colour, and works with at most {_MOST_COLOURS}.")
        signs = _ordered_signs(model)
        is_staggered, colours = bool((signs < 0).any()), 0 if model.values_are_spins else model.colours
        # A field gives a mean to every wave that does not cancel over the sites. Only that of m is taken off.
        if not field.is_symmetric and (abs((signs * np.exp(1j * phases)).mean(axis=1)) > 1e-9).any():
            raise Refusal("for an antiferromagnet in a field, this needs sides longer than 2.")
        moments = _moments(geometry, colours, signs.astype(np.int8).tobytes())
        note = "√(S(0) / S(k) − 1) / 2 sin(k / 2) at the longest waves"
        if is_staggered:
            note += " of the staggered order"
        elif not field.is_symmetric:
            moments, note = (*moments, Moment(site_mean(geometry))), f"{note}, with ⟨m⟩² taken off S(0)"
        if np.ptp(abs(field.bonds[1])) if len(field.bonds[1]) else False:
            note += ", as a root mean square over their directions"
        return CorrelationLength(moments, note=note, wave_numbers=tuple(2 * np.sin(lengths / 2)))


def _longest_waves(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Gives the phases k·r, with shape (wave, site), and the lengths of the wave vectors."""
    if not (waves := geometry.longest_waves):
        raise Refusal("this needs a lattice with boundary: periodic, and more than one site.")
    phases, lengths = waves
    longest = np.isclose(lengths, lengths.min())  # on an oblong, only the wave along the longer side
    return phases[longest], lengths[longest]


def _ordered_signs(model: Magnetic) -> np.ndarray:
    """Gives the ±1 pattern that the bonds favour. Correlations peak at its wave vector, and are measured from there."""
    if not (model.pairwise.weights < 0).any():
        return np.ones(model.geometry.size)
    signs, satisfies_all = favoured_signs(model.geometry.size, *model.pairwise.bonds)
    if not satisfies_all:
        raise Refusal(
            "these antiferromagnetic bonds are frustrated, by triangles or by an odd periodic side, so there is no "
            "staggered order to measure a length from. Use correlation, at several distances."
        )
    return signs


@lru_cache(maxsize=16)
def _moments(geometry: Geometry, colours: int, pattern: bytes) -> tuple[Moment, ...]:
    """Lists S(k) for each wave, and then S(0). `colours` is 0 for spins."""
    signs = np.frombuffer(pattern, np.int8)
    # Rounding makes equal weights exactly equal, so that the kernels count their sites together.
    waves = [signs * np.round([np.cos(phases), np.sin(phases)], 13) for phases in _longest_waves(geometry)[0]]
    moments = [Moment(_power(geometry, colours, [part for part in wave if part.any()])) for wave in waves]
    if colours:
        return *moments, Moment(_power(geometry, colours, [signs]))
    return *moments, Moment(site_mean(geometry) if (signs > 0).all() else staggered_mean(geometry, signs), "square")


def _power(geometry: Geometry, colours: int, parts: list[np.ndarray]) -> Derived:
    if not colours:
        return SpinPower(tuple(staggered_mean(geometry, part) for part in parts))
    polynomials = tuple(staggered_mean(geometry, part, colour) for part in parts for colour in range(colours - 1))
    return ColourPower(polynomials, tuple(float(part.mean()) for part in parts))
