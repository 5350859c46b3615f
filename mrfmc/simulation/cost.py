"""Estimates the work and the memory that a cell needs, before any of it is done."""

from typing import Any, NamedTuple

from mrfmc.forms.lattice_sums import is_regular_sum
from mrfmc.simulation.mirror import may_have_mirror_phase
from mrfmc.simulation.simulation import Simulation

# Measured: the arrays that describe the sites and bonds, and those for each factor of an observable's terms.
_BYTES_PER_SITE = 250
_BYTES_PER_BOND = 100
_BYTES_PER_FACTOR = 40
# The same where only the image, the field and a few bytes that come and go are held for each site.
_BYTES_PER_BARE_SITE = 26
_BYTES_TO_CHECK_METROPOLIS = 40
_BYTES_TO_WEIGH_A_MIRROR = 40
_BYTES_TO_DRAW_A_SPIN = 2


class Cost(NamedTuple):
    updates: int
    blocks: int
    block_bytes: int  # for each block that is running
    cell_bytes: int  # shared by the blocks, their outputs included

    def peak_bytes(self, workers: int) -> int:
        return self.cell_bytes + workers * self.block_bytes

    def shortage(self, memory: float) -> str:
        return f"this needs {self.peak_bytes(1) / 1e9:,.1f} GB or more, and there are {memory / 1e9:,.1f} GB."


def rounded_down(number: float) -> int:
    """Rounds down to two significant digits."""
    whole = int(number)
    return int(whole - whole % 10 ** max(0, len(str(whole)) - 2))


def _needs_no_lists(simulation: Simulation[Any]) -> bool:
    """Tells whether the chains, the pilots and the checks of equilibrium all do without lists of sites and bonds."""
    model = simulation.model.discrete
    if not (model and simulation.setup.layout.counts_lattice and simulation.burn_in_setup.layout.counts_lattice):
        return False
    statistics = [moment.statistic for each in simulation.observables.values() for moment in each.moments]
    is_regular = all(map(is_regular_sum, [*statistics, model.order_parameter]))
    return is_regular and not model.holes


def cost_of(
    simulation: Simulation[Any], kept_sweeps: int, ring: int, output_bytes: int, lists_terms: bool = True
) -> Cost:
    """Costs a run that holds `ring` frames in each block, and whose blocks return `output_bytes` in all.

    `lists_terms` is false if the task needs no list of sites or bonds, given chains that can count a whole lattice.
    """
    config, setup, early, model = simulation.config, simulation.setup, simulation.burn_in_setup, simulation.model
    polynomials = {each.polynomial for each in simulation.observables.values() if each.polynomial}
    is_bare = not lists_terms and _needs_no_lists(simulation)
    factors = 0 if is_bare else sum(part.terms * part.factors for each in polynomials for part in each.parts)
    burn_in = 0 if simulation.continued else config.planned_burn_in
    updates = burn_in * early.scan.updates + kept_sweeps * setup.scan.updates
    copies = max(each.sampler.likely_copies(model) for each in (setup, early))
    bare = _BYTES_PER_BARE_SITE + _BYTES_TO_CHECK_METROPOLIS * setup.can_reject
    bare += _BYTES_TO_WEIGH_A_MIRROR if is_bare and model.discrete and may_have_mirror_phase(model.discrete) else 0
    tables = (bare if is_bare else _BYTES_PER_SITE) * model.geometry.size + model.table_bytes
    tables += 0 if model.geometry.lattice else _BYTES_PER_BOND * len(model.geometry.all_bonds)
    working = early.sampler.working_bytes(model) + setup.sampler.working_bytes(model)
    working += _BYTES_TO_DRAW_A_SPIN * model.geometry.size * setup.block_lanes * setup.layout.counts_lattice
    return Cost(
        updates=config.replicates * updates * max(1, copies),
        blocks=-(-config.replicates // setup.block_lanes),
        block_bytes=(ring + (6 if model.noisy_image else 2) + 4 * copies) * setup.frame_bytes + working,
        cell_bytes=tables * (1 + 2 * copies) + _BYTES_PER_FACTOR * factors + output_bytes,
    )
