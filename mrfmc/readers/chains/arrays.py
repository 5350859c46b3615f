"""This module turns arrays into chains: one array, arrays by name, or arrays whose axes have names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.correlations import runs_across_chains
from mrfmc.readers.chains.reading import FEWEST_DRAWS, Chain, Reading, Table, listing, numbered
from mrfmc.readers.chains.tables import chains_of_table
from mrfmc.readers.chains.weights import is_weight_name

AXIS_NAMES = {
    **dict.fromkeys(("chain", "chains", "walker", "walkers"), "chain"),
    **dict.fromkeys(("draw", "draws", "iteration", "iterations", "iter", "step", "steps", "sample", "samples"), "draw"),
}
Labelled = tuple[Sequence[str], Any]  # the names of the axes, and what np.asarray makes an array of


def chains_of_array(array: np.ndarray, source: str, reading: Reading) -> list[Chain]:
    """Unless the user says otherwise, the axes are (draw), (draw, column) or (chain, draw, column)."""
    axes = reading.axes
    if array.dtype.kind not in "biuf" or not array.size or not 1 <= array.ndim <= max(3, len(axes or ())):
        raise InputError(
            f"{source}: {array.dtype} of shape {array.shape}; expected real numbers with axes (draw), "
            "(draw, column) or (chain, draw, column). For more axes, name each in --axes."
        )
    if array.ndim < 3:
        rows = array.reshape(len(array), -1).astype(float, copy=False)
        return chains_of_table(Table(source, numbered(rows.shape[1]), rows, {}), reading)
    if axes and len(axes) != array.ndim:
        raise InputError(f"{source}: has shape {array.shape}, but --axes names {len(axes)} axes. Name each of them.")
    ordered = _in_order(array, axes or ("chain", "draw"))
    names = numbered(ordered.shape[2]) if ordered.ndim == 3 else _elements("", ordered.shape[2:])
    values = ordered.reshape(*ordered.shape[:2], -1).astype(float, copy=False)
    reading.notice(f"the axes were taken as {', '.join(axes or ('chain', 'draw', 'column'))}")
    if not axes and not _doubt_order(values, source, ",column", reading) and values.shape[2] > values.shape[1]:
        reading.warn(
            source,
            f"there are more columns ({values.shape[2]:,}) than draws ({values.shape[1]:,}). If the draws are on the "
            "last axis, give --axes chain,column,draw or column,chain,draw; if not, --axes chain,draw,column.",
        )
    return [Chain(source, names, chain) for chain in values]


def chains_of_variables(variables: Mapping[str, np.ndarray], source: str, reading: Reading) -> list[Chain]:
    """Each array starts with the axes (draw) or (chain, draw), and any further axes make it a vector."""
    arrays = {name: array for name, array in variables.items() if array.ndim and array.size}
    reading.skipped("constant", [name for name in variables if name not in arrays])
    if len({array.shape[0] for array in arrays.values()}) > 1:
        lengths = {len(arrays[name]) for name in reading.needed(arrays)}
        arrays = {name: array for name, array in arrays.items() if len(array) in lengths}
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "biuf"}
    if not numeric or any(array.dtype.kind == "c" for array in arrays.values()):
        raise InputError(f"{source}: expected arrays of real numbers, with axes (draw) or (chain, draw).")
    fewest = min(array.ndim for array in numeric.values())
    axes = reading.axes or _leading_axes(list(numeric.values()), source, reading)
    while axes[-1] == "column":
        axes = axes[:-1]
    is_flat = fewest == 1 and axes == ("draw", "chain")
    fits = fewest >= len(axes) or is_flat
    ordered = {name: _in_order(a, ("draw",) if is_flat else axes) for name, a in numeric.items()} if fits else {}
    if len({array.shape[:2] for array in ordered.values()}) != 1:
        shapes = listing(f"{name} {array.shape}" for name, array in numeric.items())
        raise InputError(
            f"{source}: expected the same shape for all on the axes ({', '.join(axes)}), but found {shapes}. "
            "Name the leading axes with --axes, or choose arrays with --columns."
        )
    names, values = _side_by_side(ordered, source)
    others = {name: array for name, array in arrays.items() if name not in numeric}
    if axes == ("draw",) or is_flat:
        columns, texts = [values[0]], {}
        for name, array in list(others.items()):
            if array.shape == values.shape[1:2]:
                labels, codes = np.unique(others.pop(name).astype(str), return_inverse=True)
                texts[len(names)] = labels.tolist()
                names.append(name)
                columns.append(codes[:, None])
        reading.skipped("text column", list(others))
        if reading.axes and not is_flat and not texts and "chain" not in names:
            return [Chain(source, names, values[0])]
        return chains_of_table(Table(source, names, np.hstack(columns), texts), reading)
    reading.skipped("text column", list(others))
    reading.notice(f"the leading axes were taken as {', '.join(axes)}")
    if not reading.axes:
        _doubt_order(values, source, "", reading)
    return [Chain(source, names, chain) for chain in values]


def _leading_axes(arrays: list[np.ndarray], source: str, reading: Reading) -> tuple[str, ...]:
    if any(array.ndim == 1 for array in arrays):
        return ("draw",)
    (first, second), is_alike = arrays[0].shape[:2], len({array.shape[:2] for array in arrays}) == 1
    if is_alike and not (second < FEWEST_DRAWS <= first):
        return ("chain", "draw")
    if first < FEWEST_DRAWS:
        return ("chain", "draw")
    if is_alike:
        reading.warn(
            source,
            f"the arrays were read as one chain of {first:,} draws, and their second axis as {second} elements of a "
            "vector. If that axis holds chains, give --axes draw,chain; if not, --axes draw,column.",
        )
    return ("draw",)


def chains_of_labelled(
    variables: Mapping[str, Labelled], diverging: Labelled | None, source: str, reading: Reading
) -> list[Chain]:
    """Read arrays by the names of their axes, as xarray and netCDF give them."""
    roles = {name: _roles(dims) for name, (dims, _) in variables.items()}
    drawn = [name for name in variables if "draw" in roles[name]]
    if not drawn:
        return chains_of_variables({name: np.asarray(data) for name, (_, data) in variables.items()}, source, reading)
    if reading.axes:
        reading.notice("--axes was not needed, since the axes have names")
    needed = {*reading.needed(drawn), *(name for name in drawn if name == "diverging" or is_weight_name(name))}
    arrays = {name: _in_order(np.asarray(variables[name][1]), roles[name]) for name in drawn if name in needed}
    reading.skipped("constant", [name for name in variables if name not in drawn])
    reading.skipped("text column", [name for name, array in arrays.items() if array.dtype.kind in "OSUMm"])
    arrays = {name: array for name, array in arrays.items() if array.dtype.kind not in "OSUMm" and array.size}
    if len({array.shape[:2] for array in arrays.values()}) != 1 or any(a.dtype.kind in "cV" for a in arrays.values()):
        raise InputError(f"{source}: expected variables of real numbers, all with the same chains and draws.")
    names, values = _side_by_side(arrays, source)
    reading.declared.add(source)
    chains = [Chain(source, names, chain) for chain in values]
    if diverging and "draw" in _roles(diverging[0]):
        flags = _in_order(np.asarray(diverging[1]), _roles(diverging[0]))
        if flags.shape[:2] == values.shape[:2]:
            flags = flags.reshape(*flags.shape[:2], -1).max(axis=2) > 0
            return [chain._replace(divergent=each) for chain, each in zip(chains, flags, strict=True)]
        reading.warn(source, "sample_stats has other draws than the posterior, so divergences were not counted.")
    return chains


def _roles(dims: Sequence[str]) -> list[str]:
    """Tell which axis holds the chains and which the draws. A vector's own axis may be called `step` too."""
    plain, roles = [dim.lower().strip("._") for dim in dims], ["column"] * len(dims)
    for role in ("chain", "draw"):
        found = [place for place, dim in enumerate(plain) if AXIS_NAMES.get(dim) == role]
        if found:
            roles[plain.index(role) if role in plain else found[0]] = role
    return roles


def _in_order(array: np.ndarray, axes: Sequence[str]) -> np.ndarray:
    """Give a view with the axes (chain, draw, *elements). `axes` names the array's leading axes."""
    if "chain" not in axes:
        array, axes = array[None], ("chain", *axes)
    return np.moveaxis(array, (axes.index("chain"), axes.index("draw")), (0, 1))


def _elements(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [name]


def _side_by_side(arrays: Mapping[str, np.ndarray], source: str) -> tuple[list[str], np.ndarray]:
    names = [element for name, array in arrays.items() for element in _elements(name, array.shape[2:])]
    if len(set(names)) < len(names) or "" in names:
        raise InputError(f"{source}: each column needs a name of its own.")
    return names, np.concatenate([array.reshape(*array.shape[:2], -1) for array in arrays.values()], 2, dtype=float)


def _doubt_order(values: np.ndarray, source: str, rest: str, reading: Reading) -> bool:
    if is_swapped := runs_across_chains(values):
        reading.warn(
            source,
            f"was read as {len(values):,} chains of {values.shape[1]:,} draws, but the draws seem to run along the "
            "first axis, as in emcee's get_chain(). Then the errors are too small: give "
            f"--axes draw,chain{rest}{'' if rest else ' (or draw,column for vectors of one chain)'}. "
            f"To keep this reading, give --axes chain,draw{rest}.",
        )
    return is_swapped


def chains_of_walkers(walk: np.ndarray, log_prob: np.ndarray | None, source: str, reading: Reading) -> list[Chain]:
    """Read emcee's arrays, whose axes are (draw, walker, column) and (draw, walker)."""
    if walk.ndim != 3 or not walk.size or (log_prob is not None and log_prob.shape != walk.shape[:2]):
        raise InputError(f"{source}: holds no draws with the axes (draw, walker, column). Run the sampler first.")
    names = numbered(walk.shape[2])
    if log_prob is not None:
        names, walk = [*names, "log_prob"], np.dstack([walk, log_prob])
    reading.notice("each walker is a chain")
    return [Chain(source, names, chain) for chain in walk.astype(float, copy=False).swapaxes(0, 1)]
