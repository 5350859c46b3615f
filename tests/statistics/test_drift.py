"""The test of a burn-in that is too short."""

import numpy as np

from mrfmc.statistics.diagnostics import drifts


def test_rare_large_values_are_no_drift_but_a_transient_among_them_is():
    generator, false_alarms, found = np.random.default_rng(0), 0, 0
    for _ in range(2000):
        series = 10 * (generator.random((512, 8)) < 0.01) + generator.normal(0, 0.1, (512, 8))
        false_alarms += drifts(series)
        found += drifts(series + 0.4 * (np.arange(8) == 0))
    assert false_alarms <= 3 and found > 1950
