"""From a config to a model, and to the chains that sample it."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.fields import MAX_MAGNITUDE
from mrfmc.config.models import MAX_SITES, IsingSpec
from mrfmc.config.schema import Config
from mrfmc.engine.chains import Chains, FixedScanIsing, RandomScanIsing, TriangleChains, fixed_scan_steps
from mrfmc.engine.ising_tables import IsingTables, ising_tables
from mrfmc.engine.lanes import LANES
from mrfmc.errors import Refusal, suggest
from mrfmc.models import Ising, Model, Triangle
from mrfmc.models.lattice import Lattice
from mrfmc.models.mixing import metropolis_warning
from mrfmc.models.scans import Scan
from mrfmc.tasks.arrays import as_spins, load_array, per_site

Value = TypeVar("Value")

_BYTES_BETWEEN_TICKS = 1 << 22

# Cells on one lattice share these objects, and so the arrays that they compute.
_lattice = lru_cache(maxsize=16)(Lattice)
_scan = lru_cache(maxsize=16)(Scan)


@dataclass(frozen=True, eq=False)
class Sampling:
    """All that decides the course of the chains. What is measured on them has no part in it."""

    model: Model
    metropolis: bool
    scan: Scan
    start: np.ndarray | None  # None is a random start
    seed: int

    @classmethod
    def from_config(cls, config: Config, folder: Path) -> "Sampling":
        with under("model"):
            model = _ising(config.model, folder) if isinstance(config.model, IsingSpec) else Triangle()
        metropolis = config.sampler.type == "metropolis"
        if metropolis and isinstance(model, Triangle):
            raise Refusal("the triangle has no spins to flip. Allowed: gibbs.", "sampler", "type")
        with under("start"):
            start = _start(config.start, model, folder)
        return cls(model, metropolis, _scan(config.sampler.scan, model.lattice), start, config.seed)

    @property
    def frame_bytes(self) -> int:
        return self.model.lattice.size * (LANES // 8 if isinstance(self.model, Ising) else 8 * LANES)

    @property
    def sweeps_between_ticks(self) -> int:
        return max(1, _BYTES_BETWEEN_TICKS // self.frame_bytes)

    def starting_from(self, start: np.ndarray) -> "Sampling":
        return replace(self, start=start)

    def mixing_warning(self, sweeps: int) -> str | None:
        if not (self.metropolis and isinstance(self.model, Ising)):
            return None
        return metropolis_warning(self.model, self.scan, sweeps, self.start is not None and np.ptp(self.start) > 0)

    def open_chains(self, block: int, lanes: int, updates: np.ndarray, ring: int) -> Chains:
        """A block's chains, with `updates` between the frames of a sweep and room for `ring` frames."""
        seed = np.random.SeedSequence(self._entropy, spawn_key=(block,))
        if isinstance(self.model, Triangle):
            order = np.full(self.scan.updates, -1) if self.scan.is_random else self.scan.passes.ravel()
            return TriangleChains(order, updates, ring, seed)
        if self.scan.is_random:
            return RandomScanIsing(self._tables, updates, lanes, ring, self.start, seed)
        return FixedScanIsing(self._tables, self._steps, ring, self.start, seed)

    @cached_property
    def _entropy(self) -> int:
        digest = hashlib.sha256()
        for part in [self.seed, *self.model.identity(), self.metropolis, self.scan.name, self.start]:
            # Single precision hides the last digits of logarithms, which differ between libraries.
            digest.update(part.astype("<f4").tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
            digest.update(b";")
        return int.from_bytes(digest.digest())

    @cached_property
    def _tables(self) -> IsingTables:
        model = self.model
        assert isinstance(model, Ising)
        return ising_tables(model.lattice.neighbours, model.bond_weights, model.site_weights, self.metropolis)

    @cached_property
    def _steps(self) -> np.ndarray:
        return fixed_scan_steps(self._tables, self.scan.passes)


def per_axis(value: Value | list[Value], axes: int, key: str) -> tuple[Value, ...]:
    if not isinstance(value, list):
        return (value,) * axes
    if len(value) != axes:
        raise Refusal(f"expected one value, or a list of {axes}, one for each axis; this has {len(value)}.", key)
    return tuple(value)


def _ising(spec: IsingSpec, folder: Path) -> Ising:
    if spec.beta is not None and spec.temperature is not None:
        raise Refusal("give beta or temperature, not both.", "temperature")
    beta = spec.beta if spec.temperature is None else 1 / spec.temperature
    if beta is None:
        raise Refusal("the key 'beta' or 'temperature' is required.")
    if spec.image is None and spec.flip_probability is not None:
        raise Refusal("this needs an 'image' to apply to.", "flip_probability")
    if spec.image is not None and spec.flip_probability is None:
        raise Refusal("an image needs 'flip_probability', the chance that a pixel is wrong.", "image")

    with under("image"):
        image = None if spec.image is None else as_spins(load_array(spec.image, folder))
    shape = _shape(spec, image)
    wraps = spec.boundary == "periodic" if isinstance(spec.boundary, str) else [b == "periodic" for b in spec.boundary]
    lattice = _lattice(shape, per_axis(wraps, len(shape), "boundary"))
    with under("image"):
        image = None if image is None else per_site(image, shape)
    with under("field"):
        if isinstance(spec.field, float):
            field = np.broadcast_to(spec.field, lattice.size)
        else:
            field = per_site(load_array(spec.field, folder), shape)
            if abs(field).max() > MAX_MAGNITUDE:
                raise Refusal(f"expected values from -1e6 to 1e6, but one is {abs(field).max():g} in size.")
    couplings = per_axis(spec.coupling, len(shape), "coupling")
    return Ising(lattice, beta, couplings, field, image, spec.flip_probability or 0.5)


def _shape(spec: IsingSpec, image: np.ndarray | None) -> tuple[int, ...]:
    if spec.shape is not None:
        shape, key = tuple(spec.shape), "shape"
    elif image is not None:
        shape, key = image.shape, "image"
    else:
        raise Refusal("the key 'shape' is required, such as shape: [16, 16].")
    if len(shape) > 3:
        raise Refusal(f"expected one to three axes, not {len(shape)}.", key)
    if math.prod(shape) > MAX_SITES:
        raise Refusal(f"{math.prod(shape):,} sites; at most {MAX_SITES:,} are allowed.", key)
    return shape


def _start(start: str | list[object], model: Model, folder: Path) -> np.ndarray | None:
    word = start.lower() if isinstance(start, str) else None
    if word == "random":
        return None
    if isinstance(model, Triangle):
        raise Refusal("the triangle starts from a random point. Allowed: random.")
    if word in ("up", "down"):
        return np.broadcast_to(1.0 if word == "up" else -1.0, model.lattice.size)
    if word == "data":
        if model.image is None:
            raise Refusal("'data' starts from the observed image, and this model has none.")
        return model.image
    if isinstance(start, str) and start.isalpha() and not (folder / start).exists():
        raise Refusal(f"'{start}' is not allowed. {suggest(start, ['random', 'up', 'down', 'data', 'a file'])}")
    return per_site(as_spins(load_array(start, folder)), model.lattice.shape)
