"""Turns the maximum of a simulated likelihood into parameters, and into warnings if it is in doubt."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrfmc.statistics.findings import Finding
from mrfmc.tasks.fit.draws import Simulator
from mrfmc.tasks.fit.newton import NO_CONVERGENCE, Maximum
from mrfmc.tasks.fit.outcome import MONTE_CARLO_SHARE


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def doubts_about(found: Maximum, to_parameters: np.ndarray) -> Iterator[str]:
    if found.fault == NO_CONVERGENCE:
        cause = "" if found.local.is_settled else ", because the chains did not mix, as at a first-order transition"
        yield f"maximum_likelihood did not converge{cause}. Its values are left empty."
    elif found.fault:
        return
    elif not found.local.is_settled:
        yield (
            "the chains of the fitted model did not mix, as happens at a first-order transition or in an ordered "
            "phase. The estimates may be further off than their errors say."
        )
    elif (share := found.shares(to_parameters).max(initial=0)) > MONTE_CARLO_SHARE:
        yield (
            f"the chains are slow, so the Monte Carlo error is still {share:.0%} of the statistical one. "
            "The errors include it, but are themselves less sure."
        )


def sampler_choice(simulator: Simulator, coefficients: np.ndarray) -> list[Finding]:
    if not simulator.config.sampler.is_automatic:
        return []
    return [Finding.of_setting("choice", 1, note=simulator.run(coefficients).setup.sampler.kind)]
