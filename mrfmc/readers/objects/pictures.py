"""This module reads a Pillow image as it would read the same picture from a file."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.formats import MAX_BYTES, array_of_bytes
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.pictures import CHANNELS, ORIENTATION, palette_of, samples_of, transparent_pixels
from mrfmc.readers.arrays.pixels import PICTURE_FORMATS, Picture, check_size, pixels_of
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.objects.protocol import Snapshot
from mrfmc.readers.text.decoding import read_bytes

_KIND = "Pillow image"
_READ_FROM_FILES = ("PNG", "TIFF", "PPM", "JPEG", "MPO", "JPEG2000", "GIF", "BMP", "WEBP", "AVIF")
_NODATA = 42113  # GDAL's tag


@dataclass(frozen=True, eq=False, repr=False)
class SavedImage(Snapshot):
    """An image that is still the same as its file. The file is read, since Pillow rescales some depths of pixel."""

    data: bytes

    def array(self, file: InputFile) -> np.ndarray:
        return array_of_bytes(self.data, file)


@dataclass(frozen=True, eq=False, repr=False)
class ImageInMemory(Snapshot):
    parts: tuple[Any, ...]  # the fields of a Picture

    def array(self, file: InputFile) -> np.ndarray:
        file.require_format(PICTURE_FORMATS)
        file.read_as(self.title, "columns", "missing")
        try:
            return with_missing(pixels_of(Picture(*self.parts), file), file)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{file.path}: {error}.") from None


def snapshot_of_image(image: Any) -> Snapshot:
    check_size(image.width * image.height, Path(f"the {_KIND}"))
    try:
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)  # a camera's JPEG has a preview
        own = image.copy()  # reading a palette changes an image
    except Exception as error:  # decoders raise nearly anything
        reason = " ".join(str(error).split())[:100] or "its file was closed before it was loaded"
        raise InputError(f"the {_KIND} cannot be loaded ({reason}). Give the name of its file instead.") from None
    if frames > 1:
        raise InputError(
            f"the {_KIND} has {frames:,} frames. For the frame that it is at, give image.copy(). "
            "For all the pages of a TIFF, give the name of the file."
        )
    extent = f"{own.height} × {own.width} pixels"
    if data := _unchanged_file(image, own):
        return SavedImage(_KIND, extent, data)
    samples, palette = samples_of(own), palette_of(own) if own.mode in ("P", "PA") else None
    channels = CHANNELS.get(own.mode, own.getbands() if samples.shape[-1] > 1 else ("grey",))
    hidden = transparent_pixels(own, samples) if palette is None and "A" not in own.mode else None
    return ImageInMemory(_KIND, extent, (samples, channels, 255, palette, _nodata(image), hidden, _orientation(own)))


def _unchanged_file(image: Any, own: Any) -> bytes | None:
    """Gives the contents of the file that the image was opened from, unless either has changed since."""
    from PIL import Image

    if image.format not in _READ_FROM_FILES or not getattr(image, "filename", ""):
        return None
    try:
        data = read_bytes(Path(image.filename), MAX_BYTES)
        again = Image.open(io.BytesIO(data)).copy()
        return data if _contents(again) == _contents(own) else None
    except Exception:  # the pixels in memory are sound all the same
        return None


def _contents(image: Any) -> tuple[Any, ...]:
    looks = image.getpalette(None), image.info.get("transparency"), _orientation(image)
    return image.mode, image.size, image.tobytes(), looks


def _orientation(image: Any) -> object:
    try:
        return image.getexif().get(ORIENTATION)
    except Exception:  # damaged tags say nothing
        return None


def _nodata(image: Any) -> float | None:
    try:
        return float(image.tag_v2[_NODATA])
    except (AttributeError, KeyError, ValueError):
        return None
