"""Which control variates an estimator uses. `auto` weighs their gain against a model of their cost, not a clock."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.checkpoints.progress import Progress
from mrfmc.controls.lattice import MOST_SITES_FOR_ALL_CONTROLS
from mrfmc.controls.protocol import ConditionalMeans, Controls, NoControls
from mrfmc.engine.controls.lattice import MOST_LEVELS
from mrfmc.engine.simd.lanes import LANES
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable
from mrfmc.models.protocol import Model
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.statistics.weights import with_control_variates
from mrfmc.tasks.mean.control_sums import Choice, ControlSums
from mrfmc.tasks.mean.keys import MeanConfig

_MOST_COLOURS = 64
_MOST_SITES_ACROSS = 1 << 13  # for one large chain, where reading them costs far more than a sweep
_MOST_COLOURS_BY_DEFAULT = 12
_STRIDE_ON_GRAPHS = 8
# Measured, in sweeps of the Ising kernel: one reading of the controls, for each colour; and the slower sweeps.
_COST, _COST_PER_LEVEL, _COST_PER_FACTOR = 16, 6, 5
_COST_OF_RANDOM_SWEEPS, _COST_OF_A_POTTS_SWEEP, _RANDOM_POTTS_SLOWNESS = 150, 18, 8
_AFFORDABLE = 8  # sweeps' worth of controls for each sweep
_SLOW = 8  # a τ from which the slow modes matter more than the local ones
_READINGS_IN_A_TRIAL = 16


def require_controls(estimator: str, model: Model) -> None:
    if not model.conditional_means:
        raise Refusal(f"{estimator} needs conditional means in closed form, and this model has none.")
    if model.colours > _MOST_COLOURS:
        raise Refusal(f"{estimator} works with at most {_MOST_COLOURS} colours.")


def choose(
    kind: str, simulation: Simulation[MeanConfig], observables: list[Observable], progress: Progress
) -> Choice | None:
    if not (means := simulation.model.conditional_means):
        return None
    if kind == "auto":
        return _worth_their_cost(simulation, means, observables, progress)
    return Choice(means.controls(observables, 0 if kind == "rao_blackwell" else MOST_LEVELS))


def _worth_their_cost(
    simulation: Simulation[MeanConfig], means: ConditionalMeans, observables: list[Observable], progress: Progress
) -> Choice | None:
    model, config, setup, sites = simulation.model, simulation.config, simulation.setup, simulation.model.geometry.size
    if model.colours > _MOST_COLOURS_BY_DEFAULT or not means.is_affordable:
        return None
    if setup.across_sites and sites > _MOST_SITES_ACROSS:
        return None
    if not model.discrete or setup.sampler.is_exact:
        return Choice(means.controls(observables, MOST_LEVELS))

    time = simulation.burn_in_pilot(progress).time
    moments = list(dict.fromkeys(moment for each in observables for moment in each.moments))

    def read_every(stride: float, controls: Controls) -> Choice:
        # Errors from the batches of a few chains need every sweep in them.
        stride = 1 if config.replicates < MANY_REPLICATES else max(1, min(round(stride), config.sweeps // 16))
        return Choice(controls, stride, moments if stride > 1 else ())

    if not (on_lattice := means.on_lattice):
        is_slow = setup.scan.is_random or not setup.sampler.update
        return read_every(2 if is_slow else max(_STRIDE_ON_GRAPHS, min(time / 4, 64)), means.controls(observables, 2))
    if not setup.sampler.update:
        return read_every(1, means.controls(observables, 2))

    cheap = None if setup.across_sites else on_lattice.counted_controls()
    counted = read_every(max(2, time / 32), cheap) if cheap else None
    if sites > MOST_SITES_FOR_ALL_CONTROLS or (counted and time >= _SLOW and sites > 64):
        return counted
    levels = 1 if time >= _SLOW or model.geometry.diameter <= 4 else 2 if time < 1.3 else 3
    controls = on_lattice.controls(observables, levels)
    cost = _cost_in_sweeps(_COST + _COST_PER_LEVEL * levels + _COST_PER_FACTOR * controls.factors_per_site, simulation)
    full = read_every(max(cost / _AFFORDABLE, min(time / 4, cost)), controls)
    share = cost / full.stride
    if share < 1 or not setup.layout.has_spins or setup.across_sites:  # other pilots have too few chains for a trial
        return full
    gain = simulation.pilots.result("gain", partial(_trial_gain, simulation, full, observables), progress)
    return full if gain > 1 + share else counted


def _cost_in_sweeps(cost: float, simulation: Simulation[MeanConfig]) -> float:
    """Converts the cost of reading one colour's controls from bit-sliced sweeps to this run's own sweeps."""
    setup, replicates = simulation.setup, simulation.config.replicates
    if not setup.layout.has_spins:
        slowness = _RANDOM_POTTS_SLOWNESS if setup.scan.is_random else 1
        return cost * (setup.model.colours / _COST_OF_A_POTTS_SWEEP / slowness)
    if setup.scan.is_random:
        return cost / _COST_OF_RANDOM_SWEEPS
    if setup.across_sites:
        return cost * max(1, 8 / replicates)
    return cost * min(1, max(replicates, 8) / LANES)  # the controls skip unused lanes, which the sweeps cannot


def _trial_gain(
    simulation: Simulation[MeanConfig], choice: Choice, observables: list[Observable], progress: Progress
) -> float:
    """The fall in variance in a short run of the pilot chains, as a geometric mean over the observables."""
    (_, settled, pilot), runner, sweeps = (
        simulation.pilot_chains(progress),
        ChainRunner.of(simulation.setup),
        _READINGS_IN_A_TRIAL * choice.stride,
    )
    moments, block = [each.moments[-1] for each in observables], replace(pilot, stream=(*pilot.stream, 0))
    plain = Choice(NoControls(), 1, moments)
    runs = [
        ControlSums(each, simulation.setup.scan, [0, sweeps], block.lanes)
        for each in (choice._replace(moments=moments), plain)
    ]
    chains = runner.open(block, 2, settled, progress)
    for sweep in range(sweeps):
        runner.advance(chains, sweep, block.lanes, progress)
        for run in runs:
            run(chains, range(sweep, sweep + 1), runner.timeline.frames_per_sweep)
    (read, every), logs = (run.sums[..., 0] - run.sums[:, :1, 0] for run in runs), []
    for index, observable in enumerate(observables):
        rows = choice.controls.rows_for(observable)[: block.lanes // 5]
        controls = np.column_stack([*read[rows], read[choice.controls.rows + index] - every[index]])
        if variance := every[index].var():
            logs.append(-math.log(max(with_control_variates(every[index], controls)[0].var() / variance, 1e-4)))
    return math.exp(np.mean(logs)) if logs else 0
