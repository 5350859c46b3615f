"""Reasons not to trust a cell's figures."""

from collections.abc import Iterator

import numpy as np

from mrfmc.estimators.diagnostics import drifts, is_significant, persistence
from mrfmc.estimators.jackknife import mean_of
from mrfmc.estimators.units import Units
from mrfmc.models import Ising
from mrfmc.tasks.mean.findings import Samples
from mrfmc.tasks.plan import Finding

_STUCK = 0.6
_FIRMLY_STUCK = 0.95
_FEWEST_SWEEPS_TO_TELL = 8


def about_observables(
    series: dict[str, np.ndarray], samples: dict[str, Samples], found: list[Finding], burn_in: int, sweeps: int
) -> Iterator[str]:
    def naming(names: list[str], message: str) -> Iterator[str]:
        if names:
            yield message.format(", ".join(names))

    yield from naming(
        [name for name in series if drifts(series[name])],
        "burn-in is too short: the first half of the kept sweeps disagrees with the second in {}. Raise burn_in.",
    )
    yield from naming(
        [name for name in series if _is_stuck(series[name], burn_in, sweeps, _STUCK)],
        "replicates are stuck in different places in {}, so the estimate may still depend on the start. "
        "Raise burn_in and sweeps, and compare starts.",
    )
    yield from naming(
        [name for name in samples if samples[name].units.too_short and not samples[name].frozen],
        "the chains are too short for a reliable standard error of {}. Raise sweeps or replicates.",
    )
    yield from naming(
        [name for name in samples if samples[name].frozen],
        "no variation was seen in {}, so no standard error can be given. "
        "It may be constant, the chain frozen, or the event rare.",
    )
    yield from naming(
        [name for name in samples if not all(samples[name].weights.values())],
        "there are too few replicates to fit optimal weights for {}, so equal weights were used. "
        "Raise replicates or sweeps, or weight fewer estimators.",
    )
    unchecked = (finding.observable for finding in found if finding.quantity == "mean" and finding.exact is None)
    yield from naming(
        list(dict.fromkeys(unchecked)) if sweeps < _FEWEST_SWEEPS_TO_TELL else [],
        f"with fewer than {_FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows whether {{}} reached equilibrium.",
    )
    far = [finding.observable for finding in found if _is_far_from_exact(finding)]
    yield from naming(
        list(dict.fromkeys(far)), "the estimate of {} is far from the exact mean, so the chains are not in equilibrium."
    )


def about_phases(
    model: Ising, order: np.ndarray, stay_apart: bool, all_even: bool, burn_in: int, sweeps: int
) -> Iterator[str]:
    """`order` is the series of the order parameter, whose sign is the phase."""
    harmless = all_even and model.is_flip_symmetric
    remark = " The observables here ignore the sign of the spins." if harmless else ""
    units = Units.for_series([order], *order.shape)
    mean, std_error = mean_of(units.of(order))
    assert mean is not None
    low, high = model.order_parameter_bounds()
    excess = max(low - mean, mean - high)
    if excess > 1e-9 and std_error is not None and is_significant(excess, std_error, units.total):
        if model.is_flip_symmetric:
            yield (
                "the replicates keep to one phase of a symmetric model, so whatever changes sign with the spins "
                f"is wrong.{remark or ' Use start: random with many replicates, or symmetry: flip.'}"
            )
        else:
            yield "the replicates keep to one phase more than the field allows. Raise burn_in, and compare starts."
    elif _is_stuck(order, burn_in, sweeps, _FIRMLY_STUCK if harmless else _STUCK):
        yield f"replicates are stuck in different phases or domains, and seldom cross between them.{remark}"
    elif stay_apart:
        yield (
            "the replicates may keep to one phase of several: trial chains from opposite starts had not met by the "
            "end of the run. Raise burn_in, and compare starts."
        )


def _is_stuck(series: np.ndarray, burn_in: int, sweeps: int, threshold: float) -> bool:
    # A short run after a long burn-in is meant to see only a part of the distribution in each replicate.
    if burn_in >= 10 * sweeps:
        threshold = _FIRMLY_STUCK
    return sweeps >= _FEWEST_SWEEPS_TO_TELL and persistence(series) > threshold


def _is_far_from_exact(finding: Finding) -> bool:
    value, std_error = finding.estimate
    if finding.quantity != "mean" or finding.exact is None or value is None or not std_error:
        return False
    return abs(value - finding.exact) > 4.5 * std_error
