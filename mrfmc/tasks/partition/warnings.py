"""Reasons to doubt that the chains kept up with the path."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.chains.streams import PHASE_CHECK_STREAM
from mrfmc.checkpoints.progress import Progress
from mrfmc.simulation.equilibrium import FEWEST_SWEEPS_TO_TELL, EquilibriumChecks
from mrfmc.statistics.diagnostics import drifts, is_significant
from mrfmc.statistics.jackknife import mean_of
from mrfmc.statistics.units import MANY_REPLICATES, Units, merge_batches
from mrfmc.tasks.partition.route import Route
from mrfmc.tasks.partition.walker import Stay, Walker

_TRIAL_CHAINS = 32
_NEGLIGIBLE_PHASE = 15  # below the best in log density
_CLEARLY_CORRELATED = 3  # standard errors


class Trial(NamedTuple):
    """A walk of a few chains from an ordered state."""

    reverse: bool  # against the replicates
    start: np.ndarray


def trials(walker: Walker, replicates: int) -> list[Trial]:
    """Many replicates of two colours with no field need none: any that are stuck stand out from the rest."""
    path, has_given_start = walker.path, walker.path.ancestral is None and walker.setup.start.values is not None
    is_plain = path.end.colours == 2 and path.start.is_symmetric and path.end.is_symmetric
    if is_plain and replicates >= MANY_REPLICATES and not has_given_start:
        return []
    found = []
    for reverse in [True] if path.ancestral else [True, False]:
        field = path.start if reverse == walker.runs_backward else path.end
        best, rival = states = field.ordered_states()
        found.append(Trial(reverse, best))
        if not path.gain.is_symmetric and np.ptp(field.log_density(states)) < _NEGLIGIBLE_PHASE:
            found.append(Trial(reverse, rival))
    return found


def trial_walk(walker: Walker, route: Route, trial: Trial, progress: Progress) -> np.ndarray:
    """Each trial chain's integral of the gain."""
    order = slice(None, None, -1 if trial.reverse else 1)
    stays = [Stay(point, burn_in, -(-sweeps // 4)) for point, burn_in, sweeps in route.stays[order]]
    block = Block(0, _TRIAL_CHAINS, (PHASE_CHECK_STREAM, int(trial.reverse)))
    visits = walker.from_state(trial.start).walk(block, stays, 1, block.lanes, progress.scaled(0))
    return np.tensordot(route.areas()[order], [visit.means[:, 0] for visit in visits], 1)


def hysteresis(route: Route, means: list[np.ndarray], trial: np.ndarray, units: Units) -> float:
    """How far ln Z by the trial chains lies from that by the replicates; or 0 where that could be chance."""
    (own, own_error), (other, error) = mean_of(units.of(np.tensordot(route.areas(), means, 1))), mean_of(trial)
    assert own is not None and other is not None
    gap, error = abs(own - other), math.hypot(own_error or 0, error or 0)
    degrees = len(trial) if (own_error or 0) < error / 2 else min(len(trial), max(2, units.total))
    return gap if gap > 1e-9 * abs(own) and is_significant(gap, error, degrees) else 0.0


def stuck_spread(checks: EquilibriumChecks, route: Route, means: list[np.ndarray]) -> float:
    """How much ln Z differs between replicates where they are stuck. No number of them averages that away."""
    stuck = route.areas() * np.array([checks.is_stuck(each) for each in means])
    return float(np.tensordot(stuck, means, 1).mean(axis=1).std())


def lag_bias(route: Route, means: list[np.ndarray]) -> float:
    """How far ln Z may be off because each stay starts from the state of the one before.

    By linear response, t sweeps after a step the mean gain still lags by the step times its autocovariance at t.
    """
    total, replicates, batches = 0.0, *means[0].shape
    if replicates < MANY_REPLICATES or batches < 2:
        return total
    steps = abs(np.diff([stay.point.position for stay in route.stays]))
    for step, area, stay, own in zip(steps, route.areas()[1:], route.stays[1:], means[1:], strict=True):
        parts = merge_batches(own - own.mean(axis=0), pieces := min(batches, 4))
        far, error = mean_of(parts[:, 0] * parts[:, -1])
        if far and error and far > _CLEARLY_CORRELATED * error:
            # From the longest lag that was seen, out to the middle of the kept sweeps, at the rate seen before it.
            near = parts[:, :-1] * parts[:, 1:] if pieces > 2 else parts**2
            decay = far / max(far, near.mean())
            further = (stay.burn_in / stay.sweeps + 0.5) * pieces - (pieces - 1)
            total += area * step * far * decay ** (further / max(1, pieces - 2))
    return float(total)


def about_equilibrium(
    route: Route, means: list[np.ndarray], lags: bool, spread: float, gap: float, advice: str
) -> Iterator[str]:
    """`means` has the gain's batch means for each stay."""
    if min(stay.sweeps for stay in route.stays) < FEWEST_SWEEPS_TO_TELL:
        yield f"with fewer than {FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows whether the stages reached equilibrium."
    if drifts(np.tensordot(route.areas(), means, 1)):
        yield "burn-in is too short: the first half of the kept sweeps disagrees with the second. Raise burn_in."
    elif lags:
        yield "burn-in is too short: the chains lag behind the stages, so the errors were widened. Raise burn_in."
    if spread:
        yield (
            "replicates are stuck in different places at some stages, so the errors were widened to their spread. "
            + advice
        )
    if gap:
        yield (
            f"the chains may keep to one phase of several: trial chains from an ordered start differ by "
            f"{gap:.2g} in ln Z, and the errors were widened to that. {advice}"
        )
