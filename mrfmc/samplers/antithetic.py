"""The antithetic sampler of Green and Han (1992), which over-relaxes each site by a factor θ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np

from mrfmc.chains.runner import ChainRunner
from mrfmc.chains.sampler import RunLength, Sampler, SamplerSpec, Tuning
from mrfmc.chains.setup import Block, ChainSetup
from mrfmc.chains.streams import TUNING_STREAM
from mrfmc.chains.tracer import Tracer
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.specs import Auto, real, word_or
from mrfmc.forms.updates import SiteUpdate
from mrfmc.models.protocol import Model
from mrfmc.samplers.metropolis import MetropolisSpec
from mrfmc.statistics.autoregression import autoregressive_time
from mrfmc.statistics.findings import Finding
from mrfmc.synonyms import Synonym

_CANDIDATES = (0.0, 0.25, 0.5, 0.7, 0.85)
_WHEN_ALL_STICK = -0.5
_FEWEST_SWEEPS_PER_TRIAL = 20
_BURN_IN_TO_TUNE = 1000
_PILOT_LANES = 64
# From a poor start, an approximate proposal with θ ≥ 0 is nearly always refused at sites far out in its
# tail. With θ near −1 it makes short steps, which free them.
_SAFE_THETAS = (-0.99, -0.9, -0.5, 0.0)
_DECAY_TIME_OF_A_WIDE_HOLE, _LARGE_THETAS_IN_A_ROW = 8, 28

_Theta = Annotated[float, real("a number above -1 and below 1, or auto", lambda value: -1 < value < 1)]


class AntitheticSpec(SamplerSpec):
    """Moves each real value to the far side of its conditional mean (over-relaxation)."""

    type: Literal["antithetic"]
    theta: Annotated[Auto | _Theta, word_or(Auto, _Theta)] = "auto"
    """How far a site overshoots its conditional mean. With 0, a normal site is updated as by `gibbs`. With `auto`, θ is
    tuned during the burn-in.
    """

    synonyms = (Synonym("antithetic", "over_relaxation over_relaxed adler"),)

    def build(self, model: Model) -> "Antithetic":
        if self.theta != "auto":
            return Antithetic(SiteUpdate("antithetic", (self.theta + 0.0,)))
        return Antithetic(SiteUpdate("antithetic", _first_thetas(model)), is_automatic=True)


@dataclass(frozen=True, eq=False)
class Antithetic(Sampler):
    update: SiteUpdate
    is_automatic: bool = False

    kind = "antithetic"
    has_acceptance_rate = True

    def can_reject(self, model: Model) -> bool:
        return _is_approximate(model)

    def for_run(self, model: Model, seed: int, length: RunLength) -> Sampler:
        if not (self.is_automatic and _proposal_misleads(model, seed, length)):
            return self
        reason = "the antithetic proposal fits this image badly, so metropolis ran in its place"
        return replace(MetropolisSpec(type="metropolis").build(model), substitution=reason)

    @property
    def tuning_sweeps(self) -> int:
        return _BURN_IN_TO_TUNE * self.is_automatic

    def tuned(self, setup: ChainSetup, tuning: Tuning) -> "Antithetic":
        return self._with_theta(
            tuning.pilots.result("theta", partial(self._best_theta, setup, tuning), tuning.progress)
        )

    def settings(self) -> Iterator[Finding]:
        if self.is_automatic:
            yield Finding.of_setting("theta", self.update.thetas[0])

    def warnings(self, setup: ChainSetup, length: RunLength) -> Iterator[str]:
        if _proposal_misleads(setup.model, setup.seed, length):
            yield (
                "the antithetic proposal seldom reaches part of this posterior, as where counts are low or edges "
                "sharp, so the estimates may be biased. Use theta: auto, or metropolis."
            )

    @property
    def advice_on_rejections(self) -> str:
        return super().advice_on_rejections if self.is_automatic else "theta: auto"

    def _with_theta(self, theta: float) -> "Antithetic":
        return replace(self, update=replace(self.update, thetas=(theta,)))

    def _best_theta(self, setup: ChainSetup, tuning: Tuning, progress: Progress) -> float:
        """Finds the θ under which the observable that loses most, against its own best θ, loses least."""
        length = tuning.burn_in // (2 * len(_CANDIDATES))
        if length < _FEWEST_SWEEPS_PER_TRIAL:
            return 0.0
        pilot = Block(0, min(setup.block_lanes, _PILOT_LANES), (TUNING_STREAM,))
        runner = ChainRunner.of(tuning.burn_in_setup)
        chains = runner.open(pilot, 2, None, progress)
        runner.advance(chains, tuning.burn_in // 2, pilot.lanes, progress)
        times = {}
        for index, theta in enumerate(_CANDIDATES):
            tracer = Tracer.of(ChainRunner.of(replace(setup, sampler=self._with_theta(theta))), tuning.observables)
            before = chains
            traces, chains = tracer.run(replace(pilot, stream=(*pilot.stream, index)), chains, length, progress)
            # A site that never moved would spoil any average.
            if not chains.shares_a_value_with(before, setup.model.undefined_sites):
                series = (tracer.series(traces, observable) for observable in tuning.observables)
                times[theta] = [
                    autoregressive_time(each - each.mean(axis=1, keepdims=True), each_chain=True).value or 1
                    for each in series
                ]
                if _has_wide_hole(setup.model):  # its τ is known up to a factor, and too long for a trial to see
                    times[theta].append((1 - theta) / (1 + theta))
        if not times:
            return _WHEN_ALL_STICK
        table = np.array(list(times.values()))
        return list(times)[np.argmin((table / table.min(axis=0)).max(axis=1))]


def _has_wide_hole(model: Model) -> bool:
    return bool(model.holes and model.holes.decay_time > _DECAY_TIME_OF_A_WIDE_HOLE)


def _first_thetas(model: Model) -> tuple[float, ...]:
    """Gives the values that the sweeps take in turn until θ is tuned. A wide hole settles far sooner with a large θ."""
    is_wide = _has_wide_hole(model)
    if _is_approximate(model):
        return _SAFE_THETAS + _CANDIDATES[-1:] * (_LARGE_THETAS_IN_A_ROW if is_wide else 0)
    return _CANDIDATES[-1:] if is_wide else (0.0,)


def _is_approximate(model: Model) -> bool:
    """Tells whether the proposal only approximates the conditional distribution, and so can be refused."""
    return "gibbs" not in model.site_updates


def _proposal_misleads(model: Model, seed: int, length: RunLength) -> bool:
    assert model.noisy_image
    return model.noisy_image.proposal_misleads(seed, length.burn_in, length.replicates * length.sweeps)
