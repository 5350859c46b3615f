"""Checks whether the chains were in equilibrium at each point of the path.

The checks use thermodynamic integration: the change in ln Z is the integral of the mean gain (see forms/paths.py).
Throughout, `means` holds the gain's batch means for each run, with shape (replicate, batch).
"""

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
from mrfmc.tasks.partition.path_sampler import PathSampler, Run
from mrfmc.tasks.partition.schedule import PathSchedule

_TRIAL_CHAINS = 32
_NEGLIGIBLE_PHASE = 15  # an ordered state this far below the likeliest in log density needs no trial
_CLEARLY_CORRELATED = 3  # standard errors


class TrialStart(NamedTuple):
    """A few *trial chains* walk the path from an ordered state, to reveal phases that the replicates missed."""

    reverse: bool  # whether they walk in the opposite direction to the replicates
    start: np.ndarray


def trial_starts(path_sampler: PathSampler, replicates: int) -> list[TrialStart]:
    """Chooses the trials. Many replicates of a symmetric two-colour model need none, as stuck replicates stand out."""
    path, has_given_start = (
        path_sampler.path,
        path_sampler.path.ancestral is None and path_sampler.setup.start.values is not None,
    )
    is_plain = path.end.colours == 2 and path.start.is_symmetric and path.end.is_symmetric
    if is_plain and replicates >= MANY_REPLICATES and not has_given_start:
        return []
    found = []
    for reverse in [True] if path.ancestral else [True, False]:
        field = path.start if reverse == path_sampler.runs_backward else path.end
        best, second_best = states = field.ordered_states()
        found.append(TrialStart(reverse, best))
        if not path.gain.is_symmetric and np.ptp(field.log_density(states)) < _NEGLIGIBLE_PHASE:
            found.append(TrialStart(reverse, second_best))
    return found


def trial_walk(path_sampler: PathSampler, schedule: PathSchedule, trial: TrialStart, progress: Progress) -> np.ndarray:
    """Returns each trial chain's integral of the gain, from runs with a quarter of the kept sweeps."""
    order = slice(None, None, -1 if trial.reverse else 1)
    runs = [Run(point, burn_in, -(-sweeps // 4)) for point, burn_in, sweeps in schedule.runs[order]]
    block = Block(0, _TRIAL_CHAINS, (PHASE_CHECK_STREAM, int(trial.reverse)))
    samples = path_sampler.from_state(trial.start).walk(block, runs, 1, block.lanes, progress.scaled(0))
    return np.tensordot(schedule.trapezoid_weights()[order], [sample.means[:, 0] for sample in samples], 1)


def hysteresis(schedule: PathSchedule, means: list[np.ndarray], trial: np.ndarray, units: Units) -> float:
    """Returns the gap in ln Z between the trial chains and the replicates, or 0 if the gap is not significant."""
    (own, own_error), (other, error) = (
        mean_of(units.of(np.tensordot(schedule.trapezoid_weights(), means, 1))),
        mean_of(trial),
    )
    assert own is not None and other is not None
    gap, error = abs(own - other), math.hypot(own_error or 0, error or 0)
    degrees = len(trial) if (own_error or 0) < error / 2 else min(len(trial), max(2, units.total))
    return gap if gap > 1e-9 * abs(own) and is_significant(gap, error, degrees) else 0.0


def stuck_spread(checks: EquilibriumChecks, schedule: PathSchedule, means: list[np.ndarray]) -> float:
    """Returns the spread of ln Z between replicates due to stuck runs, which more replicates do not average away."""
    stuck = schedule.trapezoid_weights() * np.array([checks.is_stuck(each) for each in means])
    return float(np.tensordot(stuck, means, 1).mean(axis=1).std())


def lag_bias(schedule: PathSchedule, means: list[np.ndarray]) -> float:
    """Estimates the bias in ln Z that arises because each run starts from the final state of the previous run.

    By linear response, t sweeps after a step in position the mean gain still lags by the step times the gain's
    autocovariance at lag t.
    """
    total, replicates, batches = 0.0, *means[0].shape
    if replicates < MANY_REPLICATES or batches < 2:
        return total
    steps = abs(np.diff([run.point.position for run in schedule.runs]))
    for step, weight, run, own in zip(
        steps, schedule.trapezoid_weights()[1:], schedule.runs[1:], means[1:], strict=True
    ):
        parts = merge_batches(own - own.mean(axis=0), pieces := min(batches, 4))
        far, error = mean_of(parts[:, 0] * parts[:, -1])
        if far and error and far > _CLEARLY_CORRELATED * error:
            # Extrapolate the autocovariance geometrically, from the longest lag seen to the middle of the kept run.
            near = parts[:, :-1] * parts[:, 1:] if pieces > 2 else parts**2
            decay = far / max(far, near.mean())
            further = (run.burn_in / run.sweeps + 0.5) * pieces - (pieces - 1)
            total += weight * step * far * decay ** (further / max(1, pieces - 2))
    return float(total)


def about_equilibrium(
    schedule: PathSchedule, means: list[np.ndarray], lags: bool, spread: float, gap: float, advice: str
) -> Iterator[str]:
    """Yields the warnings. `lags`, `spread` and `gap` come from `lag_bias`, `stuck_spread` and `hysteresis`."""
    if min(run.sweeps for run in schedule.runs) < FEWEST_SWEEPS_TO_TELL:
        yield f"with fewer than {FEWEST_SWEEPS_TO_TELL} sweeps, nothing shows whether the stages reached equilibrium."
    if drifts(np.tensordot(schedule.trapezoid_weights(), means, 1)):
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
