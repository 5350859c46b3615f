"""The figure of `task: fit` sets the data beside draws from the fitted model, above the checks of fit."""

from typing import Any

import numpy as np

from mrfmc.report.figures import Drawn
from mrfmc.report.results import Table

Arrays = dict[str, np.ndarray]

_MOST_CELLS = 3


def draw_fits(figure: Any, table: Table) -> Drawn:
    return Drawn({}, 0)
