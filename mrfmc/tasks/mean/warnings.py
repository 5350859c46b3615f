"""Warns when the standard errors of a cell's means should not be trusted."""

from collections.abc import Iterator

from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, naming
from mrfmc.simulation.mirror import MirrorPhase
from mrfmc.statistics.findings import Finding
from mrfmc.tasks.mean.findings import Samples


def error_warnings(samples: dict[str, Samples], found: list[Finding], too_few_sweeps: bool) -> Iterator[str]:
    means = [finding for finding in found if finding.quantity == "mean"]
    yield from naming(
        (name for name in samples if samples[name].units.too_short and not samples[name].frozen),
        "the chains are too short for a reliable standard error of {}. Raise sweeps or replicates.",
    )
    yield from naming(
        (name for name in samples if samples[name].frozen),
        "no variation was seen in {}, so no standard error can be given. "
        "It may be constant, the chain frozen, or the event rare.",
    )
    yield from naming(
        (name for name in samples if not all(samples[name].weights.values())),
        "there are too few replicates to fit optimal weights for {}, so equal weights were used. "
        "Raise replicates or sweeps, or weight fewer estimators.",
    )
    yield from naming(
        (name for name in samples for own in samples[name].controlled.values() if own.lacks_units and not own.note),
        "there are too few replicates to fit control variates for {}, so none were used. Raise replicates or sweeps.",
    )
    yield from naming(
        (mean.observable for mean in means if mean.exact is None and too_few_sweeps),
        f"with fewer than {FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows whether {{}} reached equilibrium.",
    )
    yield from naming(
        (mean.observable for mean in means if mean.estimate.is_far_from(mean.exact)),
        "the estimate of {} is far from the exact mean, so the chains are not in equilibrium.",
    )


def moved_by(found: list[Finding], mirror: MirrorPhase) -> list[str]:
    """Names the observables that the mirror phase moves by more than half of some estimator's standard error."""
    means = (finding for finding in found if finding.quantity == "mean" and finding.estimate.std_error)
    return [mean.observable for mean in means if 2 * mirror.effects[mean.observable] > (mean.estimate.std_error or 0)]
