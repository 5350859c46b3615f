"""This module tells the formats of an array apart, and hands each file to its reader."""

from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.missing import with_missing
from mrfmc.readers.arrays.netpbm import is_netpbm, netpbm_kind, read_netpbm
from mrfmc.readers.arrays.npy import NPY_FORMATS, NPY_MARK, is_npz, npz_member, pixels_or_volume, read_npy, stored_array
from mrfmc.readers.arrays.pictures import picture_kind, read_picture
from mrfmc.readers.arrays.pixels import PICTURE_FORMATS
from mrfmc.readers.arrays.tables import TEXT_FORMATS, read_text_array
from mrfmc.readers.arrays.tiff import TIFF_MARKS, read_tiff
from mrfmc.readers.input_file import InputFile
from mrfmc.readers.text.decoding import decode, read_bytes

__all__ = ["MAX_BYTES", "NPY_MARK", "array_of_bytes", "read_array", "read_npy", "require_finite"]

MAX_BYTES = 1 << 29


def read_array(file: InputFile) -> np.ndarray:
    """Read an array of floats, with NaN for a missing value. The file's contents, not its name, tell the format."""
    if file.held:
        return file.held.array(file)
    return array_of_bytes(read_bytes(file.path, MAX_BYTES), file)


def array_of_bytes(data: bytes, file: InputFile) -> np.ndarray:
    file.require_format((*TEXT_FORMATS, *PICTURE_FORMATS, *NPY_FORMATS))
    if (array := _binary_array(data, file)) is None:
        text = decode(data, file.path)
        if file.format in TEXT_FORMATS or not is_netpbm(text[:4096].encode()):
            _require_format_of("text", TEXT_FORMATS, file)
            return read_text_array(text, file)
        array = _netpbm(text.encode(), file)  # a plain PGM that an editor saved again
    # Each page of a stack has the same to say.
    file.notices[:], file.warnings[:] = dict.fromkeys(file.notices), dict.fromkeys(file.warnings)
    return with_missing(array, file)


def require_finite(array: np.ndarray, path: Path) -> np.ndarray:
    for entry in np.argwhere(~np.isfinite(array))[:1]:
        raise InputError(f"{path}: entry {entry.tolist()} is not a finite number.")
    return array


def _binary_array(data: bytes, file: InputFile) -> np.ndarray | None:
    if data.startswith(NPY_MARK):
        _read_as("a .npy array", NPY_FORMATS, file)
        return pixels_or_volume(stored_array(data, file.path), file, may_pick_channel=True)
    if is_npz(data):
        _read_as("an .npz archive", NPY_FORMATS, file)
        array = stored_array(npz_member(data, file, MAX_BYTES), file.path)
        return pixels_or_volume(array, file, may_pick_channel=False)
    if data.startswith(TIFF_MARKS):
        _read_as("a TIFF picture", (*PICTURE_FORMATS, *NPY_FORMATS), file)
        return read_tiff(data, file)
    if kind := picture_kind(data):
        _read_as(f"{'an' if kind == 'AVIF' else 'a'} {kind} picture", PICTURE_FORMATS, file)
        return read_picture(data, kind, file)
    return _netpbm(data, file) if is_netpbm(data) and file.format not in TEXT_FORMATS else None


def _netpbm(data: bytes, file: InputFile) -> np.ndarray:
    _read_as(f"a {netpbm_kind(data)} picture", PICTURE_FORMATS, file)
    return read_netpbm(data, file)


def _read_as(kind: str, formats: tuple[str, ...], file: InputFile) -> None:
    _require_format_of(kind, formats, file)
    if file.format == "volume" and file.columns is not None and ".npz" not in kind:
        raise InputError(f"{file.path}: a volume has no channel for 'columns' to pick. Leave out one of the two keys.")
    file.read_as(kind, "columns", "missing")


def _require_format_of(kind: str, formats: tuple[str, ...], file: InputFile) -> None:
    if file.format is not None and file.format not in formats:
        raise InputError(
            f"{file.path}: this is {kind}, which cannot be read as format: {file.format}. "
            f"Leave that key out, or choose from {', '.join(formats)}."
        )
