"""This module reads PNG, JPEG and the other everyday pictures through Pillow, without rescaling their values."""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import ALPHA, MAX_PIXELS, RGB, Picture, check_size, pixels_of
from mrfmc.readers.input_file import InputFile

_READ = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{4}\0{4}",
    "WebP": rb"RIFF.{4}WEBP",
    "AVIF": rb"\0.{3}ftypavi[fs]",
}
_NOT_READ = {
    "HEIF": rb"\0.{3}ftyp",
    "PAM": rb"P7\s+WIDTH",
    "PDF": rb"%PDF-",
    "FITS": rb"SIMPLE  =",
    "DICOM": rb".{128}DICM[\0-\x08]",
}
_ADVICE = "Save it as a grey PNG, TIFF or PGM, or save the pixels as .npy."
CHANNELS = {
    "LA": ("grey", ALPHA),
    "P": ("index",),
    "PA": ("index", ALPHA),
    "RGB": RGB,
    "RGBA": (*RGB, ALPHA),
    "CMYK": ("cyan", "magenta", "yellow", "black"),
}
_PNG_MODES = {0: "L", 2: "RGB", 3: "P", 4: "LA", 6: "RGBA"}
# The first row and column of each pass, and its steps down and across.
_INTERLACED = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
ORIENTATION = 274


def picture_kind(data: bytes) -> str | None:
    """Name the format of a picture other than TIFF or Netpbm, whether or not it is read."""
    return next((name for name, mark in (_READ | _NOT_READ).items() if re.match(mark, data, re.DOTALL)), None)


@contextmanager
def refusing_damage(kind: str, path: Path) -> Iterator[None]:
    """Turn a decoder's errors into one message, and keep its warnings off the terminal."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # decoders raise nearly anything
        if type(error).__name__ == "DecompressionBombError":
            raise InputError(f"{path}: declares too many pixels; allowed are 1 to {MAX_PIXELS:,}.") from None
        reason = " ".join(str(error).split())[:100] or "it is damaged"
        raise InputError(f"{path}: not a readable {kind} picture ({reason}). {_ADVICE}") from None


def read_picture(data: bytes, kind: str, file: InputFile) -> np.ndarray:
    if kind in _NOT_READ:
        raise InputError(f"{file.path}: {kind} pictures are not read. {_ADVICE}")
    with refusing_damage(kind, file.path):
        image = _open(data, kind)
        check_size(image.width * image.height, file.path)
        # A camera's JPEG may carry a preview as a second frame.
        if kind != "JPEG" and getattr(image, "is_animated", False):
            raise InputError(
                f"{file.path}: an animated {kind}. Save one frame, or save a stack as a TIFF of several pages."
            )
        if _would_be_rescaled(data, kind):
            raise InputError(f"{file.path}: {kind} of this bit depth would be rescaled, so it is not read. {_ADVICE}")
        if kind == "BMP":
            image = _with_its_palette(image, data)
        samples, mode = _png_samples(image, data) if kind == "PNG" else (samples_of(image), image.mode)
        palette = palette_of(image) if mode in ("P", "PA") else None
        hidden = transparent_pixels(image, samples) if palette is None else None
        opaque = 65535 if samples.itemsize == 2 else 255
        channels = CHANNELS.get(mode, ("grey",))
        return pixels_of(Picture(samples, channels, opaque, palette, None, hidden, _orientation(image, file)), file)


def _open(data: bytes, kind: str) -> Any:
    """Call the format's own opener, since Image.open hides the reason for a failure."""
    from PIL import Image

    name = kind.replace(" ", "").upper()
    Image.preinit()
    if name not in Image.OPEN:
        Image.init()
    if name not in Image.OPEN:
        raise ValueError("the installed Pillow has no decoder for it")
    return Image.OPEN[name][0](io.BytesIO(data), "")


def samples_of(image: Any) -> np.ndarray:
    image.load()
    samples = np.atleast_3d(np.asarray(image))
    return (samples != 0).astype(np.uint8) if image.mode == "1" else samples


def transparent_pixels(image: Any, samples: np.ndarray) -> np.ndarray | None:
    """PNG and GIF can name one value as transparent."""
    key = image.info.get("transparency")
    return None if key is None else (samples == (bool(key) if image.mode == "1" else key)).all(axis=-1)


def palette_of(image: Any) -> np.ndarray:
    image.apply_transparency()
    return np.array(image.getpalette("RGBA"), np.uint8).reshape(-1, 4)


def _orientation(image: Any, file: InputFile) -> object:
    try:
        return image.getexif().get(ORIENTATION)
    except Exception:  # the pixels are sound all the same
        file.notice("its EXIF data are damaged, so it was not turned")
        return None


def _would_be_rescaled(data: bytes, kind: str) -> bool:
    """Pillow brings these two formats to 8 bits, or grey JPEG 2000 to 16, without a word."""
    if kind == "JPEG 2000":
        header = data[data.index(b"\xff\x4f\xff\x51") :]
        depths = list(header[42 : 42 + 3 * int.from_bytes(header[40:42]) : 3])  # one less than the bits
        return depths != [15] and set(depths) != {7}
    return kind == "AVIF" and bool(data[data.index(b"av1C") + 6] & 0x40)


def _with_its_palette(image: Any, data: bytes) -> Any:
    """Pillow drops a BMP's short grey palette, and then takes its pixels to have the wrong number of bits."""
    header = int.from_bytes(data[14:18], "little")
    if image.mode not in ("1", "L") or data[24 if header == 12 else 28] == {"1": 1, "L": 8}[image.mode]:
        return image
    tinted = _open(data[: 14 + header] + b"\1" + data[15 + header :], "BMP")
    tinted.load()
    tinted.putpalette([0, 0, 0, *tinted.getpalette()[3:]])
    return tinted


def _png_samples(image: Any, data: bytes) -> tuple[np.ndarray, str]:
    if data[12:16] != b"IHDR":
        raise ValueError("it does not start with its header")
    bits, mode = data[24], _PNG_MODES[data[25]]
    _open(data, "PNG").verify()  # decoding skips the checksums
    _require_all_rows(data, image.width, image.height, bits * len(mode))
    samples = samples_of(image)
    if bits == 16 and mode != "L":
        # Pillow keeps only the high byte of each sample, so it is led to the other bytes in a second pass.
        again = _open(data, "PNG")
        tile, layout = again.tile[0], "RGBA" if mode == "LA" else f"{mode};16L"
        again.tile = [tile._replace(args=layout) if hasattr(tile, "_replace") else (*tile[:3], layout)]
        rest = samples_of(again)
        high, low = (rest[..., ::2], rest[..., 1::2]) if mode == "LA" else (samples, rest)
        return high.astype(np.uint16) << 8 | low, mode
    if mode == "L" and bits in (2, 4):  # Pillow stretches these to 255
        return samples // (255 // ((1 << bits) - 1)), mode
    return samples, mode


def _require_all_rows(data: bytes, width: int, height: int, bits: int) -> None:
    """Raise ValueError if a PNG lacks some rows, which Pillow would silently fill with zeros."""
    passes = _INTERLACED if data[28] else [(0, 0, 1, 1)]
    shapes = [(len(range(top, height, down)), len(range(left, width, across))) for top, left, down, across in passes]
    size = sum(rows * (1 + -(-columns * bits // 8)) for rows, columns in shapes if columns)
    position, parts = 8, []
    while position < len(data):
        length = int.from_bytes(data[position : position + 4])
        if data[position + 4 : position + 8] == b"IDAT":
            parts.append(data[position + 8 : position + 8 + length])
        position += 12 + length
    if len(zlib.decompressobj().decompress(b"".join(parts), size)) < size:
        raise ValueError("some of its rows are missing")
