"""SFC64 random numbers, the same streams as numpy.random.SFC64 gives.

A state is a uint64 array of shape (4, streams). Bit-sliced kernels step eight streams as one
vector, and each of the 512 bits goes to one replicate. Other kernels give each replicate a stream.
"""

import numpy as np

from mrfmc.engine.simd.lanes import WORDS, Vector, load, splat, store
from mrfmc.jit import inline

Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]
Streams = tuple[Vector, Vector, Vector, Vector]


def seeded_state(seed: np.random.SeedSequence, streams: int) -> np.ndarray:
    """Hashed starting points. Streams cannot overlap within 2⁶⁴ steps, as the counter is in the state."""
    state = np.ones((4, streams), np.uint64)
    state[:3] = seed.generate_state(3 * streams, np.uint64).reshape(streams, 3).T
    return state


def seeded_groups(seed: np.random.SeedSequence, groups: int) -> np.ndarray:
    """A state of eight streams for each group, one after another."""
    return np.ascontiguousarray(seeded_state(seed, groups * WORDS).reshape(4, groups, WORDS).swapaxes(0, 1))


@inline
def load_streams(state: np.ndarray, index: int) -> Streams:
    """From the index-th of several states that lie one after another."""
    return load(state, 4 * index), load(state, 4 * index + 1), load(state, 4 * index + 2), load(state, 4 * index + 3)


@inline
def store_streams(state: np.ndarray, streams: Streams, index: int) -> None:
    store(state, 4 * index, streams[0])
    store(state, 4 * index + 1, streams[1])
    store(state, 4 * index + 2, streams[2])
    store(state, 4 * index + 3, streams[3])


@inline
def draw_bits(streams: Streams) -> tuple[Vector, Streams]:
    """One fair bit for each lane, and the next state."""
    a, b, c, counter = streams
    bits = a + b + counter
    rotated = (c << splat(24)) | (c >> splat(40))
    return bits, (b ^ (b >> splat(11)), c + (c << splat(3)), rotated + bits, counter + splat(1))


@inline
def load_stream(state: np.ndarray, index: int) -> Stream:
    return state[0, index], state[1, index], state[2, index], state[3, index]


@inline
def store_stream(state: np.ndarray, index: int, stream: Stream) -> None:
    state[0, index], state[1, index], state[2, index], state[3, index] = stream


@inline
def draw_word(stream: Stream) -> tuple[np.uint64, Stream]:
    """64 bits from a single stream, and its next state."""
    a, b, c, counter = stream
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@inline
def draw_uniform(stream: Stream) -> tuple[float, Stream]:
    """A uniform on [0, 1) with 53 random bits."""
    word, stream = draw_word(stream)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53, stream
