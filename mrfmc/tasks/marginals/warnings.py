"""Warns when the marginals of a cell should not be trusted."""

from collections.abc import Iterator

import numpy as np

from mrfmc.geometry.slabs import slabs
from mrfmc.models.discrete import DiscreteModel
from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.tasks.marginals.checks import SiteErrors
from mrfmc.tasks.marginals.findings import Estimates, SiteEstimate

_ERRORS_ALLOWED = 5
_ERRORS_THAT_COVER = 3


def site_warnings(
    checks: EquilibriumChecks, check: SiteErrors, estimates: Estimates, health: ChainHealth, stay_apart: bool
) -> Iterator[str]:
    simulation, sites = checks.simulation, checks.simulation.model.geometry.size
    if not checks.is_unbiased:
        yield from checks.about_sampler(health, stay_apart)
        model = simulation.model.discrete
        if model and model.values_are_spins and _violates_order_bounds(model, estimates["mean"]):
            yield f"do not trust the marginals: they keep to one phase more than the field allows. {checks.advice}"
        if check.stuck_sites:
            yield (
                f"do not trust the marginals of {check.stuck_sites:,} of the {sites:,} sites: replicates are stuck "
                f"in different places there, and the errors were widened to their spread. {checks.advice}"
            )
        if check.drifting_sites:
            yield (
                f"burn-in is too short: the first half of the kept sweeps disagrees with the second at "
                f"{check.drifting_sites:,} of the {sites:,} sites, and their errors were widened. Raise burn_in."
            )
        if simulation.config.sweeps < FEWEST_SWEEPS_TO_TELL:
            yield f"with fewer than {FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows that the chains are in equilibrium."
    yield from checks.about_mirror_phase(
        stay_apart,
        lambda mirror: ["the marginals"] * (mirror.weight > _ERRORS_THAT_COVER * float(np.median(check.errors))),
    )
    if check.is_too_short:
        yield "the chains are too short for reliable standard errors. Raise sweeps, or use 8 replicates or more."
    if any(estimate.is_far_from_exact(check) for estimate in estimates.values()):
        yield f"some marginals are far from the exact ones, so the chains are not in equilibrium. {checks.advice}"


def _violates_order_bounds(model: DiscreteModel, spins: SiteEstimate) -> bool:
    """Tests the order parameter against its known bounds, with an error that allows for any correlation of sites."""
    (low, high), signs, sites = model.order_parameter_bounds(), model.ground_pattern, len(spins.values)
    order = sum((spins.values[some] * signs[some]).sum() for some in slabs(sites)) / sites
    return bool(max(low - order, order - high) > _ERRORS_ALLOWED * spins.errors.mean() + 1e-9)
