"""Reports the mean, variance and variance reduction of each estimator of one observable."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.forms.moments import Observable
from mrfmc.statistics.diagnostics import without_rounding
from mrfmc.statistics.findings import Finding
from mrfmc.statistics.jackknife import Estimate, Sample, pseudo_values
from mrfmc.statistics.units import MANY_REPLICATES, Units
from mrfmc.statistics.weights import cross_fitted
from mrfmc.tasks.mean.controlled import ControlledSample, apply_controls
from mrfmc.tasks.mean.exact_values import ExactValues
from mrfmc.tasks.mean.recipes import ControlledEstimator, Estimator, FixedEstimator, OptimalEstimator
from mrfmc.tasks.mean.sums import BatchMeans


class Samples(NamedTuple):
    """Holds each estimator's value on each independent unit."""

    units: Units
    by_estimator: dict[str, Sample]
    frozen: set[str]  # estimators that never varied, although their observable is not known to be constant
    weights: dict[str, dict[str, Estimate]]  # of each optimal estimator; empty if equal weights had to be used
    controlled: dict[str, ControlledSample]  # of each estimator with control variates

    @classmethod
    def of(cls, observable: Observable, estimators: dict[str, Estimator], means: BatchMeans) -> "Samples":
        plain = means.moments(FixedEstimator(observable))
        components = [fixed for estimator in estimators.values() for fixed in estimator.components]
        units = Units.for_series(map(means.series, components), *plain.shape[:2])
        scale = abs(observable.scale) * abs(plain[..., -1]).max()

        def cleaned(values: np.ndarray) -> np.ndarray:
            return without_rounding(values, max(scale, abs(values).max()))

        def sample(fixed: FixedEstimator) -> Sample:
            moments = units.of(means.moments(fixed))
            values = cleaned(pseudo_values(moments, observable.combine))
            return Sample(values, moments[:, 0] if observable.is_variance else None, observable.scale)

        samples = cls(units, {}, set(), {}, {})
        for label, estimator in estimators.items():
            members = [sample(fixed) for fixed in estimator.components]
            own = members[0]
            if isinstance(estimator, OptimalEstimator):
                values, weights = cross_fitted(np.column_stack([member.values for member in members]))
                samples.weights[label] = dict(zip(estimator.members, weights, strict=True)) if weights else {}
                shares = [weight.value or 0 for weight in weights] if weights else None
                inner = np.average([m.inner for m in members], 0, shares) if observable.is_variance else None
                own = Sample(cleaned(values), inner, observable.scale)
            if not np.ptp(own.values) and not any(fixed.observable.is_constant for fixed in estimator.components):
                samples.frozen.add(label)
            if isinstance(estimator, ControlledEstimator):
                samples.controlled[label] = apply_controls(estimator, means, units, lambda fixed: sample(fixed).values)
                own = own._replace(values=samples.controlled[label].values)
            samples.by_estimator[label] = own
        return samples


def findings(
    name: str, note: str, samples: Samples, baselines: dict[str, str], exact: ExactValues, engine: int
) -> Iterator[Finding]:
    units = samples.units
    for label, sample in samples.by_estimator.items():
        mean, variance = sample.mean(), sample.variance().times(1 / units.per_chain)
        own = samples.controlled.get(label)
        if own and mean.std_error is not None:
            mean = Estimate(mean.value, max(mean.std_error, own.error_floor))
        if label in samples.frozen:
            mean, variance = Estimate(mean.value), Estimate()
        if units.replicates < MANY_REPLICATES and variance.value is not None:
            # With few units, the jackknife's error is often below even the error that normal data would have.
            normal_error = variance.value * math.sqrt(2 / (units.total - 1))
            variance = Estimate(variance.value, max(variance.std_error or 0, normal_error))
        fitted = own.fitted if own else max(0, len(samples.weights.get(label, ())) - 1)
        # Engine 1 did not count them, and its checkpoints fit only the runs that its own errors called for.
        mean = units.widened(mean, fitted if engine > 1 else 0)
        yield Finding(name, label, "mean", mean, exact.mean, ", ".join(filter(None, [note, own and own.note])))
        yield Finding(name, label, "variance", units.widened(variance), exact.variances.get(label))

        if (baseline := baselines.get(label)) is not None:
            reduction = Estimate() if label in samples.frozen else sample.reduction(samples.by_estimator[baseline])
            ours, theirs = exact.variances.get(label), exact.variances.get(baseline)
            exact_reduction = round(1 - ours / theirs, 10) + 0.0 if ours is not None and theirs else None
            against = "" if baseline == next(iter(samples.by_estimator)) else f"against {baseline}"
            yield Finding(name, label, "variance_reduction", units.widened(reduction), exact_reduction, against)

        for index, (member, weight) in enumerate(samples.weights.get(label, {}).items()):
            exact_weight = exact.weights[label][index] if label in exact.weights else None
            yield Finding(name, f"{label}: {member}", "weight", units.widened(weight), exact_weight)
