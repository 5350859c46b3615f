"""The rows of `task: critical`. They are the same whether or not a transition was found, but then have no values."""

from collections.abc import Sequence
from itertools import pairwise

from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate
from mrfmc.tasks.critical.runs import Size
from mrfmc.tasks.critical.scaling import Scaling

_QUANTITIES = ("critical_beta", "critical_temperature", "nu", "gamma_over_nu")


def findings_of(sizes: Sequence[Size], scaling: Scaling | None, has_run: bool = True) -> list[Finding]:
    estimates, crossings = [Estimate()] * len(_QUANTITIES), [Estimate()] * (len(sizes) - 1)
    if scaling:
        beta, crossings = Estimate(scaling.beta.value, scaling.beta.std_error), scaling.crossings
        estimates = [beta, _inverse(beta), _inverse(scaling.inverse_nu), scaling.gamma_over_nu]
    findings = [Finding("transition", "binder", *each) for each in zip(_QUANTITIES, estimates, strict=True)]
    for (small, large), estimate in zip(pairwise(sizes), crossings, strict=True):
        findings.append(
            Finding("transition", "binder", "crossing", estimate, place={"pair": f"{small.side} and {large.side}"})
        )
    if has_run and sizes[0].config.sampler.is_automatic:
        findings.append(Finding.of_setting("choice", 1, note=sizes[-1].setup(1.0, False).sampler.kind))
    return findings


def _inverse(estimate: Estimate) -> Estimate:
    value, error = estimate
    return Estimate(1 / value, (error or 0) / value**2) if value else Estimate()
