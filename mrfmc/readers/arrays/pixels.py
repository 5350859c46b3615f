"""This module turns the stored samples of any picture into one number for each pixel."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.colour_maps import warn_of_colour_map
from mrfmc.readers.arrays.missing import is_marked, numeric_marks
from mrfmc.readers.input_file import InputFile

MAX_PIXELS = 1 << 26
PICTURE_FORMATS = ("picture", "raw")
RGB = ("red", "green", "blue")
ALPHA = "alpha"
_WEIGHTS = (0.299, 0.587, 0.114)  # the luma of ITU-R BT.601
# What each EXIF orientation asks for: its name, whether to transpose, and then the steps down and across.
_ORIENTATIONS = {
    2: ("mirrored left to right", False, 1, -1),
    3: ("turned by 180°", False, -1, -1),
    4: ("mirrored top to bottom", False, -1, 1),
    5: ("transposed", True, 1, 1),
    6: ("turned 90° clockwise", True, 1, -1),
    7: ("transposed and turned by 180°", True, -1, -1),
    8: ("turned 90° anticlockwise", True, -1, 1),
}


@dataclass(frozen=True)
class Picture:
    """A picture as its file stores it."""

    samples: np.ndarray  # (row, column, channel), perhaps after an axis of pages
    channels: Sequence[str]  # the channels' names
    opaque: float = 255  # the alpha of an opaque pixel
    palette: np.ndarray | None = None  # red, green, blue and alpha from 0 to 255, for each index in the first channel
    nodata: float | None = None
    hidden: np.ndarray | None = None  # the pixels that a mask or a transparent value leaves out
    orientation: object = 1


def check_size(count: int, path: Path) -> None:
    if not 0 < count <= MAX_PIXELS:
        raise InputError(f"{path}: declares {count:,} pixels; allowed are 1 to {MAX_PIXELS:,}.")


def numbered(count: int) -> list[str]:
    """Name channels that their file does not name."""
    return [str(index) for index in range(count)]


def as_colours(count: int, file: InputFile) -> tuple[str, ...]:
    """Name channels that the user declares to be colours."""
    if count not in (3, 4):
        raise InputError(f"{file.path}: format: rgb needs 3 channels, or 4 with alpha, but this has {count}.")
    return (*RGB, ALPHA)[:count]


def opaque_in(samples: np.ndarray) -> float:
    """Find the alpha of an opaque pixel, where the file does not declare it."""
    largest = samples[..., -1].max()
    return next((opaque for opaque in (1, 255) if largest <= opaque), 65535)


def without_columns(file: InputFile) -> InputFile:
    """Stand in for a file whose `columns` picks something other than a channel. Notices and warnings are shared."""
    whole = copy(file)
    whole.columns = None
    return whole


def pixels_of(picture: Picture, file: InputFile) -> np.ndarray:
    """Return one number for each pixel, and NaN for a missing one."""
    absent = np.zeros(picture.samples.shape[:-1], bool)
    has_palette = picture.palette is not None
    if picture.palette is not None and file.format != "raw":
        absent = _absent_pixels(picture, [0], file)  # a nodata value is an index
        picture = _through_palette(picture, picture.palette, absent, file)
    chosen = _chosen_channels(picture.channels, file)
    samples = picture.samples[..., chosen]
    absent |= _absent_pixels(picture, chosen, file)
    values = samples[..., 0]
    is_coloured = (samples != samples[..., :1]).any(axis=-1) & ~absent & ~np.isnan(values)
    if is_coloured.any():
        if file.format == "raw":
            raise InputError(
                f"{file.path}: a colour picture ({_first(is_coloured)} is not grey) has no single stored value. "
                f"Pick a channel with {file.setting(columns=['red'])}, or turn it to grey with format: picture."
            )
        grey = sum(np.float64(weight) * samples[..., index] for index, weight in enumerate(_WEIGHTS))
        values = np.where(is_coloured, grey, values)  # a grey pixel keeps its exact value
        file.notice("colour was turned to grey, as 0.299 red + 0.587 green + 0.114 blue")
        if not has_palette:  # a palette has a warning of its own
            warn_of_colour_map(samples[is_coloured], file)
    if absent.any():
        values = np.where(absent, np.nan, values)
    return _upright(values, picture.orientation, file)


def _through_palette(picture: Picture, palette: np.ndarray, absent: np.ndarray, file: InputFile) -> Picture:
    indices = np.where(absent, 0, picture.samples[..., 0]).astype(np.intp)
    if indices.min() < 0 or indices.max() >= len(palette):
        raise ValueError("a pixel is not in its palette")
    colours = palette[indices]
    shown = colours[(colours[..., 3] > 0) & ~absent]
    if (shown[:, :3] == shown[:, :1]).all():
        file.notice("its palette's grey levels were read, not the indices")
    elif file.format is None and file.columns is None:
        file.warn(
            "has a palette of colours, which were turned to grey. If it is a map of labels or measurements, read the "
            f"palette's indices with {file.setting(format='raw')}. To keep the greys, write format: picture."
        )
    return Picture(colours, (*RGB, ALPHA), orientation=picture.orientation)


def _chosen_channels(channels: Sequence[str], file: InputFile) -> list[int]:
    """Find the one channel to read, or the three of a colour picture."""
    if file.columns is not None:
        chosen = file.chosen_columns(channels, len(channels))
        if len(chosen) != 1:
            raise InputError(f"{file.path}: 'columns' picks one channel of a picture, not {len(chosen)}.")
        file.notice(f"only channel {channels[chosen[0]]} was read, of {len(channels)}")
        return chosen
    chosen = [index for index, name in enumerate(channels) if name != ALPHA]
    if len(chosen) != 1 and tuple(channels[index] for index in chosen) != RGB:
        raise InputError(
            f"{file.path}: has {len(channels)} channels ({', '.join(channels[:8])}{', …' * (len(channels) > 8)}), "
            f"which are not red, green and blue. Pick one, counting from 0, with {file.setting(columns=[0])}."
        )
    return chosen


def _absent_pixels(picture: Picture, chosen: list[int], file: InputFile) -> np.ndarray:
    samples = picture.samples[..., chosen]
    # Pure red is no hole where 0 marks one, but -9999 in a single channel spoils the pixel.
    across = np.all if samples.dtype.kind in "bu" else np.any
    causes = {}
    if picture.nodata is not None:
        marked = np.isnan(samples) if np.isnan(picture.nodata) else is_marked(samples, [picture.nodata])
        causes[f"set to the declared nodata value {picture.nodata:.10g}"] = across(marked, axis=-1)
    if picture.hidden is not None:
        causes["transparent or masked"] = picture.hidden
    if ALPHA in picture.channels and (index := picture.channels.index(ALPHA)) not in chosen:
        alpha = picture.samples[..., index]
        causes["transparent"] = alpha == 0
        if file.columns is None and (partly := (alpha != 0) & (alpha != picture.opaque)).any():
            raise InputError(
                f"{file.path}: {_first(partly)} is partly transparent. Save the picture without an alpha channel, "
                f"or read one channel as it is stored, with {file.setting(columns=[0])}."
            )
    absent = np.zeros(samples.shape[:-1], bool)
    for cause, marked in causes.items():
        if np.any(marked):
            if not file.allows_missing:
                raise InputError(f"{file.path}: {_first(marked)} is {cause}. Only an image may have missing pixels.")
            file.notice(f"pixels that are {cause} are missing")
            absent |= marked
    if len(chosen) > 1:  # turning colour to grey would hide the user's marks
        absent |= across(is_marked(samples, numeric_marks(file)), axis=-1)
    return absent


def _upright(values: np.ndarray, orientation: object, file: InputFile) -> np.ndarray:
    if file.format == "raw" or not isinstance(orientation, int) or orientation not in _ORIENTATIONS:
        return values
    name, transposes, down, across = _ORIENTATIONS[orientation]
    file.notice(f"{name}, as its orientation tag says")
    return (values.T if transposes else values)[::down, ::across]


def _first(marked: np.ndarray) -> str:
    *pages, row, column = (int(index) + 1 for index in np.unravel_index(marked.argmax(), marked.shape))
    return f"the pixel in {''.join(f'page {page}, ' for page in pages)}row {row}, column {column}"
