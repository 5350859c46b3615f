"""This module writes numbers with only as many digits as their standard errors justify."""

import math
from typing import NamedTuple

UNKNOWN = "–"


class Digits(NamedTuple):
    """A number is shown down to the digit worth 10^last, as a multiple of 10^power."""

    last: int
    power: int = 0

    @classmethod
    def for_estimate(cls, value: float | None, std_error: float | None, plain: bool = False) -> "Digits":
        size = max(abs(value or 0), std_error or 0)
        first = _leading_place(size) if size else 0
        # The error gets one digit, or two where rounding to one could change it by more than a sixth.
        last = _leading_place(std_error / 2.95) if std_error else first - 4
        last = max(last, first - 15)
        return cls(last) if plain or (-3 <= first < 6 and last <= 0) else cls(last, first)

    def figure(self, value: float | None) -> str:
        return UNKNOWN if value is None else self._mantissa(value) + self._exponent

    def estimate(self, value: float | None, std_error: float | None) -> str:
        """Write 0.4311 ± 0.0027 as 0.4311(27). An error that spans the decimal point keeps it, as in 43.1(1.2)."""
        if value is None:
            return UNKNOWN
        if std_error == 0:
            return f"{value:.6g}"
        if std_error is None:
            return f"{self._mantissa(value)}(?){self._exponent}"
        error = self._mantissa(std_error)
        error = (error.lstrip("0.") or "1") if error.startswith("0") else error
        return f"{self._mantissa(value)}({error}){self._exponent}"

    def _mantissa(self, value: float) -> str:
        return f"{value / 10.0**self.power:z.{max(0, self.power - self.last)}f}"

    @property
    def _exponent(self) -> str:
        return f"e{self.power}" if self.power else ""


def _leading_place(size: float) -> int:
    return math.floor(math.log10(size))
