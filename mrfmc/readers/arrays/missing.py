"""This module finds the missing values of an array, and the numbers that seem to stand for missing values."""

from collections.abc import Iterable

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.input_file import InputFile

_NINES = [999, 9999, 99999, 999999, 9999999, 999.9, 999.99, 9999.9]
_INTEGER_LIMITS = [-(2**15), 1 - 2**15, 2**15 - 1, 2**16 - 1, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1]
_USUAL = np.array([*_NINES, *(-nines for nines in (99, 99.9, 99.99, *_NINES)), *_INTEGER_LIMITS])
_HUGE = 9.9e18  # netCDF fills with 9.97e36, climate models with 1e20, and GDAL with the lowest float
# The largest floats of 32 and 64 bits are written with any number of digits.
_LARGEST_FLOATS = [(3.39e38, 3.41e38), (1.79e308, float(np.finfo(float).max))]


def with_missing(array: np.ndarray, file: InputFile) -> np.ndarray:
    """Return the array as floats, with NaN for the numbers in `file.missing`.

    An infinity is refused, and so is a missing value unless the file may have them.
    """
    marks = numeric_marks(file)
    marked = is_marked(array, marks)
    with np.errstate(all="ignore"):  # a signalling NaN, or a long double beyond range
        values = array.astype(float)
    values[marked] = np.nan
    if (infinite := np.isinf(values)).any():
        raise InputError(f"{file.path}: entry {_first(infinite)} is not a finite number.")
    if not file.allows_missing and (absent := np.isnan(values)).any():
        raise InputError(
            f"{file.path}: entry {_first(absent)} is not a finite number, but a missing value. "
            "Only an image may have missing values."
        )
    # A mark that matches nothing may be mistyped, and so settles nothing.
    if file.missing is None or (marks and not marked.any()):
        _warn_of_undeclared_marks(values, file)
    return values


def numeric_marks(file: InputFile) -> list[float]:
    marks = []
    for mark in file.missing or ():
        try:
            marks.append(float(mark))
        except (ValueError, OverflowError):  # a word, which only text can hold
            continue
    return marks


def is_marked(array: np.ndarray, marks: Iterable[float]) -> np.ndarray:
    """Tell which entries equal a mark, allowing for the rounding of a mark that was stored in 32 bits."""
    marked = np.zeros(array.shape, bool)
    with np.errstate(all="ignore"):
        for mark in marks:
            found = array == np.float64(mark)
            if array.dtype.kind == "f":
                if not found.any() and 0 < abs(single := np.float32(mark)) < np.inf:
                    found = array == single
                for low, high in _LARGEST_FLOATS:
                    if low <= abs(mark) <= high:
                        outward = array * np.sign(np.float64(mark))
                        found |= (low <= outward) & (outward <= high)
            marked |= found
    return marked


def _first(marked: np.ndarray) -> list[int]:
    return [int(index) for index in np.unravel_index(marked.argmax(), marked.shape)]


def _warn_of_undeclared_marks(values: np.ndarray, file: InputFile) -> None:
    present = values[~absent] if (absent := np.isnan(values)).any() else values.ravel()
    if not present.size:
        return
    usual = np.concatenate([_USUAL, _USUAL[_USUAL % 1 != 0].astype(np.float32)])
    extremes = np.array([present.min(), present.max()])
    if not (np.isin(extremes, usual) | (abs(extremes) > _HUGE)).any():
        return
    is_usual = np.isin(present, usual) | (abs(present) > _HUGE)
    if is_usual.all():
        return
    low, high = float(present[~is_usual].min()), float(present[~is_usual].max())
    suspects = [mark for mark in np.unique(present[is_usual]).tolist() if _is_far(mark, low, high)]
    if not 0 < len(suspects) <= 3:  # many huge values are data
        return
    count = int(np.isin(present, suspects).sum())
    marks = [*(file.missing or ()), *suspects]
    advice = f"If it marks missing values, write {file.setting(missing=marks)}."
    file.warn(
        f"{' or '.join(f'{mark:.10g}' for mark in suspects)} was read as data in {count:,} of {values.size:,} places, "
        f"but it is a usual mark of a missing value, and the other values lie from {low:.6g} to {high:.6g}. "
        f"{advice if file.allows_missing else 'No value may be missing here, so fill in any that is.'} "
        f"If it is data, write {file.setting(missing=[])}."
    )


def _is_far(mark: float, low: float, high: float) -> bool:
    if mark > 0 and low == high:  # a picture in black and white
        return mark > _HUGE
    # Heights on Earth span nearly 9999 metres, so the common negative marks need the least room.
    ranges = 1 if mark <= -999 else 3
    return max(low - mark, mark - high) > ranges * (high - low)
