"""Warns of chains that are too short for the widest hole in a smooth image, whose pace is known from its shape."""

import math
from collections.abc import Iterator
from typing import Any

from mrfmc.chains.setup import ChainSetup
from mrfmc.simulation.simulation import Simulation

_NARROW = 2  # Gibbs sweeps; a hole that decays faster is no slower than the rest of an image
_DECAYS_IN_A_BURN_IN, _DECAYS_IN_A_UNIT = 3, 5
_PACE_OF_METROPOLIS = 0.25


def decay_time(setup: ChainSetup) -> float:
    """Gives the sweeps in which this sampler forgets the state of the widest hole, or 0 if that is no concern."""
    holes, update = setup.model.holes, setup.sampler.update
    if not (setup.model.noisy_image and holes and update) or (time := holes.decay_time) < _NARROW:
        return 0.0
    if update.is_metropolis:
        return time / _PACE_OF_METROPOLIS
    pace = sum((1 + theta) / (1 - theta) for theta in update.thetas) / len(update.thetas)
    # Over-relaxation can do no better than the root of the time, and only in a fixed order.
    return max(time / (min(pace, 2) if setup.scan.is_random else pace), math.sqrt(time) / 2)


def burn_in_warnings(simulation: Simulation[Any]) -> Iterator[str]:
    """A pilot watches the hole itself, so this is for a burn-in that the config gives."""
    if simulation.has_burn_in_pilot or simulation.starts_in_equilibrium or not decay_time(simulation.setup):
        return
    times = [(sweeps, decay_time(setup)) for setup, sweeps in simulation.stages()[:-1]]
    if sum(sweeps / time for sweeps, time in times) < _DECAYS_IN_A_BURN_IN:
        yield (
            "burn-in is too short for the widest hole in the image, which takes about "
            f"{decay_time(simulation.burn_in_setup):,.0f} sweeps to begin to forget its start. "
            "Use burn_in: auto, or several times that many."
        )


def is_too_short_for_holes(simulation: Simulation[Any], units_per_chain: int) -> bool:
    """Tells whether the parts of a chain are too short to count as independent in the widest hole."""
    length = simulation.config.sweeps / units_per_chain
    return units_per_chain > 1 and length < _DECAYS_IN_A_UNIT * decay_time(simulation.kept_setup)
