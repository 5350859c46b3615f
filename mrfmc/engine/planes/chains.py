"""A few large chains on a lattice, each with vectors across its own sites."""

import threading

import numpy as np

from mrfmc.engine.chains import Chains
from mrfmc.engine.counting.sums import PRODUCT, Program
from mrfmc.engine.fields.chains import in_groups
from mrfmc.engine.fields.updates import POTTS_GIBBS
from mrfmc.engine.planes import diagonals
from mrfmc.engine.planes import sums as plane_sums
from mrfmc.engine.planes import sweeps as plane_sweeps
from mrfmc.engine.planes.rows import Planes
from mrfmc.engine.planes.sums import Runs
from mrfmc.engine.planes.sweeps import BATCH, MOVE, READ, SPINS, PlaneSweep, PlaneTables
from mrfmc.engine.random.generator import seeded_groups
from mrfmc.engine.simd.int16 import SHORTS
from mrfmc.engine.simd.lanes import WORDS, aligned_zeros
from mrfmc.jit import kernel


class RunIndex:
    """The programs joined into runs, which the chains on one lattice share."""

    positions: np.ndarray  # (site,): the cell of each

    def __init__(self) -> None:
        self._runs: dict[int, tuple[object, Runs]] = {}
        self._lock = threading.Lock()

    def runs(self, program: Program) -> Runs:
        with self._lock:
            if id(program) not in self._runs:  # the entry keeps the program alive, and so its id
                self._runs[id(program)] = program, Runs.of(program, self.positions)
            return self._runs[id(program)][1]


class CellIndex(RunIndex):
    """The map from the sites of a lattice to cells."""

    def __init__(self, shape: tuple[int, ...], periodic: tuple[bool, ...], has_diagonals: bool = False) -> None:
        super().__init__()
        self.planes = Planes.of(shape, periodic)
        if has_diagonals:
            self.planes = self.planes._replace(slots=8)
        self.positions = self.planes.positions()

    def cells(self, values: np.ndarray, dtype: type, blank: float = 0) -> np.ndarray:
        """Lay out `values` (row, site) as (row, cell), with `blank` in the cells that hold no site."""
        cells = _aligned(dtype, len(values), self.planes.cells)
        if blank:
            cells[...] = blank
        for row, own in zip(cells, values, strict=True):
            row[self.positions] = own
        return cells

    def runs_of_lag(self, pairs: np.ndarray) -> Runs:
        with self._lock:
            if id(pairs) not in self._runs:
                sites, count = np.arange(len(self.positions), dtype=np.int32), len(self.positions)
                groups = np.array([[0, count, 0, 1, 0], [count, count, 0, 2, 0], [3 * count, len(pairs), 0, 2, 0]])
                terms = np.concatenate([sites, np.repeat(sites, 2), pairs.ravel()])
                program = Program(terms, np.zeros(2, np.int64), groups, 1 / groups[:, 1], np.full(3, PRODUCT))
                self._runs[id(pairs)] = pairs, Runs.of(program, self.positions)
            return self._runs[id(pairs)][1]


def _aligned(dtype: type, *shape: int) -> np.ndarray:
    return aligned_zeros(*shape[:-1], shape[-1] * np.dtype(dtype).itemsize // 64).view(dtype).reshape(shape)


class PlaneChains(Chains):
    checkpointed = (*Chains.checkpointed, "_sweep.generator", "_sweep.accepted", "_sweep.sums")

    def __init__(
        self,
        index: CellIndex,
        tables: PlaneTables,
        has_spins: bool,
        lanes: int,
        ring: int,
        seed: np.random.SeedSequence,
    ) -> None:
        """Spins are held as colours, with 0 for up."""
        self.width, self._index, self._has_spins, kind = lanes, index, has_spins, tables.rule.kind
        self._of_reals, self._blank = SPINS < kind < POTTS_GIBBS, -(kind >= POTTS_GIBBS)
        self.frames = _aligned(np.float64 if self._of_reals else np.int16, lanes, ring, index.planes.cells)
        if self._blank:
            self.frames[...] = self._blank
        self._mode = MOVE
        kernels = diagonals if index.planes.slots == 8 else plane_sweeps
        self._kernel = kernels.advance_spins if kind == SPINS else kernels.advance_colours
        self._kernel = kernels.advance_reals if self._of_reals else self._kernel
        self._sweep = PlaneSweep(
            self.frames.reshape(-1),
            ring,
            tables,
            seeded_groups(seed, lanes),
            np.zeros((lanes, WORDS)),
            _aligned(np.int16, WORDS * BATCH + SHORTS),
            aligned_zeros(max(2 * BATCH + 1, 0 if self._of_reals else tables.inputs.shape[1] // WORDS)).view(
                np.float64
            ),
            np.zeros((0, 0, 0, WORDS)),
        )
        self._changes: Program | None = None

    @property
    def state(self) -> np.ndarray:
        return self.frames[:, self.latest % self.frames.shape[1]]

    def set_colours(self, colours: np.ndarray) -> None:
        _scatter(colours, self._index.positions, self.state)

    def colours(self, lanes: int) -> np.ndarray:
        return np.array([own.take(self._index.positions) for own in self.state[:lanes]])

    def shares_a_value_with(self, other: Chains, ignored: np.ndarray | None) -> bool:
        positions = self._index.positions if ignored is None else self._index.positions[~ignored]
        return bool((self.state == other.state)[:, positions].any())

    def count_acceptances(self) -> None:
        if self._sweep.tables.rule.kind == SPINS:
            self._changes = Program.of_flips(len(self._index.positions))

    def accepted(self) -> np.ndarray:
        return self._sweep.accepted.sum(axis=1)

    def add_sums(self, times: range, program: Program, sums: np.ndarray) -> None:
        self._add(times, program, False, sums)

    def add_moments(self, times: range, program: Program, sums: np.ndarray) -> None:
        self._add(times, program, True, sums)

    def add_statistic(self, times: range, lags: np.ndarray, name: str, sites: np.ndarray, sums: np.ndarray) -> None:
        frames, index = self.frames, self._index
        if lags.any():
            picked = (np.array(times)[:, None] + index.cells(lags[None], np.int32)) % frames.shape[1]
            frames, times = np.ascontiguousarray(frames[:, picked, np.arange(frames.shape[2])]), range(len(times))
        span = times.start, times.stop, times.step
        if name == "lag_correlation":
            plane_sums.add_lag_correlation(frames, *span, index.runs_of_lag(sites), sums)
        else:
            degrees = self._sweep.tables.kinds
            plane_sums.add_pseudo_likelihood(frames, frames.reshape(-1), *span, index.planes, degrees, sums)

    def configurations(self, frames: np.ndarray, lanes: range) -> np.ndarray:
        own = self.frames[lanes.start : lanes.stop]
        values = own[:, frames % own.shape[1], self._index.positions].transpose(1, 0, 2)
        if self._of_reals:
            return values
        return (1 - 2 * values if self._has_spins else values).astype(np.int64)

    def in_lanes(self, times: range) -> tuple[np.ndarray, range]:
        values = self.frames[:, np.array(times)[:, None] % self.frames.shape[1], self._index.positions]
        shape = len(times), len(self._index.positions) + 1
        if self._has_spins:
            frames = aligned_zeros(*shape)
            packed = np.packbits(values.astype(bool), axis=0, bitorder="little")
            frames.view(np.uint8)[:, :-1, : len(packed)] = packed.transpose(1, 2, 0)
        else:
            padded = np.full((-(-self.width // WORDS) * WORDS, *shape), float(self._blank))
            padded[:, :, :-1] = np.resize(values, (len(padded), *values.shape[1:]))
            frames = in_groups(padded.reshape(len(padded), -1)).reshape(-1, *shape, WORDS)
        return frames, range(len(times))

    def start_summing_conditionals(self, channels: int) -> None:
        """Start to sum each site's conditional distribution at every new frame, as `channels` numbers a site."""
        sums = aligned_zeros(self.width, self.frames.shape[2] // WORDS, channels).view(np.float64)
        self._sweep, self._mode = self._sweep._replace(sums=sums), MOVE | READ

    def take_conditional_sums(self) -> np.ndarray:
        """Return the sums of conditional distributions, with shape (lane, channel, site), and reset them to zero."""
        sums = self._sweep.sums
        taken = np.empty((self.width, sums.shape[2], len(self._index.positions)))
        _take_and_reset(sums, self._index.positions, taken)
        return taken

    def _after_global_update(self) -> None:
        if self._mode & READ:
            self._kernel(self._sweep, self.latest, 1, READ)

    def _add(self, times: range, program: Program, moments: bool, sums: np.ndarray) -> None:
        add = plane_sums.add_of_reals if self._of_reals else plane_sums.add_of_colours
        add(self.frames, times.start, times.stop, times.step, self._index.runs(program), moments, sums)

    def _advance(self, count: int) -> None:
        self._kernel(self._sweep, self.latest, count, self._mode)
        if self._changes:
            flips = np.full((1, 1, self.width), count * len(self._index.positions) / 2)
            self.add_sums(range(self.latest, self.latest + count), self._changes, flips)
            self._sweep.accepted[:, 0] += flips[0, 0]


@kernel
def _scatter(values: np.ndarray, positions: np.ndarray, cells: np.ndarray) -> None:
    """Copy `values` (lane, site) into `cells` (lane, cell), at the `positions` (site,)."""
    for lane in range(len(values)):
        for site in range(len(positions)):
            cells[lane, np.uint32(positions[site])] = values[lane, site]


@kernel
def _take_and_reset(sums: np.ndarray, positions: np.ndarray, taken: np.ndarray) -> None:
    """Move `sums` (lane, cell / 8, channel, 8) at the `positions` (site,) into `taken` (lane, channel, site)."""
    for lane in range(len(sums)):
        for site in range(len(positions)):
            vector, place = np.uint32(positions[site] >> 3), np.uint32(positions[site] & 7)
            for channel in range(sums.shape[2]):
                taken[lane, channel, site] = sums[lane, vector, channel, place]
                sums[lane, vector, channel, place] = 0
