"""This module reads TIFF pictures, stacks and rasters, with what their tags say about the pixels."""

import io
import logging
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pictures import refusing_damage
from mrfmc.readers.arrays.pixels import Picture, as_colours, check_size, numbered, opaque_in, pixels_of, without_columns
from mrfmc.readers.arrays.tiff_axes import Axes, declared_axes, shaped_description
from mrfmc.readers.arrays.tiff_pages import picture_of, report_tags
from mrfmc.readers.arrays.tiff_samples import stored_bytes
from mrfmc.readers.input_file import InputFile

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAX_DECODED_BYTES = 1 << 30
_RGB = 2


def read_tiff(data: bytes, file: InputFile) -> np.ndarray:
    """Return the pixels, with shape (row, column), or (page, row, column) for a stack."""
    import tifffile

    # These makers' extensions would have tifffile skip the tags of most pages.
    plainly: dict[str, Any] = {"is_lsm": False, "is_ndpi": False, "is_scanimage": False}
    with (
        refusing_damage("TIFF", file.path),
        _tifffile_log() as log,
        tifffile.TiffFile(io.BytesIO(data), **plainly) as tiff,
    ):
        pages, masks = _pages_and_masks(_all_pages(tiff, data, log), file)
        _check_sizes(pages, masks, file)
        axes = declared_axes(tiff, pages, file)
        pictures = (picture_of(page, masks.get(page.index), data, file) for page in pages)
        report_tags(pages[0], file)
        if file.format == "volume":
            values = _volume(pictures, pages[0], file)
        elif any(letter == "C" and size > 1 for letter, size in axes):
            values = _one_channel(pictures, axes, file)
        else:
            values = np.stack([_page(picture, page, file) for picture, page in zip(pictures, pages, strict=True)])
            if sum(size > 1 for _, size in axes[:-2]) > 1 and file.format is None:
                file.warn(
                    f"declares the axes {' × '.join(f'{size} ({letter})' for letter, size in axes)}, but its pages "
                    "were stacked along one axis, so that unrelated pages are neighbours. Save one volume, or keep "
                    f"this reading with {file.setting(format='volume')}."
                )
    return values[0] if len(values) == 1 else values


@contextmanager
def _tifffile_log() -> Iterator[list[str]]:
    """Collect what tifffile logs in this thread, which would otherwise reach the terminal."""
    messages: list[str] = []
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        messages.append(record.getMessage())
        return False

    logging.getLogger("tifffile").addFilter(passes)
    try:
        yield messages
    finally:
        logging.getLogger("tifffile").removeFilter(passes)


def _all_pages(tiff: Any, data: bytes, log: list[str]) -> list[Any]:
    """tifffile only logs a page or a tag that it cannot reach, and goes on without it."""
    pages: dict[int, Any] = {}
    for page in tiff.pages:
        if pages.setdefault(page.offset, page) is not page:  # the last page points back
            break
    if not pages or any("invalid value offset" in message for message in log):
        raise ValueError("it is damaged or cut short")
    form, last = tiff.tiff, list(pages)[-1]
    end = last + form.tagnosize + form.tagsize * struct.unpack_from(form.tagnoformat, data, last)[0]
    if end + form.offsetsize > len(data) or struct.unpack_from(form.offsetformat, data, end)[0] not in (0, *pages):
        raise ValueError("some of its pages are missing")
    return list(pages.values())


def _pages_and_masks(stored: list[Any], file: InputFile) -> tuple[list[Any], dict[int, Any]]:
    """Leave out the overviews, and find the mask of each page that has one."""
    full = next((page for page in stored if not (page.is_reduced or page.is_mask)), stored[0])
    pages: list[Any] = []
    masks = {}
    for page in stored:
        if page.is_reduced and page.shaped[2:4] != full.shaped[2:4]:
            file.notice("its smaller overviews were left out")
        elif page.is_mask and pages:
            masks[pages[-1].index] = page
        else:
            pages.append(page)
    return pages, masks


def _check_sizes(pages: list[Any], masks: dict[int, Any], file: InputFile) -> None:
    first, decoded = pages[0], [*pages, *masks.values()]
    layers = first.samplesperpixel if file.format == "volume" else 1
    check_size(len(pages) * layers * first.imagewidth * first.imagelength, file.path)
    for page in decoded:
        if page.shaped[2:4] != first.shaped[2:4]:
            raise InputError(
                f"{file.path}: page {page.index + 1} has {page.imagewidth} × {page.imagelength} pixels, but the first "
                f"has {first.imagewidth} × {first.imagelength}. The pages of a stack need one size."
            )
        if page.dtype is None or page.dtype.kind not in "buif" or not isinstance(page.bitspersample, int):
            raise ValueError("its kind of pixel is not read; allowed are integers and floats of up to 64 bits")
        if page.imagedepth > 1:
            raise ValueError("a volume within one page is not read")
    if (size := sum(map(stored_bytes, decoded))) > _MAX_DECODED_BYTES:
        raise InputError(f"{file.path}: declares {size:,} bytes of pixels; allowed are up to {_MAX_DECODED_BYTES:,}.")


def _page(picture: Picture, page: Any, file: InputFile) -> np.ndarray:
    count, description = len(picture.channels), shaped_description(page)
    if file.format == "rgb":
        picture = replace(picture, channels=as_colours(count, file))
    elif count > 1 and file.format is None and file.columns is None:
        if any(map(str.isdigit, picture.channels)):
            raise _several_channels(count, "bands", file)
        # Unless it is told otherwise, tifffile saves any array of three or four slices as colour.
        if description and "axes" not in description and page.photometric == _RGB and _is_odd_colour(picture, page):
            advice = f"If they are slices, write {file.setting(format='volume')}; if colours, format: rgb."
            if count > 3 and (picture.samples[..., 3] != picture.opaque).any():
                raise InputError(f"{file.path}: its {count} planes are tagged as colours and alpha. {advice}")
            if (picture.samples[..., :3] != picture.samples[..., :1]).any():
                file.warn(f"its {count} planes were read as colours, as tifffile tags any {count} slices. {advice}")
    return pixels_of(picture, file)


def _is_odd_colour(picture: Picture, page: Any) -> bool:
    """Colours seldom come first in an array, and seldom lie outside the range from black to white."""
    return bool(page.planarconfig == 2 or picture.samples.min() < 0 or picture.samples.max() > picture.opaque)


def _several_channels(count: int, noun: str, file: InputFile) -> InputError:
    colours = " If they are red, green and blue, write format: rgb." * (count in (3, 4))
    return InputError(
        f"{file.path}: has {count} {noun}, but only one can be read. Pick it, counting from 0, with "
        f"{file.setting(columns=[0])}.{colours} If they are the slices of a volume, write format: volume."
    )


def _planes(picture: Picture, file: InputFile) -> list[np.ndarray]:
    """Read each of a page's samples as a grey picture of its own."""
    grey = replace(picture, channels=["grey"])
    return [pixels_of(replace(grey, samples=plane[..., None]), file) for plane in np.moveaxis(picture.samples, 2, 0)]


def _volume(pictures: Iterator[Picture], first: Any, file: InputFile) -> np.ndarray:
    planes = np.stack([plane for picture in pictures for plane in _planes(picture, file)])
    is_last = first.shaped[-1] == len(planes) > 1 and shaped_description(first).get("shape") == list(first.shape)
    return np.moveaxis(planes, 0, 2) if is_last else planes  # as the array that tifffile was given


def _one_channel(pictures: Iterator[Picture], axes: Axes, file: InputFile) -> np.ndarray:
    """Read a stack whose pages hold several channels."""
    axis = next(index for index, (letter, size) in enumerate(axes) if letter == "C" and size > 1)
    count = axes[axis][1]
    if file.columns is None and file.format != "rgb":
        raise _several_channels(count, "channels", file)
    stack = np.stack([pixels_of(picture, without_columns(file)) for picture in pictures])
    if stack.shape[1:] != (axes[-2][1], axes[-1][1]) and axis < len(axes) - 2:  # the pages were turned
        axes = [*axes[:-2], axes[-1], axes[-2]]
    samples = np.moveaxis(stack.reshape([size for _, size in axes]), axis, -1)
    if sum(size > 1 for size in samples.shape[:-3]) > 1:
        raise InputError(f"{file.path}: has {samples.ndim - 1} axes beside its channels. Save one volume of it.")
    channels = as_colours(count, file) if file.format == "rgb" else numbered(count)
    return pixels_of(Picture(samples.reshape(-1, *samples.shape[-3:]), channels, opaque_in(samples)), file)
