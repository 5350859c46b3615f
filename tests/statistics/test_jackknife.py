"""The closed forms of the jackknife equal leaving out each value in turn."""

import numpy as np
import pytest

from mrfmc.statistics.jackknife import Sample


def test_closed_forms_are_the_jackknife():
    noise = np.random.default_rng(1).exponential(size=(2, 30))
    values, baseline = noise[0], noise.sum(axis=0)

    def jackknife(statistic):
        return np.std([statistic(np.delete(np.arange(30), k)) for k in range(30)]) * 29**0.5

    assert Sample(values).variance().std_error == pytest.approx(jackknife(lambda kept: values[kept].var(ddof=1)))
    paired = jackknife(lambda kept: values[kept].var() / baseline[kept].var())
    assert Sample(values).reduction(Sample(baseline)).std_error == pytest.approx(paired)
