"""This module uses the settings in the comments of Stan's CSV files to tell which rows are draws."""

import bisect
import re

from mrfmc.errors import InputError
from mrfmc.readers.chains.reading import Reading, Table, counted

_SETTING = re.compile(r'^"?#[ \t]*(\w+)[ \t]*=[ \t]*(\w+)', re.MULTILINE)
_END_OF_WARMUP = re.compile(r'\n"?# *Adaptation terminated')
_APPROXIMATIONS = ("variational", "pathfinder", "laplace")


def stan_settings(text: str, first_row: int) -> dict[str, str]:
    """Give the settings above the first row, or none if they are not Stan's."""
    end = 0
    for _ in range(first_row - 1):
        end = text.index("\n", end) + 1
    settings = {key.lower(): value.lower() for key, value in reversed(_SETTING.findall(text, 0, end))}
    is_stan = settings.keys() & {"stan_version_major", "save_warmup"} or settings.get("method") in _APPROXIMATIONS
    return settings if is_stan or "lp__" in text[:end].lower() else {}


def stan_draws(table: Table, lines: list[int], text: str, settings: dict[str, str], reading: Reading) -> Table:
    """Drop the rows that are not draws. `lines` has the line number of each row."""
    method, start = settings.get("method", "sample"), 0
    if method in ("optimize", "optim"):
        raise InputError(
            f"{table.source}: holds the steps of Stan's optimizer, which are not a Markov chain. "
            "Give the output of method=sample."
        )
    if method in _APPROXIMATIONS:
        reading.warn(
            table.source,
            f"the draws of Stan's {method} method are not a Markov chain. They come from an approximation, and these "
            "figures do not say how far that is from the posterior. For that, run method=sample.",
        )
        if method == "variational":
            reading.notice("skipped the first row, which is the mean of the approximation")
            start = 1
    elif settings.get("save_warmup") in ("1", "true") and settings.get("algorithm") != "fixed_param":
        start = _warmup_rows(table.source, lines, text, settings, reading)
        if start:
            reading.notice(f"skipped {counted(start, 'warm-up draw')}")
    if start >= len(lines):
        raise InputError(f"{table.source}: ends before the first draw after the warm-up. Let the sampler run on.")
    return table._replace(values=table.values[start:])


def _warmup_rows(source: str, lines: list[int], text: str, settings: dict[str, str], reading: Reading) -> int:
    if marker := _END_OF_WARMUP.search(text):
        return bisect.bisect(lines, text.count("\n", 0, marker.start()) + 2)

    def setting(*keys: str) -> int | None:
        return next((int(settings[key]) for key in keys if re.fullmatch(r"[0-9]{1,18}", settings.get(key, ""))), None)

    warmup, samples, thin = setting("num_warmup", "warmup"), setting("num_samples"), setting("thin") or 1
    if warmup is None:
        raise InputError(
            f"{source}: has save_warmup set, but neither a line that marks where the warm-up ends nor num_warmup. "
            "Delete the line with save_warmup, and drop the warm-up with --burn-in."
        )
    if warmup and samples is not None and len(lines) == -(-samples // thin):
        if "Elapsed Time" not in text:
            reading.warn(
                source,
                "has save_warmup set, but only as many rows as num_samples, so the warm-up was taken to be removed "
                f"already. If the run was cut short instead, give --burn-in {-(-warmup // thin)}.",
            )
        return 0
    return -(-warmup // thin)
