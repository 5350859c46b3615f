"""Turns a maximum into the rows of beta and noise_variance, and says what is wrong with it."""

import math
from collections.abc import Iterator

from mrfmc.tasks.fit.gaussian.profile import NOISE, SIGNAL, Fixed, Maximum
from mrfmc.tasks.fit.outcome import Parameter

KEYS = ("beta", "noise_variance")
_RIVAL_GAP = 5  # in log likelihood; a maximum that is lower still is under 1% as likely
_FEW_CONTRASTS = 30
_WIDE = 10  # an interval of beta that reaches this many times the estimate


def beta_of(signal: float) -> float:
    return 0.5 / float(signal) if signal else math.inf


def parameters_of(found: Maximum, fixed: Fixed, exact: tuple[float, float] | None) -> list[Parameter]:
    """`exact` holds the exact signal and noise, if they are known."""
    free = [which for which in (SIGNAL, NOISE) if fixed[which] is None]
    if found.is_flat:
        return [Parameter(KEYS[which], note="the data cannot tell beta from noise_variance") for which in free]
    (signal, noise), (least, most) = found.variances.tolist(), found.intervals[SIGNAL]
    beta, exact_beta = beta_of(signal), beta_of(exact[SIGNAL] if exact else 0)
    rows = [
        Parameter(
            KEYS[SIGNAL],
            beta,
            beta * found.errors[SIGNAL] / signal if signal else math.nan,
            exact=exact_beta if math.isfinite(exact_beta) else None,
            note="" if signal else "the likelihood rises without end as beta grows",
            interval=(beta_of(most), beta_of(least)),
        ),
        Parameter(
            KEYS[NOISE],
            noise,
            found.errors[NOISE],
            exact=exact[NOISE] if exact else None,
            note="" if noise else "the maximum is on the boundary",
            interval=(found.intervals[NOISE, 0], found.intervals[NOISE, 1]),
        ),
    ]
    return [rows[which] for which in free]


def warnings_about(found: Maximum, fixed: Fixed, contrasts: int) -> Iterator[str]:
    if None not in fixed:
        return
    if found.is_flat:
        yield (
            "beta and noise_variance cannot be told apart, since every ratio of the two fits equally well. That "
            "happens if all observed sites are equally far from each other, as on a complete graph. Give one of them."
        )
        return
    (signal, noise), (least, most) = found.variances, found.intervals[SIGNAL]
    if not signal:
        yield (
            "the maximum is on the boundary, at infinite beta: the image looks like pure noise about a constant, so "
            f"beta has no estimate, and there is no fitted.yaml. Its interval starts at {beta_of(most):.3g}."
        )
    elif not least:
        yield (
            "the data do not rule out pure noise, so beta may be any larger, and its standard error misleads. "
            f"Its interval starts at {beta_of(most):.3g}."
        )
    elif signal > _WIDE * least:
        yield (
            "the image is nearly pure noise, so beta may be far larger than its standard error suggests: up to "
            f"{beta_of(least):.3g}. Quote its interval."
        )
    if not noise:
        cause = "at this beta, the prior alone makes an image as rough as this one"
        if fixed[SIGNAL] is None:
            cause = "the image is at least as smooth as the prior alone would make it"
        yield (
            f"the maximum is on the boundary, at noise_variance 0: {cause}. Its interval reaches "
            f"{found.intervals[NOISE, 1]:.3g}. The restoration keeps the observed pixels almost as they are."
        )
    for other_signal, other_noise, gap in found.rivals[:1]:
        if gap < _RIVAL_GAP:
            yield (
                f"the likelihood has a rival maximum, only {gap:.2g} lower, at beta {beta_of(other_signal):.3g} and "
                f"noise_variance {other_noise:.3g}. The standard errors describe the higher one alone."
            )
    if contrasts < _FEW_CONTRASTS:
        yield f"there are only {contrasts} contrasts of pixels, which are too few for reliable errors and intervals."
