"""This module writes an estimate as `0.4311 ± 0.0037`, with only as many digits as its standard error justifies."""

import re
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context, Decimal
from typing import NamedTuple

UNKNOWN = "–"
PLUS_MINUS = " ± "

_TWO_DIGITS_UPWARDS = Context(prec=2, rounding=ROUND_CEILING)
_EXACT_DIGITS = 6
_PLAIN_SIZES = 1e-6, 1e9  # outside these, zeros are too many to count
_SMALL, _NOT_SMALL = 1e-4, 1e-2


class Notation(NamedTuple):
    """A notation writes the figures of one column, so that they are alike: all plain, or all with powers of ten."""

    has_powers: bool = False
    least_decimals: int = 0  # of an exact figure. A logarithm needs decimals however large it is.

    @classmethod
    def for_column(cls, estimates: Iterable[tuple[float | None, float | None]]) -> "Notation":
        sizes = [size for value, std_error in estimates if (size := max(abs(value or 0), std_error or 0))]
        return cls(bool(sizes) and min(sizes) < _SMALL and max(sizes) < _NOT_SMALL)

    def estimate(self, value: float | None, std_error: float | None) -> str:
        """Write a value and its error. The error has two digits, and is rounded up so that it never looks smaller."""
        if value is None:
            return UNKNOWN
        if std_error is None:
            return f"{self.exact(value, _EXACT_DIGITS - 1)}{PLUS_MINUS}?"
        if std_error == 0:
            return self.exact(value)
        error = _rounded_up(std_error)
        if _is_negligible(value, std_error):
            short = self.exact(value)
            is_cut = abs(float(short.replace(",", "")) - value) > 3 * std_error
            return f"{short}{'…' * is_cut}{PLUS_MINUS}{error:.1e}"
        last, power = error.adjusted() - 1, self._power(max(abs(_decimal(value)), error))
        return _written(_decimal(value), last, power) + PLUS_MINUS + _written(error, last, power)

    def beside(self, figure: float, value: float | None, std_error: float | None) -> str:
        """Write the exact value that an estimate is compared with, to the same decimal place."""
        if value is None or not std_error or _is_negligible(value, std_error):
            return self.exact(figure)
        error, number = _rounded_up(std_error), _decimal(figure)
        last = error.adjusted() - 1
        if abs(number) < error / 10_000:
            return "0"
        # A large error must not blur a figure that is known well, so the figure keeps two digits.
        size = max(abs(_decimal(value)), error, abs(number))
        return _written(number, min(last, number.adjusted() - 1), self._power(size))

    def end(self, figure: float, value: float, std_error: float) -> str:
        """Write one end of an estimate's interval, to the same decimal place as the estimate."""
        if _is_negligible(value, std_error):
            return self.exact(figure)
        error = _rounded_up(std_error)
        return _written(_decimal(figure), error.adjusted() - 1, self._power(max(abs(_decimal(value)), error)))

    def exact(self, value: float, digits: int = _EXACT_DIGITS) -> str:
        """Write a figure that has no error, to some significant digits but without trailing zeros."""
        if not value:
            return "0"
        power = self._power(Context(prec=digits).abs(number := _decimal(value)))
        last = number.adjusted() + 1 - digits
        text = _written(number, last if power else min(last, -self.least_decimals), power)
        return re.sub(r"(\.\d*[1-9])0+(?=e|$)|\.0+(?=e|$)", r"\1", text)

    def error(self, std_error: float) -> str:
        """Write a standard error that stands alone."""
        return self.exact(float(_rounded_up(std_error)))

    def _power(self, size: Decimal) -> int:
        return size.adjusted() if self.has_powers or not _PLAIN_SIZES[0] <= float(size) < _PLAIN_SIZES[1] else 0


def aligned(column: list[str]) -> list[str]:
    """Pad the texts of a column to one width, so that their decimal points stand in line, and their ± signs too."""
    values, signs, errors = zip(*(text.partition(PLUS_MINUS) for text in column), strict=True)
    wholes = [len(re.split(r"[^-\d,]", value)[0]) or bool(value) for value in values]  # a word counts as one digit
    most = max(wholes)
    lefts = _to_one_width([" " * (most - whole) + value for value, whole in zip(values, wholes, strict=True)])
    return _to_one_width([left + sign + error for left, sign, error in zip(lefts, signs, errors, strict=True)])


def _to_one_width(texts: list[str]) -> list[str]:
    width = max(map(len, texts))
    return [text.ljust(width) for text in texts]


def _is_negligible(value: float, std_error: float) -> bool:
    """Tell whether an error is so small, as the rounding of sums is, that digits down to it would be unreadable."""
    return std_error < 1e-9 * min(abs(value), 100)


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))


def _rounded_up(std_error: float) -> Decimal:
    return _TWO_DIGITS_UPWARDS.plus(Decimal(f"{std_error:.12g}"))


def _written(number: Decimal, last: int, power: int) -> str:
    """Write a number down to the digit worth 10^last, as a multiple of 10^power."""
    rounded = Decimal(round(number.scaleb(-last))).scaleb(last - power)
    return f"{rounded:z,f}" + f"e{power}" * bool(power)
