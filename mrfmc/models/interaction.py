"""Reads the keys that set the strength of the bonds: `coupling`, and one of `beta` and `temperature`."""

from collections.abc import Collection

from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import per_axis
from mrfmc.synonyms import Synonym

SYNONYMS_OF_BETA = (Synonym("beta", "inverse_temperature β"), Synonym("temperature", "t temp kt kbt"))


def given_beta(beta: float | None, temperature: float | None) -> float | None:
    if beta is not None and temperature is not None:
        raise Refusal("give beta or temperature, not both.", "temperature")
    return beta if temperature is None else 1 / temperature


def required_beta(beta: float | None, temperature: float | None) -> float:
    if (given := given_beta(beta, temperature)) is None:
        raise Refusal("the key 'beta' or 'temperature' is required.")
    return given


def replaced_keys_of_beta(changed: Collection[str]) -> list[str]:
    """A change to either key replaces both."""
    either = ["beta", "temperature"]
    return either if set(either) & set(changed) else []


def couplings_of(coupling: float | list[float], geometry: Geometry) -> tuple[float, ...]:
    """Gives a coupling for each axis of a square lattice. Other sites get one, or one for each listed direction."""
    if geometry.lattice:
        return per_axis(coupling, len(geometry.shape), "coupling")
    if not isinstance(coupling, list):
        return (coupling,)
    if not (tiling := geometry.tiling):
        raise Refusal("a graph has no axes. Give one number, which multiplies the weight of every edge.", "coupling")
    return per_axis(coupling, tiling.cell.directions, "coupling", "direction")
