"""Derives each seed from what its stream is for, so that nothing else in a config can change the stream."""

import hashlib

import numpy as np


def entropy_of(*parts: object) -> int:
    """Hashes numbers, words, tuples of those, arrays and bytes. A class's name or repr must never be a part."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            # Single precision hides the last digits of logarithms, which differ between libraries.
            part = part.astype("<f4").tobytes()
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
        digest.update(b";")
    return int.from_bytes(digest.digest())


def numpy_generator(seed: np.random.SeedSequence | int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(seed))
