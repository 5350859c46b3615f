"""This module reads the stored pixel values of grey PNG and TIFF pictures, without rescaling them."""

import io
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import check_size, grey_of, require_opaque

_PNG_MARK = b"\x89PNG"
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OTHER_FORMATS = {
    "JPEG": rb"\xff\xd8\xff",
    "JPEG 2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "GIF": rb"GIF8[79]a",
    "BMP": rb"BM.{4}\0{4}",
    "WebP": rb"RIFF.{4}WEBP",
    "HEIF or AVIF": rb"\0.{3}ftyp",
    "PAM": rb"P7\s+WIDTH",
    "PDF": rb"%PDF-",
    "FITS": rb"SIMPLE  =",
    "DICOM": rb".{128}DICM[\0-\x08]",
}
_ADVICE = "Save it as a grey PNG, TIFF or PGM, or save the pixels as .npy."
_PNG_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
# The first row and column of each pass, and its steps down and across.
_INTERLACED = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]
# TIFF's tags
_BITS, _COMPRESSION, _PHOTOMETRIC, _DESCRIPTION, _SAMPLES, _PLANAR, _FORMAT = 258, 259, 262, 270, 277, 284, 339
_WHITE_IS_ZERO, _UNSIGNED, _SIGNED, _UNCOMPRESSED, _JPEG = 0, 1, 2, 1, (6, 7)


def is_picture(data: bytes) -> bool:
    return data.startswith((_PNG_MARK, *_TIFF_MARKS)) or bool(_other_format(data))


def read_picture(data: bytes, path: Path) -> np.ndarray:
    """Return the pixels, with shape (row, column), or (page, row, column) for a TIFF of several pages."""
    is_png = data.startswith(_PNG_MARK)
    if not is_png and not data.startswith(_TIFF_MARKS):
        raise InputError(f"{path}: {_other_format(data)} pictures are not read. {_ADVICE}")
    try:
        with warnings.catch_warnings(), np.errstate(invalid="ignore"):
            # Pillow only warns of some damage, and then leaves out what it could not read.
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "(?!Metadata Warning)", UserWarning)
            return (_read_png if is_png else _read_tiff)(data, path).astype(float)
    except InputError:
        raise
    except Exception as error:  # Pillow's decoders raise nearly anything
        kind, reason = "PNG" if is_png else "TIFF", " ".join(str(error).split())[:100]
        if "unknown pixel mode" in reason:
            reason = "its kind of pixel is not read; allowed are integers and floats of up to 32 bits"
        raise InputError(f"{path}: not a readable {kind} picture ({reason}). {_ADVICE}") from None


def _other_format(data: bytes) -> str | None:
    return next((name for name, mark in _OTHER_FORMATS.items() if re.match(mark, data, re.DOTALL)), None)


def _read_png(data: bytes, path: Path) -> np.ndarray:
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(data))
    check_size(image.width * image.height, path)
    if image.n_frames > 1:
        raise InputError(f"{path}: an animated PNG. Save one frame, or save a stack as a TIFF of several pages.")
    if data[12:16] != b"IHDR":
        raise ValueError("it does not start with its header")
    PngImageFile(io.BytesIO(data)).verify()  # decoding skips the checksums
    _require_all_rows(data, *image.size)
    return _stored_values(image, data[24], path)


def _require_all_rows(data: bytes, width: int, height: int) -> None:
    """Raise ValueError if a PNG lacks some rows, which Pillow would silently fill with zeros."""
    bits = data[24] * _PNG_CHANNELS[data[25]]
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


def _read_tiff(data: bytes, path: Path) -> np.ndarray:
    from PIL.TiffImagePlugin import TiffImageFile

    image = TiffImageFile(io.BytesIO(data))
    size, count = image.size, image.n_frames
    check_size(count * size[0] * size[1], path)
    declared = re.match(r"ImageJ=.*?\bimages=(\d+)", str(image.tag_v2.get(_DESCRIPTION)), re.DOTALL)
    if declared and int(declared[1]) != count:
        raise InputError(f"{path}: declares {declared[1]} images, but has {count} pages. Save the pixels as .npy.")
    pages = []
    for page in range(count):
        image.seek(page)
        if image.size != size:
            raise InputError(
                f"{path}: page {page + 1} has {image.width} × {image.height} pixels, but the first has "
                f"{size[0]} × {size[1]}. The pages of a stack need one size."
            )
        pages.append(_tiff_page(image, data.startswith(b"MM"), path))
    return np.stack(pages) if count > 1 else pages[0]


def _tiff_page(image: Any, is_big_endian: bool, path: Path) -> np.ndarray:
    tags = image.tag_v2
    bits, form = tags.get(_BITS, (1,))[0], tags.get(_FORMAT, (_UNSIGNED,))[0]
    photometric, compression = tags.get(_PHOTOMETRIC), tags.get(_COMPRESSION, _UNCOMPRESSED)
    is_raw = compression == _UNCOMPRESSED
    # JPEG is lossy, and Pillow silently decodes the other kinds to wrong values.
    for kind, is_so in {
        "JPEG compression": compression in _JPEG,
        "extra channels": tags.get(_SAMPLES, 1) != len(image.getbands()),
        "compressed big-endian signed or float pixels": is_big_endian and not is_raw and form != _UNSIGNED,
        "separate planes": tags.get(_PLANAR) == 2 and is_raw and (bits != 8 or not photometric),
        "white as zero and float pixels": photometric == _WHITE_IS_ZERO and form != _UNSIGNED,
    }.items():
        if is_so:
            raise InputError(f"{path}: a TIFF with {kind} is not read. Save it as a plain grey TIFF, or as .npy.")
    covered = sum((right - left) * (bottom - top) for _, (left, top, right, bottom), *_ in image.tile)
    if covered < image.width * image.height:
        raise ValueError("some of its strips are missing")
    values = _stored_values(image, bits, path)
    if (bits, form) == (8, _SIGNED):
        return values.astype(np.int8)
    if (bits, form) == (32, _UNSIGNED):
        return values.astype(np.uint32)
    # Pillow makes white high up to 8 bits but not above, and takes a missing tag for white as zero.
    if (photometric == _WHITE_IS_ZERO and bits > 8) or (photometric is None and 1 < bits <= 8):
        return (1 << bits) - 1 - values
    return values


def _stored_values(image: Any, bits: int, path: Path) -> np.ndarray:
    mode = image.mode
    if mode not in ("1", "L", "LA", "La", "P", "PA", "RGB", "RGBA", "F") and not mode.startswith("I"):
        raise InputError(f"{path}: a colour picture ({mode}). {_ADVICE}")
    if bits > 8 and len(image.getbands()) > 1:
        raise InputError(f"{path}: {bits}-bit pictures with colour or alpha channels are not read. {_ADVICE}")
    image.load()
    if mode in ("P", "PA"):
        if np.asarray(image.getchannel(0)).max() >= len(image.getpalette()) // 3:
            raise ValueError("a pixel is not in its palette")
        values, key = np.asarray(image.convert("RGBA")), None
    else:
        values, key = np.asarray(image), image.info.get("transparency")
    if mode == "1":
        values, key = values != 0, None if key is None else bool(key)
    elif mode == "L" and bits < 8:  # Pillow stretches these to 255
        values = values // (255 // ((1 << bits) - 1))
    if key is not None:  # PNG can name one value as transparent
        require_opaque(np.asarray(np.atleast_3d(values == key).all(axis=-1)), path)
    if values.ndim == 2:
        return values
    if values.shape[-1] in (2, 4):
        require_opaque(values[..., -1] != 255, path)
        values = values[..., :-1]
    return grey_of(values, path)
