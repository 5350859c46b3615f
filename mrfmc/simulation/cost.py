"""Estimates the work and the memory that a cell needs, before any of it is done."""

from typing import Any, NamedTuple

from mrfmc.simulation.simulation import Simulation

# Measured: the arrays that describe the sites and bonds, and those for each factor of an observable's terms.
_BYTES_PER_SITE = 250
_BYTES_PER_BOND = 100
_BYTES_PER_FACTOR = 40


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


def cost_of(simulation: Simulation[Any], kept_sweeps: int, ring: int, output_bytes: int) -> Cost:
    """Costs a run that holds `ring` frames in each block, and whose blocks return `output_bytes` in all."""
    config, setup, early, model = simulation.config, simulation.setup, simulation.burn_in_setup, simulation.model
    polynomials = {each.polynomial for each in simulation.observables.values() if each.polynomial}
    factors = sum(part.sites.size for polynomial in polynomials for part in polynomial.parts)
    burn_in = 0 if simulation.continued else config.planned_burn_in
    updates = burn_in * early.scan.updates + kept_sweeps * setup.scan.updates
    copies = max(each.sampler.likely_copies(model) for each in (setup, early))
    tables = _BYTES_PER_SITE * model.geometry.size + model.table_bytes
    tables += 0 if model.geometry.lattice else _BYTES_PER_BOND * len(model.geometry.all_bonds)
    working = early.sampler.working_bytes(model) + setup.sampler.working_bytes(model)
    return Cost(
        updates=config.replicates * updates * max(1, copies),
        blocks=-(-config.replicates // setup.block_lanes),
        block_bytes=(ring + (6 if model.noisy_image else 2) + 4 * copies) * setup.frame_bytes + working,
        cell_bytes=tables * (1 + 2 * copies) + _BYTES_PER_FACTOR * factors + output_bytes,
    )
