"""Short trial runs that gauge how slowly a sampler mixes, so that samplers can be compared by counted work."""

from collections.abc import Iterable, Sequence

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment, Observable
from mrfmc.models.protocol import Model

_TIMES = np.geomspace(0.25, 1e5, 200)


def slow_moments(model: Model, observables: Iterable[Observable]) -> list[Moment]:
    """Lists the observables' moments and the order parameter, which is often slower than any of them."""
    moments = [moment for observable in observables for moment in observable.moments]
    if model.discrete:
        moments += [Moment(model.discrete.order_parameter, "square"), Moment(model.discrete.order_parameter)]
    return list(dict.fromkeys(moments))


def trial_time(
    setup: ChainSetup, moments: Sequence[Moment], block: Block, previous: Chains | None, sweeps: int, progress: Progress
) -> float:
    """Returns about the least τ that the slowest moment can have, even if that is far longer than the trial.

    The slower the chains, the larger the share of the variance that their means keep. The share is matched to that of
    a first-order autoregression, and a mixture of time scales would have a longer τ.
    """
    traces = Tracer(ChainRunner.of(setup), moments).run(block, previous, sweeps, progress)[0][..., 1:]
    deviations = traces - traces.mean(axis=1, keepdims=True)  # removes any drift that the chains share
    variances = (deviations**2).mean(axis=(1, 2))
    varies = variances > (1e-12 * abs(traces).max(axis=(1, 2))) ** 2
    share = ((deviations[varies].mean(axis=2) ** 2).mean(axis=1) / variances[varies]).max(initial=0)
    lags, correlations = np.arange(1, sweeps), (_TIMES[:, None] - 1) / (_TIMES[:, None] + 1)
    shares = (1 + 2 * ((1 - lags / sweeps) * correlations**lags).sum(axis=1)) / sweeps
    return max(1.0, float(f"{np.interp(share, shares, _TIMES):.3g}"))  # rounded, so that all machines choose alike
