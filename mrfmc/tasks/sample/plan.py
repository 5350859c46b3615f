"""The plan of one cell of `task: sample`: the states themselves, with the means and warnings of `task: mean`."""

from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress
from mrfmc.engine.chains import Chains
from mrfmc.errors import Refusal
from mrfmc.models import Model, Scalar
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import RandomWalk
from mrfmc.simulation.simulation import Simulation
from mrfmc.tasks.mean.plan import MeanPlan
from mrfmc.tasks.plan import Summary

_VALUES_AT_A_TIME = 1 << 20
_COPIES = 3  # the blocks', the whole, and the file's


class _Keeper:
    checkpointed = ("draws",)

    def __init__(self, draws: np.ndarray, thin: int) -> None:
        """Shape (lane, draw, site)."""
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
    def __init__(self, simulation: Simulation, folder: Path) -> None:
        config, model = simulation.config, simulation.model
        self._thin = config.thin or 1
        if self._thin > config.sweeps:
            raise Refusal(f"expected at most the {config.sweeps:,} sweeps, or there would be no draw.", "thin")
        super().__init__(simulation, folder)
        self._draws, self._type = config.sweeps // self._thin, _type_of(model)
        size = config.replicates * self._draws * model.geometry.size * self._type.itemsize
        self.cost = self.cost._replace(cell_bytes=self.cost.cell_bytes + _COPIES * size)

    def run_block(self, block: Block, progress: Progress) -> Any:
        keeper = _Keeper(
            np.zeros((block.lanes, self._draws, self._simulation.model.geometry.size), self._type), self._thin
        )
        return self._schedule.run_block(block, {}, progress, keeper), keeper.draws

    def summarise(self, outputs: list[Any]) -> Summary:
        sums, draws = zip(*outputs[2:], strict=True)
        findings, warnings, *_ = super().summarise([*outputs[:2], *sums])
        model = self._simulation.model
        shape = () if isinstance(model, Scalar) else model.geometry.shape
        arrays = {"draws": np.concatenate(draws).reshape(-1, self._draws, *shape)}
        return Summary([finding for finding in findings if finding.quantity != "variance"], warnings, arrays)


def _type_of(model: Model) -> np.dtype[Any]:
    """Signed, so that differences of draws do not wrap around."""
    if isinstance(model, Ising) or (isinstance(model, Potts | Network) and model.colours <= 128):
        return np.dtype(np.int8)
    return np.dtype(np.int32 if isinstance(model, Potts | Network | RandomWalk) else float)
