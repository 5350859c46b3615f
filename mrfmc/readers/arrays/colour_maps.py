"""This module recognises a picture of numbers that were drawn in false colours, as by matplotlib's imsave."""

import numpy as np

from mrfmc.readers.input_file import InputFile

_MOST_COLOURS = 256  # in one of matplotlib's maps
_SAMPLE = 1 << 16


def warn_of_colour_map(samples: np.ndarray, file: InputFile) -> None:
    """`samples` has the red, green and blue of each pixel that is not grey."""
    if file.format is None and samples.dtype == np.uint8 and (name := _colour_map(samples)):
        file.warn(
            f"its colours are those of the colour map {name}, so their greys are not in proportion to the numbers "
            "that were drawn. Save the numbers themselves, as .npy or TIFF, or draw them with cmap='gray'. "
            f"To keep these greys, write {file.setting(format='picture')}."
        )


def _colour_map(samples: np.ndarray) -> str | None:
    colours = _codes(samples[:: 1 + len(samples) // _SAMPLE])
    if len(colours) > _MOST_COLOURS:
        return None
    from matplotlib import colormaps

    for name in sorted(colormaps, key=lambda name: name.endswith("_r")):
        known = colormaps[name]
        # A few colours may lie on some map by chance, so for those only matplotlib's default counts.
        is_scale = known.N == _MOST_COLOURS and (len(colours) > 4 or name == "viridis")
        if is_scale and colours <= _codes(known(np.arange(known.N), bytes=True)[:, :3]):
            return name
    return None


def _codes(samples: np.ndarray) -> set[int]:
    return set((samples @ np.array([1 << 16, 1 << 8, 1])).tolist())
