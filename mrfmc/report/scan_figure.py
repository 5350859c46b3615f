"""Draws a scan: a panel for each observable against one varied key, and a curve for each value of the others."""

import math
import string
import textwrap
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from mrfmc.report.answers import answers_of
from mrfmc.report.cell_ranges import are_numbers, short_labels
from mrfmc.report.figures import COLOURS, Drawn
from mrfmc.report.grids import short_key
from mrfmc.report.results import Row, Table

_MOST_PANELS = _MOST_CURVES = 12
_MARKERS = "os^Dv<>phP*X"
_RANGE_FOR_LOGARITHMS, _RANGE_OF_A_POWER_LAW = 50, 20
_THERMAL_KEYS = ("model.temperature", "model.beta")
_SYMBOLS = {
    "model.temperature": "$T$",
    "model.beta": r"$\beta$",
    "model.field": "$h$",
    "model.coupling": "$J$",
    "model.colors": "$q$",
    "energy": "$E$",
    "heat_capacity": "$C$",
    "magnetization": "$m$",
    "abs_magnetization": "$|m|$",
    "staggered_magnetization": r"$|m_\mathrm{s}|$",
    "susceptibility": r"$\chi$",
    "binder": "$U$",
    "correlation_length": r"$\xi$",
}


class _Key(NamedTuple):
    """A varied key, as the figure shows it."""

    name: str
    symbol: str
    labels: dict[Any, str]  # by value
    numbers: dict[Any, float] | None  # by value, unless the values are words

    @classmethod
    def of(cls, name: str, values: list[Any]) -> "_Key":
        if name == "model.shape":
            sides = [str(value).lower().split("x") for value in values]
            is_even = all(len(set(each)) == 1 and each[0].isdigit() for each in sides)
            if is_even and len({len(each) for each in sides}) == 1:
                lengths = {value: each[0] for value, each in zip(values, sides, strict=True)}
                return cls(name, "$L$", lengths, {value: int(side) for value, side in lengths.items()})
            return cls(
                name, "shape", {value: _plain("×".join(s)) for value, s in zip(values, sides, strict=True)}, None
            )
        labels = dict(zip(values, map(_plain, short_labels(values)), strict=True))
        word = name.rpartition(".")[2] if name.startswith("observables") else short_key(name)
        numbers = {value: value for value in values} if are_numbers(values) else None
        return cls(name, _SYMBOLS.get(name, _plain(word)), labels, numbers)

    @property
    def places(self) -> dict[Any, float]:
        return self.numbers or {value: index for index, value in enumerate(self.labels)}

    def legend(self, value: Any) -> str:
        return f"{self.symbol} = " * bool(self.numbers) + self.labels[value]


def _plain(text: str) -> str:
    """Keeps a user's words from being read as mathematics."""
    return text.replace("$", r"\$")


def varied_keys(table: Table) -> list[_Key]:
    """Lists the keys with several values. The first goes along the axis: a number, and for choice a temperature."""
    values = {name: list(dict.fromkeys(row[name] for row in table.rows)) for name in table.config["vary"]}
    keys = [_Key.of(name, own) for name, own in values.items() if len(own) > 1]

    def claim(key: _Key) -> tuple[int, ...]:
        is_a_scale = bool(key.numbers) and key.name != "seed"
        return is_a_scale, len(key.labels) > 2 and key.name != "model.shape", len(key.labels), key.name in _THERMAL_KEYS

    along = max(keys, key=claim, default=None)
    return sorted(keys, key=lambda key: key is not along)


def draw_scan(figure: Any, table: Table) -> Drawn:
    from matplotlib import rc_context

    along, *others = varied_keys(table)
    panels: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for own in answers_of(table).values():
        for name, row in own.items():
            panels[name][", ".join(key.legend(row[key.name]) for key in others)].append(row)
    curves = list(dict.fromkeys(curve for own in panels.values() for curve in own))
    shown, drawn = list(panels)[:_MOST_PANELS], curves[:_MOST_CURVES]
    across = 2 if len(shown) == 4 else 4 if len(shown) in (7, 8) or len(shown) > 9 else min(3, len(shown))
    down = -(-len(shown) // across)
    figure.set_size_inches(max(4.2, 3.2 * across), 0.5 + 2.6 * down + 0.3 * (across == 1))
    figure.get_layout_engine().set(wspace=0.05)
    with rc_context({"text.parse_math": True, "axes.labelsize": 12, "axes.formatter.useoffset": False}):
        kinds: dict[str, Any] = {}
        for index, name in enumerate(shown):
            axes = figure.add_subplot(down, across, index + 1, ylabel=_SYMBOLS.get(name, _plain(name)))
            axes.set_title(f"({string.ascii_lowercase[index]})" * (len(shown) > 1), loc="left", fontsize="medium")
            _set_axis(axes, along)
            kinds |= _draw_panel(axes, name, [panels[name].get(curve, []) for curve in drawn], along)
        _add_legend(figure, drawn, kinds, (down, across), len(shown))
    return Drawn({}, len(panels) - len(shown) + len(curves) - len(drawn), is_for_print=True)


def _set_axis(axes: Any, along: _Key) -> None:
    places = list(along.places.values())
    axes.set_xlabel(along.symbol)
    axes.tick_params(which="both", direction="in")
    if not along.numbers:
        is_crowded = len(places) * max(map(len, along.labels.values())) > 30
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axes.set_xticks(places, [textwrap.fill(label, 24) for label in along.labels.values()], **slant)
        axes.set_xlim(-0.5, len(places) - 0.5)
        return
    gaps = np.diff(sorted(places))
    spreads_out = gaps[-1] > 1.5 * gaps[0] and (along.name == "model.shape" or max(places) >= 100 * min(places))
    if min(places) > 0 and spreads_out:
        axes.set_xscale("log")
        _label_plainly(axes.xaxis)
    if along.name == "model.shape" and len(places) <= 8:
        axes.set_xticks(places, along.labels.values())
        axes.set_xticks([], minor=True)
    elif axes.get_xscale() == "linear":
        axes.locator_params("x", nbins=6, steps=[1, 2, 5, 10], integer=all(isinstance(x, int) for x in places))


def _label_plainly(logarithmic_axis: Any) -> None:
    logarithmic_axis.set_major_formatter("{x:g}")
    logarithmic_axis.set_minor_formatter("")


def _style(index: int) -> dict[str, Any]:
    """Markers differ as well as colours, so that the curves can be told apart in grey."""
    colour = COLOURS[index % len(COLOURS)]
    return {"color": colour, "marker": _MARKERS[index], "markersize": 4, "markerfacecolor": "none", "mew": 0.9}


def _draw_panel(axes: Any, name: str, curves: list[list[Row]], along: _Key) -> dict[str, Any]:
    """Returns the legend's entry for exact values, if any were drawn."""
    from matplotlib.lines import Line2D

    kinds, heights, places = {}, [np.zeros(0)], along.places
    is_curve = bool(along.numbers) and along.name != "seed"
    for index, rows in enumerate(curves):
        rows, style = sorted(rows, key=lambda row: places[row[along.name]]), _style(index)
        x = np.array([places[row[along.name]] for row in rows], float)
        x += 0 if along.numbers else 0.5 * (index - (len(curves) - 1) / 2) / len(curves)
        value, error, exact = (np.array([row[key] for row in rows], float) for key in ("value", "std_error", "exact"))
        known = ~np.isnan(exact)
        if is_curve and not known.all():
            axes.plot(x, value, ":", color=style["color"], linewidth=0.9)
        if is_curve and known.all():
            axes.plot(x, exact, color=style["color"], linewidth=0.9)
        else:
            axes.plot(x, exact, "_", color=style["color"], markersize=13, mew=0.9)
        axes.errorbar(x, value, error, linestyle="", elinewidth=0.9, **style)
        if known.any():
            kinds["exact"] = Line2D([], [], color="0.3", linewidth=0.9)
        heights.append(value[~np.isnan(value)])
    values = np.concatenate(heights)
    can_diverge = name in ("susceptibility", "correlation_length")
    ratio = _RANGE_OF_A_POWER_LAW if axes.get_xscale() == "log" else _RANGE_FOR_LOGARITHMS
    if can_diverge and len(values) and 0 < ratio * values.min() < values.max():
        axes.set_yscale("log")
        _label_plainly(axes.yaxis)
    return kinds


def _add_legend(figure: Any, curves: list[str], kinds: dict[str, Any], grid: tuple[int, int], panels: int) -> None:
    """The legend takes the place of a missing panel if there is one, and else stands above the panels."""
    from matplotlib.lines import Line2D

    entries = {curve: Line2D([], [], linestyle="", **_style(index)) for index, curve in enumerate(curves) if curve}
    entries |= kinds | {"± 1 standard error": Line2D([], [], color="0.3", marker="|", markersize=9, linestyle="")}
    widest = max(len(label) for label in entries)
    if panels < math.prod(grid) and widest <= 30:
        spare = figure.add_subplot(*grid, panels + 1)
        spare.set_axis_off()
        spare.legend(entries.values(), entries, loc="center", frameon=False, fontsize=10 if len(entries) < 11 else 8)
        return
    letters = 13 * figure.get_figwidth()
    in_one_row = sum(len(label) + 6 for label in entries) <= letters
    columns = len(entries) if in_one_row else max(1, int(letters // (widest + 7)))
    figure.set_figheight(figure.get_figheight() + 0.22 * ((len(entries) - 1) // columns))
    spacing = {"handletextpad": 0.4, "columnspacing": 1.2, "handlelength": 1.5}
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False, **spacing)
