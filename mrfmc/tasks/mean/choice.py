"""Chooses control variates. To be reproducible, `auto` takes their cost from a formula and never times them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import ChainSetup
from mrfmc.checkpoints.progress import Progress
from mrfmc.controls.lattice import MOST_SITES_FOR_ALL_CONTROLS
from mrfmc.controls.protocol import ConditionalMeans, Controls, NoControls
from mrfmc.engine.controls.lattice import MOST_LEVELS
from mrfmc.engine.simd.lanes import LANES
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable
from mrfmc.models.protocol import Model
from mrfmc.models.registry import models_offering
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.statistics.weights import with_control_variates
from mrfmc.tasks.mean.control_sums import ChosenControls, ControlSums
from mrfmc.tasks.mean.keys import MeanConfig

_MOST_COLOURS = 64
_MOST_SITES_ACROSS = 1 << 13  # when a chain is vectorised across sites, controls cost far more than a sweep
_MOST_COLOURS_BY_DEFAULT = 12
_STRIDE_ON_GRAPHS = 8
# Costs were measured in sweeps of the bit-sliced Ising kernel. These are for reading one colour's controls once.
_COST, _COST_PER_LEVEL, _COST_PER_FACTOR = 16, 6, 5
_COST_OF_COUNTING, _COST_ON_GRAPHS = 0.5, 30
_COST_OF_RANDOM_SWEEPS, _COST_OF_A_POTTS_SWEEP, _RANDOM_POTTS_SLOWNESS = 150, 18, 8
_AFFORDABLE_COST = 8  # the controls may cost about this many times as much as the sweeps
_SLOW_TAU = 8  # from this autocorrelation time on, the slow modes matter more than the local ones
_READINGS_IN_A_TRIAL, _MOST_SITES_FOR_A_TRIAL = 16, 1024


def require_controls(estimator: str, model: Model) -> None:
    if not model.conditional_means:
        allowed = models_offering("conditional_means")
        raise Refusal(f"{estimator} needs conditional means in closed form, and this model has none. {allowed}")
    if model.colours > _MOST_COLOURS:
        raise Refusal(f"{estimator} works with at most {_MOST_COLOURS} colours.")


def choose_controls(
    kind: str, simulation: Simulation[MeanConfig], observables: list[Observable], progress: Progress
) -> ChosenControls | None:
    if not (means := simulation.model.conditional_means):
        return None
    if kind == "auto":
        return _controls_worth_their_cost(simulation, means, observables, progress)
    return ChosenControls(means.controls(observables, 0 if kind == "rao_blackwell" else MOST_LEVELS))


def may_have_controls(kind: str, setup: ChainSetup) -> bool:
    """The estimator `auto` leaves them out for a large chain, whose sweeps cost far less than they do."""
    return kind != "auto" or not setup.across_sites or setup.model.geometry.size <= _MOST_SITES_ACROSS


def _controls_worth_their_cost(
    simulation: Simulation[MeanConfig], means: ConditionalMeans, observables: list[Observable], progress: Progress
) -> ChosenControls | None:
    model, config, setup, sites = (
        simulation.model,
        simulation.config,
        simulation.stages(progress)[-1].setup,
        simulation.model.geometry.size,
    )
    if model.colours > _MOST_COLOURS_BY_DEFAULT or not means.is_affordable:
        return None
    if not may_have_controls("auto", setup):
        return None
    if not model.discrete or setup.sampler.is_exact:
        return ChosenControls(means.controls(observables, MOST_LEVELS))

    tau = simulation.burn_in_pilot(progress).time
    moments = list(dict.fromkeys(moment for each in observables for moment in each.moments))

    def read_every(stride: float, controls: Controls, cost: float) -> ChosenControls:
        # Errors from the batches of a few chains need every sweep to be read.
        stride = 1 if config.replicates < MANY_REPLICATES else max(1, min(round(stride), config.sweeps // 16))
        return ChosenControls(controls, stride, moments if stride > 1 else (), cost / stride)

    if not (on_lattice := means.on_lattice):
        if setup.layout.is_bit_sliced or setup.sampler.is_tuned:  # NumPy's controls would cost a hundred such sweeps
            return None
        is_slow = setup.scan.is_random or not setup.sampler.update
        stride = 2 if is_slow else max(_STRIDE_ON_GRAPHS, min(tau / 4, 64))
        return read_every(stride, means.controls(observables, 2), _COST_ON_GRAPHS / (4 if is_slow else 1))
    if not setup.sampler.makes_site_sweeps:
        # Against bit-sliced cluster steps, the controls cost more than the little that they gain.
        return (
            None
            if setup.layout.is_packed and setup.sampler.is_tuned
            else read_every(1, means.controls(observables, 2), 0.3)
        )

    cheap = None if setup.across_sites else on_lattice.counted_controls()
    # Where only the time to an error counts, the cheap controls are read at every sweep, and compete with the full set.
    is_racing = setup.sampler.is_tuned or bool(config.target_error and simulation.engine > 1)
    counted = read_every(max(1 if is_racing else 2, tau / 32), cheap, _COST_OF_COUNTING) if cheap else None
    if is_racing and counted and sites > _MOST_SITES_FOR_A_TRIAL:
        return counted
    if sites > MOST_SITES_FOR_ALL_CONTROLS or (counted and tau >= _SLOW_TAU and sites > 64):
        return counted
    levels = 1 if tau >= _SLOW_TAU or model.geometry.diameter <= 4 else 2 if tau < 1.3 else 3
    controls = on_lattice.controls(observables, levels)
    cost = _cost_in_sweeps(_COST + _COST_PER_LEVEL * levels + _COST_PER_FACTOR * controls.factors_per_site, simulation)
    # The full set gains so much that colours keep it as dense as they would without bit-sliced sweeps.
    least_stride, cost = cost / _AFFORDABLE_COST, cost * _gain_of_packing(simulation)
    full = read_every(max(least_stride, min(tau / 4, cost)), controls, cost)
    # Only the pilot of bit-sliced replicates has enough chains for a trial.
    if full.cost < 1 or not setup.layout.has_spins or setup.across_sites:
        return full
    gain = simulation.pilots.result("gain", partial(_trial_gain, simulation, full, observables), progress)
    if is_racing and counted:
        trial = partial(_trial_gain, simulation, counted, observables)
        gain /= max(1, simulation.pilots.result("counted gain", trial, progress) / (1 + counted.cost))
    return full if gain > 1 + full.cost else counted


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


def _gain_of_packing(simulation: Simulation[MeanConfig]) -> float:
    """Gives the factor by which this run's sweeps are quicker than those that keep a double for each colour."""
    setup, lanes = simulation.setup, min(simulation.config.replicates, LANES)
    if not setup.packs_colours:
        return 1
    return replace(setup, packs_colours=False).sweep_work(lanes) / setup.sweep_work(lanes)


def _trial_gain(
    simulation: Simulation[MeanConfig], choice: ChosenControls, observables: list[Observable], progress: Progress
) -> float:
    """Returns the geometric mean over observables of the factor by which controls cut a pilot run's variance."""
    _, pilot_chains, pilot = simulation.pilot_chains(progress)
    runner, sweeps = ChainRunner.of(simulation.kept_setup), _READINGS_IN_A_TRIAL * choice.stride
    moments, block = [each.moments[-1] for each in observables], replace(pilot, stream=(*pilot.stream, 0))
    plain = ChosenControls(NoControls(), 1, moments)
    runs = [
        ControlSums(each, simulation.setup.scan, [0, sweeps], block.lanes)
        for each in (choice._replace(moments=moments), plain)
    ]
    chains = runner.open(block, 2, pilot_chains, progress)
    for sweep in range(sweeps):
        runner.advance(chains, sweep, block.lanes, progress)
        for run in runs:
            run(chains, range(sweep, sweep + 1), runner.timeline.frames_per_sweep)
    (read, every_sweep), logs = (run.sums[..., 0] - run.sums[:, :1, 0] for run in runs), []
    for index, observable in enumerate(observables):
        rows = choice.controls.rows_for(observable)[: block.lanes // 5]
        controls = np.column_stack([*read[rows], read[choice.controls.rows + index] - every_sweep[index]])
        if variance := every_sweep[index].var():
            logs.append(-math.log(max(with_control_variates(every_sweep[index], controls)[0].var() / variance, 1e-4)))
    return math.exp(np.mean(logs)) if logs else 0
