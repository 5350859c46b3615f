"""SFC64 random numbers, in the same streams as numpy.random.SFC64 gives.

A generator's state is a uint64 array of shape (4, stream). Vector kernels step eight streams at once, and share the 512
bits among their lanes. Other kernels give each replicate its own stream.
"""

import numpy as np

from mrfmc.engine.simd.lanes import WORDS, Vector, load, load_half, splat_like, store
from mrfmc.jit import inline

Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
Streams = tuple[Vector, Vector, Vector, Vector]


def seeded_state(seed: np.random.SeedSequence, streams: int) -> np.ndarray:
    """Return hashed starting states. Streams cannot overlap within 2⁶⁴ steps, as the state holds a counter."""
    state = np.ones((4, streams), np.uint64)
    state[:3] = seed.generate_state(3 * streams, np.uint64).reshape(streams, 3).T
    return state


def seeded_groups(seed: np.random.SeedSequence, groups: int) -> np.ndarray:
    """Return a state of eight streams for each group, with shape (group, 4, 8)."""
    return np.ascontiguousarray(seeded_state(seed, groups * WORDS).reshape(4, groups, WORDS).swapaxes(0, 1))


@inline
def load_streams(state: np.ndarray, index: int) -> Streams:
    """Load the eight streams of group `index` from a state of shape (group, 4, 8), or (4, 8) for one group."""
    return load(state, 4 * index), load(state, 4 * index + 1), load(state, 4 * index + 2), load(state, 4 * index + 3)


@inline
def load_half_streams(state: np.ndarray) -> Streams:
    """Load four streams from a state of shape (4, 4). `store_streams` with index 0 puts them back."""
    return load_half(state, 0), load_half(state, 1), load_half(state, 2), load_half(state, 3)


@inline
def store_streams(state: np.ndarray, streams: Streams, index: int) -> None:
    store(state, 4 * index, streams[0])
    store(state, 4 * index + 1, streams[1])
    store(state, 4 * index + 2, streams[2])
    store(state, 4 * index + 3, streams[3])


@inline
def draw_bits(streams: Streams) -> tuple[Vector, Streams]:
    """Return a vector of fair bits, and the next state. Four streams, held in halves, give a half."""
    a, b, c, counter = streams
    bits = a + b + counter
    rotated = (c << splat_like(c, 24)) | (c >> splat_like(c, 40))
    return bits, (b ^ (b >> splat_like(b, 11)), c + (c << splat_like(c, 3)), rotated + bits, counter + splat_like(c, 1))


@inline
def load_stream(state: np.ndarray, index: int) -> Stream:
    return state[0, index], state[1, index], state[2, index], state[3, index]


@inline
def store_stream(state: np.ndarray, index: int, stream: Stream) -> None:
    state[0, index], state[1, index], state[2, index], state[3, index] = stream


@inline
def draw_word(stream: Stream) -> tuple[np.uint64, Stream]:
    """Return 64 fair bits from a single stream, and the next state."""
    a, b, c, counter = stream
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@inline
def draw_uniform(stream: Stream) -> tuple[float, Stream]:
    """Return a uniform number on [0, 1) with 53 random bits, and the next state."""
    word, stream = draw_word(stream)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53, stream
