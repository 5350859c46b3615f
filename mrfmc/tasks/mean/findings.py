"""The mean, variance and variance reduction of each estimator of one observable."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.estimators.diagnostics import without_rounding
from mrfmc.estimators.jackknife import Estimate, mean_of, pseudo_values, reduction_of, variance_of
from mrfmc.estimators.units import MANY_REPLICATES, Units
from mrfmc.models.observables import Observable
from mrfmc.tasks.mean.oracle import Exact
from mrfmc.tasks.mean.recipes import Recipe
from mrfmc.tasks.mean.sums import Sums
from mrfmc.tasks.plan import Finding


class Samples(NamedTuple):
    """Each estimator's value on each independent unit."""

    units: Units
    values: dict[str, np.ndarray]
    frozen: set[str]  # those that never varied, though nothing says that they cannot

    @classmethod
    def of(cls, observable: Observable, recipes: dict[str, Recipe], sums: Sums) -> "Samples":
        plain = sums.moments(Recipe(observable))
        units = Units.for_series(map(sums.series, recipes.values()), *plain.shape[:2])
        scale = abs(observable.scale) * abs(plain[..., -1]).max()

        def sample(recipe: Recipe) -> np.ndarray:
            moments = units.of(sums.moments(recipe))
            values = pseudo_values(moments, observable.combine)
            return without_rounding(values, max(scale, abs(values).max()))

        values = {label: sample(recipe) for label, recipe in recipes.items()}
        plain_varies = np.ptp(sample(Recipe(observable))) > 0

        def must_be_constant(averaged: Observable) -> bool:
            return averaged.is_zero or (plain_varies and averaged != observable)

        constant = (label for label in recipes if not np.ptp(values[label]))
        return cls(units, values, {label for label in constant if not must_be_constant(recipes[label].observable)})


def findings(name: str, note: str, samples: Samples, baselines: dict[str, str], exact: Exact) -> Iterator[Finding]:
    units = samples.units
    for label, values in samples.values.items():
        mean, variance = mean_of(values), variance_of(values).times(1 / units.per_chain)
        if label in samples.frozen:
            mean, variance = Estimate(mean.value), Estimate()
        if units.replicates < MANY_REPLICATES and variance.value is not None:
            # From few units the jackknife often falls short of even the error for normal data.
            normal_error = variance.value * math.sqrt(2 / (units.total - 1))
            variance = Estimate(variance.value, max(variance.std_error or 0, normal_error))
        yield Finding(name, label, "mean", units.widened(mean), exact.mean, note)
        yield Finding(name, label, "variance", units.widened(variance), exact.variances.get(label))

        if (baseline := baselines.get(label)) is not None:
            reduction = Estimate() if label in samples.frozen else reduction_of(values, samples.values[baseline])
            ours, theirs = exact.variances.get(label), exact.variances.get(baseline)
            exact_reduction = round(1 - ours / theirs, 10) + 0.0 if ours is not None and theirs else None
            against = "" if baseline == next(iter(samples.values)) else f"against {baseline}"
            yield Finding(name, label, "variance_reduction", units.widened(reduction), exact_reduction, against)
