"""Turns the blocks' histograms of the gain (see forms/paths.py) into the rows and warnings of a cell."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.checkpoints.records import storable
from mrfmc.forms.paths import FieldPath
from mrfmc.simulation.equilibrium import EquilibriumChecks, naming
from mrfmc.simulation.health import ChainHealth
from mrfmc.simulation.simulation import Simulation
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.histograms import Histogram
from mrfmc.statistics.jackknife import Estimate
from mrfmc.statistics.units import batch_edges
from mrfmc.tasks.partition.factors import Factors, Source
from mrfmc.tasks.partition.keys import PartitionConfig
from mrfmc.tasks.partition.path_sampler import GainSample
from mrfmc.tasks.partition.products import Product, checked_estimate
from mrfmc.tasks.partition.schedule import PathSchedule, Stage
from mrfmc.tasks.partition.warnings import about_equilibrium, hysteresis, lag_bias, stuck_spread
from mrfmc.tasks.protocol import Summary

OBSERVABLE = "partition_function"


@storable("walk")
class PathSamples(NamedTuple):
    """A block of replicates returns these samples from along the path."""

    samples: list[GainSample]  # for each run
    mesh_weights: list[list[Histogram]]  # for each mesh stage, the four histograms that `Source` describes
    health: ChainHealth | None = None  # under tempering


def sampled_summary(
    simulation: Simulation[PartitionConfig],
    path: FieldPath,
    schedule: PathSchedule,
    blocks: list[PathSamples],
    trial_integrals: list[np.ndarray],
    exact: float | None,
) -> Summary:
    """Summarises the estimators that sample. `trial_integrals` holds the outputs of `trial_walk`."""
    config = simulation.config
    factors, means = _factors(schedule, blocks, exact is not None)
    # In the order of the path, neighbouring stages find their draws in the cache.
    stages = sorted(set(schedule.best).union(*schedule.stages.values()), key=lambda stage: stage[1:])
    found = {stage: factors.of(stage) for stage in stages}

    def product_of(own: list[Stage]) -> Product:
        return Product([found[stage] for stage in own], path.known_log_z or 0.0, factors.units)

    best = product_of(schedule.best)
    gap = max((hysteresis(schedule, means, trial, factors.units) for trial in trial_integrals), default=0.0)
    spread = stuck_spread(EquilibriumChecks(simulation), schedule, means)
    lag = 0.0 if simulation.is_tempered else lag_bias(schedule, means)
    lags = lag > (best.estimate.std_error or 0)
    findings, arrays, doubtful, frozen = [], {}, [], []
    for label, own in schedule.stages.items():
        product = product_of(own)
        (value, error), is_trusted = checked_estimate(product, best, own[0].kind == "mesh")
        doubtful += [] if is_trusted else [label]
        frozen += [] if error else [label]
        estimate = Estimate(value, max(math.hypot(error or 0, lag), spread, gap) or None)
        note = "by bennett" if own is schedule.best else ""
        findings.append(Finding(OBSERVABLE, label, "log_z" if path.ancestral else "log_ratio", estimate, exact, note))
        if exact is not None:
            findings.append(Finding(OBSERVABLE, label, "rmse", product.rmse(exact)))
        findings += _about_stages(label, own, product, schedule, config.sweeps)
        if len(running := product.running):
            arrays[label] = np.array([batch_edges(config.sweeps, len(running))[1:], running])

    advice = "Use stages: auto or more stages" if isinstance(config.stages, int) else "Use the estimator auto"
    warnings = [
        *naming(
            doubtful, f"the overlap is too small to trust {{}}, so the error was widened. {advice}, or raise sweeps."
        ),
        *naming(frozen, "no variation was seen by {}, so no standard error can be given. The chains may be frozen."),
        *naming(
            (finding.estimator for finding in findings if finding.estimate.is_far_from(finding.exact)),
            "the estimate by {} is far from the exact value, so the chains are not in equilibrium.",
        ),
        *about_equilibrium(schedule, means, lags, spread, gap, EquilibriumChecks(simulation).advice),
    ]
    if factors.units.too_short and not frozen:
        warnings.append("the chains are too short for a reliable standard error. Raise sweeps or replicates.")
    return Summary(findings, warnings, arrays)


def _factors(schedule: PathSchedule, blocks: list[PathSamples], by_replicate: bool) -> tuple[Factors, list[np.ndarray]]:
    """Returns the estimator of the stages' factors, and the gain's batch means for each run."""
    histograms: dict[Source, list[Histogram]] = {}
    means = {}
    for index, run in enumerate(schedule.runs):
        histograms[run.point] = [block.samples[index].histogram for block in blocks]
        means[run.point] = np.concatenate([block.samples[index].means for block in blocks])
    for index, stage in enumerate(schedule.mesh_stages):
        for kind in range(4):
            histograms[stage, kind] = [block.mesh_weights[index][kind] for block in blocks]
    return Factors(histograms, means, by_replicate), list(means.values())


def _about_stages(
    label: str, stages: list[Stage], product: Product, schedule: PathSchedule, mesh_draws: int
) -> Iterator[Finding]:
    read = {point for stage in stages for point in stage.points}
    sweeps = sum(run.sweeps for run in schedule.runs if run.point in read)
    quantities = {
        "overlap": Estimate(min(factor.overlap for factor in product.factors)),
        "stages": Estimate(len(stages), 0),
        "sweeps": Estimate(len(stages) * mesh_draws if stages[0].kind == "mesh" else sweeps, 0),
    }
    if stages[0].kind == "umbrella":
        quantities["exponent"] = Estimate(float(np.mean([stage.exponent for stage in stages])), 0)
    return (Finding(OBSERVABLE, label, quantity, estimate) for quantity, estimate in quantities.items())
