"""This module reads NumPy's .npy and .npz files, and tells a colour picture from a volume."""

import io
import math
import zipfile
from pathlib import Path

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.arrays.pixels import Picture, as_colours, numbered, opaque_in, pixels_of, without_columns
from mrfmc.readers.input_file import InputFile

NPY_MARK = b"\x93NUMPY"
NPY_FORMATS = ("rgb", "volume")
SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}  # in an .npz file of SciPy
_LEAST_SIDE = 8  # a smaller array says too little about itself
_PICTURE_SIDE = 32


def read_npy(data: bytes, path: Path) -> np.ndarray:
    array = stored_array(data, path)
    with np.errstate(all="ignore"):  # a signalling NaN, or a long double beyond range
        return array.astype(float)


def stored_array(data: bytes, path: Path) -> np.ndarray:
    try:
        stream = io.BytesIO(data)
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        if not dtype.hasobject and math.prod(shape) * dtype.itemsize > len(data) - stream.tell():
            raise ValueError(f"it declares shape {shape}, but is cut short")
        array: np.ndarray = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # NumPy lets its header parser's own errors through
        raise InputError(f"{path}: not a readable .npy file of numbers ({error}).") from None
    if array.dtype.kind not in "biuf" or not array.size or not array.ndim:
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}; expected an array of real numbers.")
    return array


def is_npz(data: bytes) -> bool:
    """Tell whether this is a zip archive whose first member is a .npy file."""
    return data.startswith(b"PK\x03\x04") and data[30 : 30 + int.from_bytes(data[26:28], "little")].endswith(b".npy")


def npz_member(data: bytes, file: InputFile, limit: int) -> bytes:
    """Unpack the archive's only array, or the one that `columns` picks."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if set(archive.namelist()) >= SPARSE_MEMBERS and file.columns is None:
                raise InputError(f"{file.path}: a sparse matrix is read only as a graph. Save its .toarray() as .npy.")
            names = [member.filename.removesuffix(".npy") for member in members]
            chosen = list(range(len(names))) if file.columns is None else file.chosen_columns(names, len(names))
            if len(chosen) != 1:
                raise InputError(
                    f"{file.path}: holds the arrays {', '.join(names[:30])}. "
                    f"Pick one, as in {file.setting(columns=names[:1])}."
                )
            member = members[chosen[0]]
            if member.file_size > limit:
                raise InputError(f"{file.path}: larger than the limit of {limit >> 20} MiB, once unpacked.")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack without limit
                raise ValueError("NumPy does not compress in this way")
            file.notice(f"its array {names[chosen[0]]} was read")
            with archive.open(member) as stream:
                return stream.read(member.file_size)
    except InputError:
        raise
    except Exception as error:  # zipfile lets its decompressor's errors through
        raise InputError(f"{file.path}: not a readable .npz file ({error}).") from None


def pixels_or_volume(array: np.ndarray, file: InputFile, may_pick_channel: bool) -> np.ndarray:
    """Keep the array as it is, unless the user says that an axis holds colours."""
    axes = [axis for axis in (-1, 0) if array.ndim >= 3 and array.shape[axis] in (3, 4)]
    if file.format == "rgb" or (may_pick_channel and file.columns is not None):
        if not axes:
            raise InputError(
                f"{file.path}: has shape {list(array.shape)}. With format: rgb or 'columns', it must be a picture "
                "with 3 or 4 channels on its last or first axis."
            )
        samples = np.moveaxis(array, axes[0], -1)
        count = samples.shape[-1]
        channels = as_colours(count, file) if file.format == "rgb" else numbered(count)
        with np.errstate(all="ignore"):
            return pixels_of(
                Picture(samples, channels, opaque_in(samples)),
                file if may_pick_channel else without_columns(file),
            )
    # Any other array must fit a shape that the model has already.
    if file.format is None and file.allows_missing:
        for axis in axes[:1]:
            if reason := _sign_of_colours(np.moveaxis(array, axis, 0), is_last=axis == -1):
                file.warn(
                    f"was read as a volume of shape {' × '.join(map(str, array.shape))}, but its "
                    f"{'last' if axis else 'first'} axis may hold colours, since {reason}. For a picture, write "
                    f"{file.setting(format='rgb')}. To keep the volume, write format: volume."
                )
    return array


def _sign_of_colours(planes: np.ndarray, is_last: bool) -> str | None:
    """Give a reason to think that these three or four planes are the channels of a picture."""
    with np.errstate(all="ignore"):
        colours = np.nan_to_num(planes[:3].astype(float))
        if (colours == colours.flat[0]).all():
            return None
        if (colours == colours[0]).all():
            return "its planes are equal"
        side = min(planes.shape[-2:])
        if side < _LEAST_SIDE or ((colours == colours.min()) | (colours == colours.max())).all():
            return None
        if len(planes) == 4 and (planes[3] == opaque_in(planes[3])).all():
            return "its fourth plane is like an opaque alpha channel"
        # Colours share their finest detail, whereas each slice of a volume has noise of its own.
        detail = np.diff(np.diff(colours, axis=-1), axis=-2).reshape(3, -1)
        if np.corrcoef(detail).min() > 0.8:
            return "its planes share their finest detail"
        is_bytes = planes.dtype == np.uint8 and colours.max() > 127
        if is_last and len(planes) == 3 and (is_bytes or side >= _PICTURE_SIDE):
            return "that is the usual shape of a colour picture"
    return None
