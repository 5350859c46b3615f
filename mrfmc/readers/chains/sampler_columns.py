"""This module sets aside the columns in which a sampler keeps its books, and keeps its divergent transitions."""

import numpy as np

from mrfmc.readers.chains.reading import Chain, Reading

_DIVERGENT = ("divergent__", "n_divergent__", "diverging", "is_divergent", "numerical_error")
# A parameter may be called energy or step_size, so these are skipped only beside a record of divergences.
_BOOKS = {
    *("acceptance_rate", "energy", "energy_error", "max_energy_error", "n_steps", "step_size", "step_size_bar"),
    *("tree_depth", "reached_max_treedepth", "index_in_trajectory", "largest_eigval", "smallest_eigval"),
    *("perf_counter_diff", "perf_counter_start", "process_time_diff", "tune", "divergences"),
    *("is_accept", "log_density", "hamiltonian_energy", "hamiltonian_energy_error", "nom_step_size"),
    "max_hamiltonian_energy_error",
}


def is_divergence_flag(name: str) -> bool:
    return name.lower() in _DIVERGENT


def without_sampler_columns(chain: Chain, reading: Reading) -> Chain:
    names, skipped = {name.lower(): name for name in chain.names}, set()
    for flag in _DIVERGENT:
        if flag in names and (flag.endswith("__") or np.isin(chain.column(names[flag]), (0, 1)).all()):
            chain = chain._replace(divergent=chain.column(names[flag]) > 0)
            books = {names[name] for name in names.keys() & _BOOKS}
            skipped = {names[flag]} | (books if len(books) > 2 and not flag.endswith("__") else set())
            break
    if "lp__" in names:
        # Stan ends its own names with two underscores. It writes zeros for lp__ where it has no log density.
        density = names["lp__"] if chain.column(names["lp__"]).any() else None
        skipped |= {name for name in chain.names if name.endswith("__") and name != density}
    skipped = {name for name in skipped if not reading.asks_for(name)}
    if len(skipped) in (0, len(chain.names)):
        return chain
    reading.skipped("sampler column", [name for name in chain.names if name in skipped])
    return chain.only([name for name in chain.names if name not in skipped])
