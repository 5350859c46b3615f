"""Short trial runs that gauge how slowly a sampler mixes, so that samplers can be compared by counted work."""

from collections.abc import Iterable, Mapping

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.forms.moments import Moment, Observable
from mrfmc.models.protocol import Model

_SHARE_OF_THE_SIGN = 0.25
_TIMES = np.geomspace(0.25, 1e5, 200)


def slow_moments(model: Model, observables: Iterable[Observable]) -> dict[Moment, float]:
    """Gives the moments whose τ decides a choice, each with the factor by which its τ counts.

    The order parameter is often slower than any observable. In a symmetric model its sign is no part of the answer, and
    matters only if it is nearly stuck.
    """
    own = {moment: 1.0 for observable in observables for moment in observable.moments}
    if not model.discrete:
        return own or {Moment(model.monitored): 1.0}
    order, signed = model.discrete.order_parameter, _SHARE_OF_THE_SIGN if model.discrete.is_symmetric else 1.0
    return own | {Moment(order, "square"): 1.0, Moment(order): signed}


def trial_time(
    setup: ChainSetup,
    moments: Mapping[Moment, float],
    block: Block,
    previous: Chains | None,
    sweeps: int,
    progress: Progress,
) -> float:
    """Returns about the least τ that the slowest moment can have, even if that is far longer than the trial.

    The slower the chains, the larger the share of the variance that their means keep. The share is matched to that of
    a first-order autoregression, and a mixture of time scales would have a longer τ.
    """
    traces = Tracer(ChainRunner.of(setup), list(moments)).run(block, previous, sweeps, progress)[0][..., 1:]
    deviations = traces - traces.mean(axis=1, keepdims=True)  # removes any drift that the chains share
    variances = (deviations**2).mean(axis=(1, 2))
    varies = variances > (1e-12 * abs(traces).max(axis=(1, 2))) ** 2
    seen = (deviations[varies].mean(axis=2) ** 2).mean(axis=1) / variances[varies]
    lags, correlations = np.arange(1, sweeps), (_TIMES[:, None] - 1) / (_TIMES[:, None] + 1)
    shares = (1 + 2 * ((1 - lags / sweeps) * correlations**lags).sum(axis=1)) / sweeps
    longest = (np.interp(seen, shares, _TIMES) * np.array(list(moments.values()))[varies]).max(initial=1)
    return float(f"{longest:.3g}")  # rounded, so that all machines choose alike
