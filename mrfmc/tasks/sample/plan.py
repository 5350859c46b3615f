"""Plans one cell of `task: sample`, which runs `task: mean` and also records the states."""

from typing import Any, Literal

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress
from mrfmc.config.specs import Sweeps, word_in
from mrfmc.engine.chains import Chains
from mrfmc.errors import Refusal
from mrfmc.simulation.config import DEFAULT_SWEEPS, Config
from mrfmc.simulation.simulation import Simulation
from mrfmc.synonyms import Synonym
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.plan import MeanPlan
from mrfmc.tasks.protocol import Summary, Task

_VALUES_AT_A_TIME = 1 << 20
_COPIES = 3  # the draws are held by block, joined into one array, and as the file's bytes


class SampleConfig(Config):
    """Draws states from the model, and saves them as a .npy file."""

    task: Literal["sample"] = "sample"
    thin: Sweeps | None = None
    """The number of sweeps from one saved state to the next. It cannot exceed `sweeps`.

    Default: 1 if `sweeps` is given; otherwise each chain gives one state.
    """

    takes_exact_sampler = True
    chooses_sampler = True
    synonyms = (
        Synonym("sample", "sampling simulate simulation draw draws generate snapshots configurations"),
        Synonym("thin", "thinning stride every"),
    )

    @classmethod
    def with_defaults(cls, data: dict[str, Any]) -> dict[str, Any]:
        data = super().with_defaults(data)
        if "sweeps" in data or "thin" in data:
            return data
        return data | ({"sweeps": 1} if word_in(data.get("start")) == "perfect" else {"thin": DEFAULT_SWEEPS})


class _DrawRecorder:
    checkpointed = ("draws",)

    def __init__(self, draws: np.ndarray, thin: int) -> None:
        """`draws` has shape (lane, draw, site), and receives the state after every `thin`-th sweep."""
        self.draws, self._thin = draws, thin

    def __call__(self, chains: Chains, sweeps: range, period: int) -> None:
        count, _, sites = self.draws.shape
        times = np.array([sweep for sweep in sweeps if sweep and not sweep % self._thin], int)
        width = max(1, _VALUES_AT_A_TIME // (sites * max(1, len(times))))
        for first in range(0, count if len(times) else 0, width):
            lanes = range(first, min(first + width, count))
            states = chains.configurations(np.repeat(period * times[:, None], sites, axis=1), lanes)
            self.draws[first : lanes.stop, times // self._thin - 1] = states.transpose(1, 0, 2)


class SamplePlan(MeanPlan):
    def __init__(self, simulation: Simulation[SampleConfig]) -> None:
        config, model = simulation.config, simulation.model
        self._thin = config.thin or 1
        if self._thin > config.sweeps:
            raise Refusal(f"expected at most the {config.sweeps:,} sweeps, or there would be no draw.", "thin")
        super().__init__(simulation.with_config(MeanConfig.like(config)))
        self._draws, self._type = config.sweeps // self._thin, model.value_type
        size = config.replicates * self._draws * model.geometry.size * self._type.itemsize
        self.cost = self.cost._replace(cell_bytes=self.cost.cell_bytes + _COPIES * size)

    def run_block(self, block: Block, progress: Progress) -> Any:
        draws = np.zeros((block.lanes, self._draws, self._simulation.model.geometry.size), self._type)
        recorder = _DrawRecorder(draws, self._thin)
        return self._schedule.run_block(block, {}, progress, recorder), recorder.draws

    def summarise(self, outputs: list[Any]) -> Summary:
        sums, draws = zip(*outputs[2:], strict=True)
        findings, warnings, *_ = super().summarise([*outputs[:2], *sums])
        shape = self._simulation.model.value_shape
        arrays = {"draws": np.concatenate(draws).reshape(-1, self._draws, *shape)}
        if (undefined := self._simulation.model.undefined_sites) is not None:
            arrays["draws"][:, :, undefined.reshape(shape)] = np.nan
        arrays |= {name: each for name, each in self._simulation.model.geometry.site_arrays().items() if name == "node"}
        return Summary([finding for finding in findings if finding.quantity != "variance"], warnings, arrays)


TASK = Task(SampleConfig, SamplePlan)
