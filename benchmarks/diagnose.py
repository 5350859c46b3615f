"""The diagnosis of a million draws, against ArviZ's effective size alone."""

import warnings

import numpy as np
from measuring import report, require_close, time_ratio
from scipy.signal import lfilter

import mrfmc


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        import arviz

    draws = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=10**6))
    size = next(row["value"] for row in mrfmc.diagnose(draws).rows if row["quantity"] == "ess")
    require_close("the effective size", size, arviz.ess(draws, method="mean"), 1e-6 * size)
    ratio, ours = time_ratio(lambda: arviz.ess(draws, method="mean"), lambda: mrfmc.diagnose(draws))
    report("`diagnose` of 10⁶ draws, against ArviZ", ratio, "×", at_least=1, remark=f"{ours:.2f} s, R-hat included")
