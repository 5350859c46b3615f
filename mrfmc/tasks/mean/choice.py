"""Which control variates an estimator uses. `auto` weighs their gain against a model of their cost, not a clock."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import ChainSetup
from mrfmc.checkpoints.progress import Progress
from mrfmc.controls.counted import CountedControls, can_count
from mrfmc.controls.graph import GraphControls
from mrfmc.controls.lattice import LatticeControls, NoControls, ScalarControls
from mrfmc.engine.controls.lattice import MOST_LEVELS
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable
from mrfmc.geometry.graph import Graph
from mrfmc.models import Discrete, Model, Scalar
from mrfmc.models.images import Gaussian
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.units import MANY_REPLICATES
from mrfmc.statistics.weights import regressed
from mrfmc.tasks.mean.control_sums import Choice, ControlSums

_MOST_COLOURS = 64
_MOST_SITES_BY_DEFAULT = 1 << 18
_MOST_SITES_ACROSS = 1 << 13  # for one large chain, or a graph, where reading them costs far more than a sweep
_MOST_COLOURS_BY_DEFAULT = 12
_STRIDE_ON_GRAPHS = 8
# Measured, in sweeps of the Ising kernel: one reading of the controls, for each colour; and the slower sweeps.
_COST, _COST_PER_LEVEL, _COST_PER_FACTOR = 16, 6, 5
_COST_OF_RANDOM_SWEEPS, _COST_OF_A_POTTS_SWEEP, _RANDOM_POTTS_SLOWNESS = 150, 18, 8
_AFFORDABLE = 8  # sweeps' worth of controls for each sweep
_SLOW = 8  # a τ from which the slow modes matter more than the local ones
_READINGS_IN_A_TRIAL = 16


def require_controls(estimator: str, model: Model) -> None:
    if not isinstance(model, Discrete | Gaussian | Scalar):
        allowed = "ising, potts, uai, gaussian, mixture and random_walk"
        raise Refusal(f"{estimator} needs conditional means in closed form, which {allowed} have.")
    if isinstance(model, Potts | Network) and model.colours > _MOST_COLOURS:
        raise Refusal(f"{estimator} works with at most {_MOST_COLOURS} colours.")


def _full_choice(setup: ChainSetup, observables: list[Observable], levels: int) -> Choice:
    model, engine = setup.model, setup.engine
    if isinstance(model, Scalar):
        return Choice(ScalarControls(model, levels))
    assert isinstance(model, Discrete | Gaussian)
    if isinstance(model, Network) or isinstance(model.geometry, Graph):
        graph = engine.spin_graph if setup.has_spins else engine.field_graph
        return Choice(GraphControls(model, graph, observables, levels))
    return Choice(LatticeControls(model, observables, levels))


def choose(kind: str, simulation: Simulation, observables: list[Observable], progress: Progress) -> Choice | None:
    if kind == "auto":
        return _worth_their_cost(simulation, observables, progress)
    return _full_choice(simulation.setup, observables, 0 if kind == "rao_blackwell" else MOST_LEVELS)


def _worth_their_cost(simulation: Simulation, observables: list[Observable], progress: Progress) -> Choice | None:
    model, config, setup = simulation.model, simulation.config, simulation.setup
    if not isinstance(model, Discrete | Gaussian | Scalar):
        return None
    if isinstance(model, Potts | Network) and model.colours > _MOST_COLOURS_BY_DEFAULT:
        return None
    if not isinstance(model, Ising) and model.geometry.size > _MOST_SITES_BY_DEFAULT:
        return None
    if setup.across_sites and model.geometry.size > _MOST_SITES_ACROSS:
        return None
    if isinstance(model.geometry, Graph) and (
        model.geometry.size > _MOST_SITES_ACROSS or len(model.geometry.all_bonds) > _MOST_SITES_BY_DEFAULT
    ):
        return None
    if not isinstance(model, Discrete) or setup.sampler.kind == "perfect":
        return _full_choice(setup, observables, MOST_LEVELS)

    time, moments = (
        simulation.settled(progress).time,
        list(dict.fromkeys(m for each in observables for m in each.moments)),
    )

    def every(choice: Choice, stride: float) -> Choice:
        # Errors from the batches of a few chains need every sweep in them.
        stride = 1 if config.replicates < MANY_REPLICATES else max(1, min(round(stride), config.sweeps // 16))
        return choice._replace(stride=stride, moments=moments if stride > 1 else ())

    if isinstance(model, Network) or isinstance(model.geometry, Graph) or not setup.sampler.is_single_site:
        is_slow = setup.scan.is_random or not setup.sampler.is_single_site
        stride = (
            1 if not isinstance(model.geometry, Graph) else 2 if is_slow else max(_STRIDE_ON_GRAPHS, min(time / 4, 64))
        )
        return every(_full_choice(setup, observables, 2), stride)
    counted = (
        every(Choice(CountedControls(model)), max(2, time / 32))
        if isinstance(model, Ising) and can_count(model) and not setup.across_sites
        else None
    )
    if model.geometry.size > _MOST_SITES_BY_DEFAULT or (counted and time >= _SLOW and model.geometry.size > 64):
        return counted
    levels = 1 if time >= _SLOW or model.geometry.diameter <= 4 else 2 if time < 1.3 else 3
    controls = LatticeControls(model, observables, levels)
    cost = _COST + _COST_PER_LEVEL * levels + _COST_PER_FACTOR * controls.factors_per_site
    if isinstance(model, Potts):
        cost *= model.colours / _COST_OF_A_POTTS_SWEEP / (_RANDOM_POTTS_SLOWNESS if setup.scan.is_random else 1)
    elif setup.scan.is_random:
        cost /= _COST_OF_RANDOM_SWEEPS
    elif setup.across_sites:
        cost *= max(1, 8 / config.replicates)
    else:  # the controls skip the lanes that are not in use, which the bit-sliced sweeps cannot
        cost *= min(1, max(config.replicates, 8) / 512)
    full = every(Choice(controls), max(cost / _AFFORDABLE, min(time / 4, cost)))
    share = cost / full.stride
    # The pilot of a Potts model has too few chains for a trial.
    return (
        full
        if share < 1
        or isinstance(model, Potts)
        or setup.across_sites
        or simulation.pilots.result("gain", partial(_trial_gain, simulation, full, observables), progress) > 1 + share
        else counted
    )


def _trial_gain(simulation: Simulation, choice: Choice, observables: list[Observable], progress: Progress) -> float:
    """The fall in variance in a short run of the pilot chains, as a geometric mean over the observables."""
    (_, settled, pilot), runner, sweeps = (
        simulation.settling(progress),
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
            logs.append(-math.log(max(regressed(every[index], controls)[0].var() / variance, 1e-4)))
    return math.exp(np.mean(logs)) if logs else 0
