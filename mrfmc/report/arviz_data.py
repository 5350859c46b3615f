"""Hands the draws of a result to ArviZ, in the container that the installed version uses."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrfmc.errors import InputError, MrfmcError


class DrawGroup(NamedTuple):
    """This is one of ArviZ's groups, such as `posterior`. The axes of each variable are (chain, draw, *axes)."""

    variables: Mapping[str, np.ndarray]
    first_draw: int = 0  # the draws are numbered from here
    axes: Mapping[str, Sequence[Any]] = {}  # the name and the labels of each further axis


def arviz_data(groups: Mapping[str, DrawGroup]) -> Any:
    try:
        import arviz
        import xarray
    except ImportError:
        raise MrfmcError("to_arviz needs ArviZ: pip install 'mrfmc[arviz]'.") from None
    datasets, has_trees = {}, not arviz.__version__.startswith("0.")
    for name, (variables, first, axes) in groups.items():
        chains, draws = next(iter(variables.values())).shape[:2]
        labels = {"chain": np.arange(chains), "draw": first + np.arange(draws), **axes}
        for taken in variables.keys() & labels.keys():
            raise InputError(f"to_arviz: ArviZ keeps the name {taken!r} for an axis. Give that series another name.")
        # A tree takes a slash for a step along a path, so a division sign stands in for it.
        slash = "∕" if has_trees else "/"
        named = {variable.replace("/", slash): (list(labels), values) for variable, values in variables.items()}
        datasets[name] = xarray.Dataset(named, labels, {"inference_library": "mrfmc"})
    return xarray.DataTree.from_dict(datasets) if has_trees else arviz.InferenceData(**datasets)
