"""A transfer matrix, applied one site at a time, gives ln Z on narrow lattices."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from mrfmc.exact.frontier import frontier_widths, sweep_positions
from mrfmc.forms.pairwise import Pairwise

_SAFE_LOG_RANGE = 600  # within the range of a double
_ENTRIES_PER_CALL = 1 << 14  # NumPy's overhead for one site, counted in table entries


class TransferMatrix:
    def __init__(self, field: Pairwise) -> None:
        self._field, self._positions = field, sweep_positions(field.geometry)
        self._pairs = np.sort(self._positions[field.bonds[0]], axis=1)
        self._last_use = np.arange(field.geometry.size)
        np.maximum.at(self._last_use, self._pairs[:, 0], self._pairs[:, 1])
        widths = frontier_widths(self._last_use)
        entries = np.exp(np.minimum(widths * np.log(field.colours), 100))
        self._width = int(widths.max())
        self.largest_array, self.work = float(entries.max()), float((entries + _ENTRIES_PER_CALL).sum())

    def log_z(self, poll: Callable[[], None] = lambda: None) -> float:
        field, colours = self._field, self._field.colours
        earlier = defaultdict(list)
        for (first, second), weight in zip(self._pairs.tolist(), field.bonds[1], strict=True):
            earlier[second].append((first, weight))
        potentials = field.site_potentials[np.argsort(self._positions)]
        # Plain weights are several times faster than their logs, wherever none can underflow.
        per_site = abs(field.slots[1]).sum(axis=(1, 2)).max() + np.ptp(field.potentials, axis=1).max()
        in_logs = self._width * per_site > _SAFE_LOG_RANGE
        times, plus = (np.add, np.logaddexp) if in_logs else (np.multiply, np.add)

        table, log_scale = np.array(0.0 if in_logs else 1.0), field.constant
        frontier: list[int] = []
        for place, own in enumerate(potentials):
            poll()
            frontier.append(place)
            factor = own
            for partner, weight in earlier[place]:
                shape = [colours if member in (partner, place) else 1 for member in frontier]
                factor = factor + weight * np.eye(colours).reshape(shape)
            # The newest site goes outermost, so that NumPy's inner loops are long.
            factor = np.moveaxis(factor.reshape((1,) * (len(frontier) - factor.ndim) + factor.shape), -1, 0)
            frontier.insert(0, frontier.pop())
            log_scale += float(factor.max())
            with np.errstate(under="ignore"):
                factor = factor - factor.max() if in_logs else np.exp(factor - factor.max())
                table = self._with_site(table[None], factor, frontier, place, times, plus)
            log_scale += float(table.max() if in_logs else np.log(table.max()))
            table = table - table.max() if in_logs else table / table.max()
        return log_scale

    def _with_site(
        self, table: np.ndarray, factor: np.ndarray, frontier: list[int], place: int, times: np.ufunc, plus: np.ufunc
    ) -> np.ndarray:
        """Multiply the table by a site's factor, and sum out the sites with no later neighbour.

        The sites that are summed out are removed from `frontier`.
        """
        table = times(table, factor)
        for done in [member for member in frontier if self._last_use[member] == place]:
            first, second, *rest = np.moveaxis(table, frontier.index(done), 0)
            table = np.asarray(plus(first, second))
            for other in rest:
                plus(table, other, out=table)
            frontier.remove(done)
        return table
