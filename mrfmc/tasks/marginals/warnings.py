"""Reasons not to trust the marginals of a cell."""

from collections.abc import Iterator

from mrfmc.models.discrete import DiscreteModel
from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, EquilibriumChecks
from mrfmc.simulation.health import ChainHealth
from mrfmc.tasks.marginals.checks import Checked
from mrfmc.tasks.marginals.findings import Figure, Figures

_CLEARLY = 5  # standard errors


def about_sites(
    checks: EquilibriumChecks, check: Checked, figures: Figures, health: ChainHealth, stay_apart: bool
) -> Iterator[str]:
    simulation, sites = checks.simulation, checks.simulation.model.geometry.size
    if not checks.is_unbiased:
        yield from checks.about_sampler(health, stay_apart)
        model = simulation.model.discrete
        if model and model.values_are_spins and _defy_the_field(model, figures["mean"]):
            yield f"do not trust the marginals: they keep to one phase more than the field allows. {checks.advice}"
        if check.stuck:
            yield (
                f"do not trust the marginals of {check.stuck:,} of the {sites:,} sites: replicates are stuck in "
                f"different places there, and the errors were widened to their spread. {checks.advice}"
            )
        if check.drifting:
            yield (
                f"burn-in is too short: the first half of the kept sweeps disagrees with the second at "
                f"{check.drifting:,} of the {sites:,} sites, and their errors were widened. Raise burn_in."
            )
        if simulation.config.sweeps < FEWEST_SWEEPS_TO_TELL:
            yield f"with fewer than {FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows that the chains are in equilibrium."
    if check.is_too_short:
        yield "the chains are too short for reliable standard errors. Raise sweeps, or use 8 replicates or more."
    if any(figure.is_far_from_exact() for figure in figures.values()):
        yield f"some marginals are far from the exact ones, so the chains are not in equilibrium. {checks.advice}"


def _defy_the_field(model: DiscreteModel, spins: Figure) -> bool:
    """The error allows for any correlation between the sites."""
    (low, high), order = model.order_parameter_bounds(), (spins.values * model.ground_pattern).mean()
    return bool(max(low - order, order - high) > _CLEARLY * spins.errors.mean() + 1e-9)
