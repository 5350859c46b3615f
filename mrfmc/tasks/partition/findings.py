"""From the blocks' histograms to the rows and warnings of a cell."""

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
from mrfmc.tasks.partition.products import Product, checked_estimate
from mrfmc.tasks.partition.route import Route, Step
from mrfmc.tasks.partition.walker import Visit
from mrfmc.tasks.partition.warnings import about_equilibrium, hysteresis, lag_bias, stuck_spread
from mrfmc.tasks.protocol import Summary

OBSERVABLE = "partition_function"


@storable("walk")
class Walked(NamedTuple):
    """The output of one block."""

    visits: list[Visit]  # for each stay
    mesh_weights: list[list[Histogram]]  # for each step of a mesh
    health: ChainHealth | None = None  # under tempering


def sampled_summary(
    simulation: Simulation[PartitionConfig],
    path: FieldPath,
    route: Route,
    blocks: list[Walked],
    trials: list[np.ndarray],
    exact: float | None,
) -> Summary:
    config = simulation.config
    factors, means = _factors(route, blocks, exact is not None)
    # In the order of the path, neighbouring steps find their draws in the cache.
    steps = sorted({step for own in (route.best, *route.steps.values()) for step in own}, key=lambda step: step[1:])
    found = {step: factors.of(step) for step in steps}

    def product_of(own: list[Step]) -> Product:
        return Product([found[step] for step in own], path.known_log_z or 0.0, factors.units)

    best = product_of(route.best)
    gap = max((hysteresis(route, means, trial, factors.units) for trial in trials), default=0.0)
    spread = stuck_spread(EquilibriumChecks(simulation), route, means)
    lag = 0.0 if simulation.is_tempered else lag_bias(route, means)
    lags = lag > (best.estimate.std_error or 0)
    findings, arrays, doubtful, frozen = [], {}, [], []
    for label, own in route.steps.items():
        product = product_of(own)
        (value, error), is_trusted = checked_estimate(product, best, own[0].kind == "mesh")
        doubtful += [] if is_trusted else [label]
        frozen += [] if error else [label]
        estimate, note = (
            Estimate(value, max(math.hypot(error or 0, lag), spread, gap) or None),
            "by bennett" if own is route.best else "",
        )
        findings.append(Finding(OBSERVABLE, label, "log_z" if path.ancestral else "log_ratio", estimate, exact, note))
        if exact is not None:
            findings.append(Finding(OBSERVABLE, label, "rmse", product.rmse(exact)))
        findings += _about_steps(label, own, product, route, config.sweeps)
        if len(running := product.running):
            arrays[label] = np.array([batch_edges(config.sweeps, len(running))[1:], running])

    advice = "Use stages: auto or more stages" if isinstance(config.stages, int) else "Use the estimator auto"
    warnings = [
        *naming(
            doubtful,
            f"the overlap is too small to trust {{}}, so the error was widened. {advice}, or raise sweeps.",
        ),
        *naming(frozen, "no variation was seen by {}, so no standard error can be given. The chains may be frozen."),
        *naming(
            (finding.estimator for finding in findings if finding.estimate.is_far_from(finding.exact)),
            "the estimate by {} is far from the exact value, so the chains are not in equilibrium.",
        ),
        *about_equilibrium(route, means, lags, spread, gap, EquilibriumChecks(simulation).advice),
    ]
    if factors.units.too_short and not frozen:
        warnings.append("the chains are too short for a reliable standard error. Raise sweeps or replicates.")
    return Summary(findings, warnings, arrays)


def _factors(route: Route, blocks: list[Walked], by_replicate: bool) -> tuple[Factors, list[np.ndarray]]:
    """And the gain's batch means for each stay."""
    histograms: dict[Source, list[Histogram]] = {}
    means = {}
    for index, stay in enumerate(route.stays):
        histograms[stay.point] = [block.visits[index].histogram for block in blocks]
        means[stay.point] = np.concatenate([block.visits[index].means for block in blocks])
    for index, step in enumerate(route.mesh_steps):
        for kind in range(4):
            histograms[step, kind] = [block.mesh_weights[index][kind] for block in blocks]
    return Factors(histograms, means, by_replicate), list(means.values())


def _about_steps(label: str, steps: list[Step], product: Product, route: Route, mesh_draws: int) -> Iterator[Finding]:
    read = {point for step in steps for point in step.points}
    sweeps = sum(stay.sweeps for stay in route.stays if stay.point in read)
    figures = {
        "overlap": Estimate(min(factor.overlap for factor in product.factors)),
        "stages": Estimate(len(steps), 0),
        "sweeps": Estimate(len(steps) * mesh_draws if steps[0].kind == "mesh" else sweeps, 0),
    }
    if steps[0].kind == "umbrella":
        figures["exponent"] = Estimate(float(np.mean([step.exponent for step in steps])), 0)
    return (Finding(OBSERVABLE, label, quantity, estimate) for quantity, estimate in figures.items())
