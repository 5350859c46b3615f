"""One figure of a run's results."""

from collections.abc import Mapping
from typing import NamedTuple

from mrfmc.statistics.jackknife import Estimate


class Finding(NamedTuple):
    """A figure, with the labels under which it becomes a row."""

    observable: str
    estimator: str
    quantity: str
    estimate: Estimate
    exact: float | None = None
    note: str = ""
    place: Mapping[str, int | str] = {}  # further columns, such as the sweep

    @classmethod
    def of_setting(cls, name: str, value: float | None, found_by: str = "auto", note: str = "") -> "Finding":
        """Reports a number that the config left to the run, such as the burn-in."""
        return cls("sampler", found_by, name, Estimate(value, 0), note=note)
