"""This module decodes the samples of one page of a TIFF.

Without the large package imagecodecs, tifffile decodes little but plain and deflated pages. Pillow has the other
codecs, but misreads or refuses many kinds of sample. So Pillow is given one strip or tile at a time, as mere bytes.
"""

import io
import math
import os
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_WIDTH, _LENGTH, _BITS, _COMPRESSION, _PHOTOMETRIC, _FILL_ORDER = 256, 257, 258, 259, 262, 266
_OFFSETS, _SAMPLES, _ROWS, _BYTE_COUNTS = 273, 277, 278, 279
_PREDICTOR, _EXTRA_SAMPLES, _FRACTIONS = 317, 338, (529, 532)
_CODEC_TAGS = (292, 293, 347, 530, _PREDICTOR, *_FRACTIONS)  # with the options of fax, JPEG and YCbCr
_PLAIN, _DEFLATE = 1, (8, 32946)
_BYTE_CODECS = (_PLAIN, *_DEFLATE, 5, 32773, 34925, 50000)  # with LZW, PackBits, LZMA and Zstandard
_PIXEL_CODECS = (2, 3, 4, 7, 32771, 32809, 50001)  # fax, JPEG, ThunderScan and WebP
_PREDICTING_CODECS = (*_DEFLATE, 5, 34925, 50000)
_GREY, _YCBCR = 1, 6
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3
_STANDARD_ERROR = threading.Lock()


def becomes_rgb(page: Any) -> bool:
    """Tell whether the page is stored as YCbCr, and decoded to red, green and blue."""
    return bool(page.photometric == _YCBCR and page.shaped[-1] == 3 and page.compression != _PLAIN)


def stored_bytes(page: Any) -> int:
    """Count the bytes that decoding gives, with the parts of tiles that overhang the page."""
    rows, columns, places = _segments(page)
    return int(math.prod(map(len, places)) * rows * columns * page.shaped[-1] * page.dtype.itemsize)


def samples_of(page: Any, data: bytes, gap: float | None) -> np.ndarray:
    """Return shape (row, column, sample). A block that GDAL left out is filled with `gap`, if that is given."""
    planes, _, height, width, depth = page.shaped
    rows, columns, places = _segments(page)
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if _BYTE_COUNTS not in page.tags and not page.is_tiled:  # old writers leave them out
        spans = list(zip(page.dataoffsets, np.diff([*page.dataoffsets, len(data)]).tolist(), strict=True))
    if len(spans) < math.prod(map(len, places)) or (gap is None and not all(map(all, spans))):
        raise ValueError("some of its strips are missing")
    if page.compression not in (*_BYTE_CODECS, *_PIXEL_CODECS):
        raise ValueError(f"its compression, {getattr(page.compression, 'name', page.compression)}, is not read")
    size = rows * columns * depth * page.dtype.itemsize
    if _suits_tifffile(page) and all(_is_whole(page, data, *span, size) for span in spans):
        samples = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    else:
        samples = np.empty((planes, height, width, depth), page.dtype)
        for (plane, top, left), (start, length) in zip(np.ndindex(*map(len, places)), spans, strict=False):
            block = samples[plane, top * rows : (top + 1) * rows, left * columns : (left + 1) * columns]
            if not (start and length):
                block[...] = gap
                continue
            shape = (rows if page.is_tiled else len(block), columns, depth)
            if page.compression == _PLAIN:  # some writers miscount these bytes
                length = size
            elif start + length > len(data):
                raise ValueError("it is cut short")
            block[...] = _decoded(page, data[start : start + length], shape)[: block.shape[0], : block.shape[1]]
    return np.moveaxis(samples, 0, 2).reshape(height, width, planes * depth)


def _segments(page: Any) -> tuple[int, int, list[range]]:
    """Give the rows and columns of a strip or tile, and the planes, tops and left edges at which they lie."""
    planes, _, height, width, _ = page.shaped
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip or height, width)
    return rows, columns, [range(planes), range(0, height, rows), range(0, width, columns)]


def _suits_tifffile(page: Any) -> bool:
    is_integer = page.dtype.kind in "iu"
    return bool(
        page.compression in (_PLAIN, *_DEFLATE)
        and page.bitspersample == 8 * page.dtype.itemsize
        and (page.predictor == 1 or (page.predictor == _DIFFERENCES and is_integer and page.compression != _PLAIN))
        and page.fillorder == 1
        and page.photometric != _YCBCR
        and (page.is_tiled or (page.rowsperstrip > 0 and _BYTE_COUNTS in page.tags))
    )


def _is_whole(page: Any, data: bytes, start: int, length: int, size: int) -> bool:
    """tifffile pads a tile that is cut short, and inflates a strip without limit."""
    if not (start and length) or start + length > len(data):
        return False
    if page.compression != _PLAIN:
        length = len(zlib.decompressobj().decompress(data[start : start + length], size + 1))
    last = size // page.rowsperstrip * (page.imagelength % page.rowsperstrip) if page.rowsperstrip else size
    return length in (size, last)


def _decoded(page: Any, segment: bytes, shape: tuple[int, int, int]) -> np.ndarray:
    rows, columns, depth = shape
    bits = page.bitspersample
    if page.compression in _PIXEL_CODECS or becomes_rgb(page):
        if bits > 8 or page.dtype.kind not in "bu":
            raise ValueError(f"{bits}-bit {page.dtype} is not read with this compression")
        tags = {code: page.tags[code].value for code in _CODEC_TAGS if code in page.tags}
        tags |= {_BITS: (bits,) * depth, _SAMPLES: depth, _PHOTOMETRIC: page.photometric if depth > 2 else _GREY}
        if depth > 1 and page.extrasamples:
            tags[_EXTRA_SAMPLES] = (2,) * len(page.extrasamples)  # as plain alpha, which Pillow leaves as it is
        pixels = _through_pillow(page, segment, rows, columns, tags).reshape(shape)
        return pixels != 0 if bits == 1 else pixels // (255 // ((1 << bits) - 1))
    row_bytes = -(-columns * depth * bits // 8)
    if page.compression != _PLAIN:
        stream = _through_pillow(page, segment, rows, row_bytes, {_BITS: 8, _PHOTOMETRIC: _GREY})
    elif len(segment) < rows * row_bytes:
        raise ValueError("it is cut short")
    else:
        stream = np.frombuffer(segment, np.uint8, rows * row_bytes).reshape(rows, row_bytes)
        if page.fillorder == 2:
            stream = np.packbits(np.unpackbits(stream, axis=1), axis=1, bitorder="little")
    return _numbers(page, stream, shape)


def _numbers(page: Any, stream: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """Read the samples from rows of bytes, and undo the predictor."""
    rows, columns, depth = shape
    bits, size = page.bitspersample, page.dtype.itemsize
    predictor = page.predictor if page.compression in _PREDICTING_CODECS else 1
    if bits != 8 * size:
        if predictor != 1 or page.dtype.kind not in "bu" or bits > 16:
            raise ValueError(f"its {bits}-bit samples are not read")
        digits = np.unpackbits(stream, axis=1, count=columns * depth * bits).reshape(*shape, bits)
        return digits @ (1 << np.arange(bits, dtype=np.uint16)[::-1])
    if predictor == _FLOAT_DIFFERENCES:  # a row holds all the first bytes, then all the second, as differences
        summed = stream.reshape(rows, -1, depth).cumsum(axis=1, dtype=np.uint8).reshape(rows, size, -1)
        return summed.transpose(0, 2, 1).copy().view(page.dtype.newbyteorder(">")).reshape(shape)
    words = stream.view(f"{page.parent.byteorder}u{size}").reshape(shape).astype(f"u{size}")
    if predictor == _DIFFERENCES:
        words = words.cumsum(axis=1, dtype=words.dtype)
    elif predictor != 1:
        raise ValueError(f"its predictor, {predictor}, is not read")
    return words.view(page.dtype)


def _through_pillow(page: Any, segment: bytes, rows: int, columns: int, tags: dict[int, Any]) -> np.ndarray:
    """Decompress a strip or tile, by wrapping it as a TIFF of its own."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2, TiffImageFile

    directory = ImageFileDirectory_v2()
    layout: dict[int, Any] = {_WIDTH: columns, _LENGTH: rows, _ROWS: rows, _OFFSETS: 0, _BYTE_COUNTS: len(segment)}
    for code, value in (tags | layout | {_COMPRESSION: page.compression, _FILL_ORDER: page.fillorder}).items():
        # tifffile gives a fraction as two numbers.
        directory[code] = tuple(np.divide(value[::2], value[1::2])) if code in _FRACTIONS else value
    image = TiffImageFile(io.BytesIO(b"II*\0" + struct.pack("<I", 8) + directory.tobytes(8) + segment))
    try:
        with _without_standard_error():
            image.load()
    except OSError:
        raise ValueError("its compressed pixels are damaged, or Pillow lacks their codec") from None
    return np.asarray(image)


@contextmanager
def _without_standard_error() -> Iterator[None]:
    """libtiff prints its complaints itself, past Python's streams."""
    with _STANDARD_ERROR, open(os.devnull, "wb") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
