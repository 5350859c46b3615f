"""A paper may claim that a quantity is less for one estimator than for another. This module tests the claim."""

import math
from typing import Any

from mrfmc.report.results import Row

_ERRORS_TO_DECIDE = 2
LEGEND = f"A claim holds or fails by more than {_ERRORS_TO_DECIDE} standard errors, or else is unclear."


def outcome(claim: dict[str, Any], rows: list[Row]) -> str:
    """Return "holds", "fails" or "unclear", given the rows of a single cell."""
    by_estimator = {row["estimator"]: row for row in rows if row["quantity"] == claim["quantity"]}
    less, than, times = by_estimator[claim["less"]], by_estimator[claim["than"]], claim.get("times", 1)
    if None in (less["std_error"], than["std_error"]):
        return "unclear"
    margin = times * than["value"] - less["value"]
    if abs(margin) <= _ERRORS_TO_DECIDE * math.hypot(less["std_error"], times * than["std_error"]):
        return "unclear"
    return "holds" if margin > 0 else "fails"
