"""This module reads PBM, PGM and PPM pictures itself, because Pillow would rescale their values."""

import re
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import RGB, Picture, check_size, pixels_of
from mrfmc.readers.input_file import InputFile

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_FIELD = re.compile(_GAP + rb"(\d{1,18})(?!\d)")
_MARK = re.compile(rb"P[1-6]" + _GAP + rb"\d")  # P1 P2 P3 is a table's header
_COMMENT = re.compile(rb"#[^\r\n]*")
_END_OF_HEADER = re.compile(rb"(?:#[^\r\n]*+)?\s")


def is_netpbm(data: bytes) -> bool:
    return bool(_MARK.match(data))


def netpbm_kind(data: bytes) -> str:
    return ("PPM", "PBM", "PGM")[int(data[1:2]) % 3]


def read_netpbm(data: bytes, file: InputFile) -> np.ndarray:
    path, kind = file.path, int(data[1:2])
    is_bitmap, channels = kind in (1, 4), 3 if kind in (3, 6) else 1
    fields, position = [], 2
    for name in ("width", "height", "largest value")[: 3 - is_bitmap]:
        if not (found := _FIELD.match(data, position)):
            raise InputError(f"{path}: starts like a P{kind} picture, but its header gives no {name}.")
        fields.append(int(found[1]))
        position = found.end()
    width, height, largest = (*fields, 1)[:3]
    check_size(width * height, path)
    if not 0 < largest < 1 << 16:
        raise InputError(f"{path}: declares {largest} as its largest value; allowed are 1 to 65535.")
    count = width * height * channels
    if kind <= 3:
        values = _plain(data, position, is_bitmap, path)
        if len(values) != count:
            raise InputError(f"{path}: holds {len(values):,} values, but {width} × {height} pixels need {count:,}.")
    elif is_bitmap:
        packed = np.frombuffer(_raster(data, position, height * -(-width // 8), path), np.uint8)
        values = np.unpackbits(packed.reshape(height, -1), axis=1, count=width)
    else:
        dtype = np.dtype(">u2" if largest > 255 else "u1")
        values = np.frombuffer(_raster(data, position, count * dtype.itemsize, path), dtype)
    if values.max() > largest:
        raise InputError(f"{path}: holds the value {values.max():.0f}, but its header allows at most {largest}.")
    if is_bitmap and file.format != "raw":
        values = 1 - values
        file.notice("inverted, since PBM stores black as 1")
    samples = values.astype(np.uint16).reshape(height, width, channels)
    return pixels_of(Picture(samples, RGB if channels == 3 else ["grey"]), file)


def _plain(data: bytes, position: int, is_bitmap: bool, path: Path) -> np.ndarray:
    body = _COMMENT.sub(b"", data[position:])
    if stray := re.search(rb"[^\d\s]", body):
        line = len((data[:position] + body[: stray.end()]).splitlines())
        raise InputError(f"{path}:{line}: a pixel is not a whole number of 0 or more.")
    if is_bitmap:  # its digits need no spaces
        return np.frombuffer(body.translate(None, b" \t\n\r\f\v"), np.uint8) - ord("0")
    return np.fromstring(body, sep=" ") if body.strip() else np.empty(0)


def _raster(data: bytes, position: int, size: int, path: Path) -> bytes:
    end = _END_OF_HEADER.match(data, position)
    raster = data[end.end() :] if end else b""
    if end and end[0].endswith(b"\r") and raster.startswith(b"\n") and b"\r\n" in data[:position]:
        raster = raster[1:]  # a header with Windows line ends
    if len(raster) < size or raster[size:] not in (b"", b"\n", b"\r\n"):
        raise InputError(f"{path}: has {len(raster):,} bytes of pixels, but its header declares {size:,}.")
    return raster[:size]
