"""These checks apply to every picture, which must be grey, opaque and not too large."""

from pathlib import Path

import numpy as np

from mrfmc.errors import InputError

MAX_PIXELS = 1 << 26


def check_size(count: int, path: Path) -> None:
    if not 0 < count <= MAX_PIXELS:
        raise InputError(f"{path}: declares {count:,} pixels; allowed are 1 to {MAX_PIXELS:,}.")


def grey_of(channels: np.ndarray, path: Path) -> np.ndarray:
    """Reduce shape (row, column, channel) to (row, column). Raise an error if a pixel's channels differ."""
    if (differs := (channels != channels[..., :1]).any(axis=-1)).any():
        raise InputError(f"{path}: a colour picture ({_first(differs)} is not grey). Convert it, or save one channel.")
    return channels[..., 0]


def require_opaque(is_clear: np.ndarray, path: Path) -> None:
    if is_clear.any():
        raise InputError(f"{path}: {_first(is_clear)} is transparent. Save the picture without an alpha channel.")


def _first(marked: np.ndarray) -> str:
    row, column = divmod(int(marked.argmax()), marked.shape[1])
    return f"the pixel in row {row + 1}, column {column + 1}"
