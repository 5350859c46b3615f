"""Warns of chains that are too short for the widest hole in a smooth image, whose pace is known from its shape."""

import math
from collections.abc import Iterator
from typing import Any

from mrfmc.chains.setup import ChainSetup
from mrfmc.simulation.simulation import Simulation

_NARROW = 2  # Gibbs sweeps; a hole that decays faster is no slower than the rest of an image
_DECAYS_IN_A_BURN_IN, _DECAYS_IN_A_UNIT = 3, 5
_FEWEST_STATES = 30  # independent ones; with fewer, the estimate of an sd is too skewed for its error
_PACE_OF_METROPOLIS = 0.25


def decay_time(setup: ChainSetup) -> float:
    """Gives the sweeps in which this sampler forgets the state of the widest hole, or 0 if that is no concern."""
    holes, update = setup.model.holes, setup.sampler.update
    if not (setup.model.noisy_image and holes and update) or (time := holes.decay_time) < _NARROW:
        return 0.0
    if update.is_metropolis:
        return time / _PACE_OF_METROPOLIS
    theta = sum(update.thetas) / len(update.thetas)
    pace = (1 + theta) / (1 - theta)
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


def length_warnings(simulation: Simulation[Any], units_per_chain: int) -> Iterator[str]:
    """The errors of a hole's marginals need parts of a chain that are independent there, and enough such states."""
    if not (time := decay_time(simulation.kept_setup)):
        return
    sweeps, replicates = simulation.config.sweeps, simulation.config.replicates
    has_short_units = units_per_chain > 1 and sweeps / units_per_chain < _DECAYS_IN_A_UNIT * time
    if has_short_units or replicates * max(1, sweeps / (2 * time)) < _FEWEST_STATES:
        yield (
            "the chains are too short for reliable standard errors in the widest hole of the image, where τ is about "
            f"{2 * time:,.0f} sweeps. Raise sweeps or replicates."
        )
