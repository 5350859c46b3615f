"""Seeds from what a stream is for, so that nothing else can change it."""

import hashlib

import numpy as np

from mrfmc.models.images import NoisyImage


def entropy_of(*parts: object) -> int:
    digest = hashlib.sha256()
    for part in parts:
        # Single precision hides the last digits of logarithms, which differ between libraries.
        digest.update(part.astype("<f4").tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        digest.update(b";")
    return int.from_bytes(digest.digest())


def data_generator(model: NoisyImage, seed: int, replicate: int) -> np.random.Generator:
    """It ignores the sampler, so samplers are compared on the same data."""
    return np.random.Generator(np.random.SFC64(entropy_of(seed, *model.data_identity(), replicate)))
