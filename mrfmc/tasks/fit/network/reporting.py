"""Puts the results of a network's fit into parameters, arrays and words."""

import math

import numpy as np

from mrfmc.geometry.graph import Graph
from mrfmc.tasks.fit.fitted_config import fitted_arrays
from mrfmc.tasks.fit.network.chains import LONGEST_LAG, graph_of
from mrfmc.tasks.fit.network.existence import PENALTY_ADVICE
from mrfmc.tasks.fit.network.newton import Estimates, Failure
from mrfmc.tasks.fit.network.terms import Network
from mrfmc.tasks.fit.outcome import MONTE_CARLO_SHARE, Parameter

SELECTION_NOTE = (
    "the edges that the penalty kept were fitted again without it. Their errors take that choice as given, so a weak "
    "edge's coupling may be overstated. The other couplings are 0 and have no error, which does not show them absent"
)


def parameters_of(
    asked: Network, fitted: Network, found: Estimates | None, exact: np.ndarray | None
) -> list[Parameter]:
    """Lists the free terms of `asked`. `fitted` has those that were selected, and says which of them were estimated."""
    places = {pair: place for place, pair in enumerate(map(tuple, fitted.terms.pairs.tolist()))}
    ranks, parameters = np.cumsum(fitted.is_free) - 1, []
    for term in np.flatnonzero(asked.is_free).tolist():
        name, place = asked.name(term), places.get(tuple(asked.terms.pairs[term].tolist()))
        if place is None or not fitted.is_free[place]:
            parameters.append(Parameter(name, 0.0 if place is None else float(fitted.values[place])))
            continue
        figures = (
            (found.network.values[place], found.errors[ranks[place]], found.monte_carlo_errors[ranks[place]])
            if found
            else (math.nan,) * 3
        )
        value, error, own = map(float, figures)
        parameters.append(Parameter(name, value, error, own, None if exact is None else float(exact[place])))
    return parameters


def arrays_of(network: Network) -> dict[str, np.ndarray]:
    """Beta is 1, so the graph's weights are the couplings, and the key `field` has the fields themselves."""
    graph, couplings = graph_of(network), np.zeros((network.nodes, network.nodes))
    couplings[tuple(graph.all_bonds.T)] = graph.strengths
    keys = {"type": "ising", "beta": 1}
    if not len(graph.all_bonds):  # an edge list must have an edge, so it gets one that does nothing
        graph, keys = Graph(network.names, np.array([[0, 1]], np.int32), np.ones(1)), keys | {"coupling": 0}
    fields = network.values[: network.nodes]
    model = fitted_arrays("mean", keys, graph, {"field": fields} if fields.any() else {})
    return model | {"couplings": couplings + couplings.T}


def separation_warning(network: Network, runaways: np.ndarray, is_penalised: bool) -> str:
    cause = "is flat in some direction, because some columns determine others"
    if len(runaways):
        cause = (
            f"keeps rising along {network.listing(runaways)}, because in some rows the other columns predict a node "
            "without fail (separation)"
        )
    advice = "Give a larger penalty" if is_penalised else PENALTY_ADVICE
    return f"the pseudolikelihood {cause}. So its estimates are left empty. {advice}, or use more observations."


def failure_warning(network: Network, failure: Failure, is_automatic: bool) -> str:
    causes = {
        "mixing": mixing_cause(is_automatic),
        "boundary": f"the maximum lies at infinity along {network.listing(failure.terms)}, or too far out to locate, "
        f"because some combination of values occurs in no row. {PENALTY_ADVICE}",
        "convergence": f"the steps did not converge for {network.listing(failure.terms)}. The maximum may lie at "
        f"infinity. {PENALTY_ADVICE}",
        "size": "with so many parameters, it is sought only where the pseudolikelihood has a maximum",
    }
    return f"maximum_likelihood is left empty: {causes[failure.cause]}."


def mixing_cause(is_automatic: bool) -> str:
    advice = ", with or without clusters" if is_automatic else ". Try sampler: auto"
    return f"chains from different starts had not met after {LONGEST_LAG} sweeps of the fitted model{advice}"


def held_warning(network: Network, held: np.ndarray) -> str:
    return (
        f"without the penalty there is no finite estimate of {network.listing(held)}, because some combination of "
        "values occurs in no row. Such a coupling keeps its penalised value, and has no error; the other errors take "
        "it as known."
    )


def noise_warnings(found: Estimates) -> list[str]:
    if (share := (found.monte_carlo_errors / found.errors).max(initial=0)) <= MONTE_CARLO_SHARE:
        return []
    return [
        f"the chains mix slowly, so a Monte Carlo error is still {share:.1%} of the statistical one, where the aim is "
        f"{MONTE_CARLO_SHARE:.0%}. The errors that are shown include it."
    ]
