"""This module reads what the tags of one page of a TIFF say about its samples."""

import re
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import ALPHA, RGB, Picture, numbered
from mrfmc.readers.arrays.tiff_samples import becomes_rgb, samples_of
from mrfmc.readers.input_file import InputFile

_PHOTOMETRIC, _ORIENTATION, _COLOUR_MAP, _XMP, _GDAL_METADATA, _GDAL_NODATA = 262, 274, 320, 700, 42112, 42113
_WHITE_IS_ZERO, _RGB, _PALETTE = 0, 2, 3
_ALPHAS = (1, 2, 999)  # the last is Corel's


def picture_of(page: Any, mask: Any, data: bytes, file: InputFile) -> Picture:
    declared = page.tags.valueof(_GDAL_NODATA)
    nodata = float(str(declared).replace(",", ".")) if str(declared or "").strip() or declared == 0 else None
    # GDAL may leave out a block that holds only the nodata value, or only zeros.
    samples = samples_of(page, data, nodata if nodata is not None else 0 if page.is_geotiff else None)
    if samples.dtype == bool:
        samples = samples.astype(np.uint8)
    channels = _channels(page)
    largest = 1 if samples.dtype.kind == "f" else (1 << (page.bitspersample - (samples.dtype.kind == "i"))) - 1
    if _is_inverted(page) and file.format != "raw":
        samples = np.where([name == ALPHA for name in channels], samples, _inverted(samples, largest, file))
        nodata = None if nodata is None else largest - nodata
    hidden = None if mask is None else samples_of(mask, data, 0)[..., 0] == 0
    return Picture(samples, channels, largest, _palette(page), nodata, hidden, _orientation(page))


def report_tags(page: Any, file: InputFile) -> None:
    """Tell of what GDAL would apply to the pixels, but this reader does not."""
    scaling = re.findall(
        r'role="(scale|offset)"[^>]*>(-?\d+\.?\d*(?:e[-+]\d+)?)<', str(page.tags.valueof(_GDAL_METADATA))
    )
    for name, value in scaling:
        if float(value) != {"scale": 1, "offset": 0}[name]:
            file.notice(f"its declared {name} of {float(value):.10g} was not applied")
    if file.missing is None and (mask := file.path.with_name(file.path.name + ".msk")).is_file():
        file.warn(
            f"the mask in {mask.name} was not read, so the masked pixels count as data. Save the raster with a nodata "
            f"value, or give the masked pixels' value as 'missing'. To keep them, write {file.setting(missing=[])}."
        )


def _channels(page: Any) -> list[str]:
    count = page.samplesperpixel
    if (page.photometric == _RGB and count >= 3) or becomes_rgb(page):
        named = list(RGB)
    else:
        named = ["grey"] if count == 1 or (count == 2 and page.extrasamples) else []
    extras = page.extrasamples or ((2,) if (count, len(named)) == (4, 3) else ())
    has_alpha = any(extra in _ALPHAS for extra in extras[-1:])
    if count - has_alpha > len(named):
        named = numbered(count - has_alpha)
    return named[: count - has_alpha] + [ALPHA] * has_alpha


def _is_inverted(page: Any) -> bool:
    """Without the tag, a page of one bit is taken for a fax, whose white is zero."""
    return bool(page.photometric == _WHITE_IS_ZERO if _PHOTOMETRIC in page.tags else page.bitspersample == 1)


def _inverted(samples: np.ndarray, largest: int, file: InputFile) -> np.ndarray:
    stored = file.setting(format="raw")
    if samples.dtype.kind != "u":
        raise InputError(
            f"{file.path}: a TIFF with white as zero and float or signed pixels cannot be inverted. "
            f"Read its stored values with {stored}."
        )
    file.notice("inverted, since it stores white as zero")
    if file.format is None:
        file.warn(
            f"is tagged as storing white as zero, so it was inverted: a stored 0 was read as {largest}. "
            + "tifffile tags every boolean array so, and its True is then read as 0. " * (largest == 1)
            + f"For the stored values, write {stored}. For the picture as it looks, write format: picture."
        )
    return largest - samples


def _palette(page: Any) -> np.ndarray | None:
    if page.photometric != _PALETTE:
        return None
    colours = np.asarray(page.tags[_COLOUR_MAP].value).reshape(3, -1).T
    if colours.max() > 255:  # some writers store 8 bits where 16 are due
        colours = colours >> 8
    return np.column_stack([colours, np.full(len(colours), 255)]).astype(np.uint8)


def _orientation(page: Any) -> object:
    if _ORIENTATION in page.tags:
        return page.tags[_ORIENTATION].value
    found = re.search(r'tiff:Orientation(?:="|>)(\d)', str(page.tags.valueof(_XMP)))
    return int(found[1]) if found else None
