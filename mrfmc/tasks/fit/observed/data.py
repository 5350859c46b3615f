"""Reads an observed field and its covariates, and puts them on the sites of the model."""

from typing import NamedTuple, cast

import numpy as np

from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.arrays import as_pixels, as_spins, load_array
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import naming_nodes, on_grid, site_values
from mrfmc.models.sites import ImageSpec
from mrfmc.tasks.fit.design import require_bare
from mrfmc.tasks.fit.keys import FitConfig

_RESERVED_NAMES = ("beta", "intercept", "model", "sampler")


class Observed(NamedTuple):
    geometry: Geometry
    state: np.ndarray  # a colour for each site; spin up is colour 0
    covariates: dict[str, np.ndarray]


def read_observed(config: FitConfig, inputs: Inputs) -> Observed:
    spec = cast(ImageSpec, config.model)
    with under("model"):
        spec.require_noise_keys()
    geometry, values = _sites_and_values(config, spec, inputs)
    with under("data"), naming_nodes(geometry):
        _require_complete(
            values, geometry, "A fit needs a value at every site. Give a 'graph' of the sites that have one."
        )
        if colours := dict(spec).get("colors"):
            state = _colours(values, colours, config.model_gives("weights"), inputs)
        else:
            state = (
                (as_spins(values.reshape(geometry.shape)).ravel() < 0).astype(np.uint8) if np.ptp(values) else values
            )
        if not np.ptp(state):
            raise Refusal(f"the field is constant: every site is {values[0]:g}. So the likelihood has no maximum.")
    if config.covariates and colours:
        raise Refusal("covariates are for type: ising. A Potts model has a weight for each colour.", "covariates")
    covariates = {}
    for name, given in (config.covariates or {}).items():
        with under("covariates", name), naming_nodes(geometry):
            if name.lower().partition("[")[0] in _RESERVED_NAMES:
                raise Refusal("the results use this name for something else. Give the covariate another.")
            found = site_values(given, geometry, inputs, f"covariate {name}", allows_missing=True)
            _require_complete(found, geometry, "Fill it in, or give a 'graph' without that site.")
            covariates[name] = as_pixels(found)
    return Observed(geometry, state, covariates)


def _sites_and_values(config: FitConfig, spec: ImageSpec, inputs: Inputs) -> tuple[Geometry, np.ndarray]:
    """The data may add isolated nodes to a graph, and they give a lattice its shape."""
    assert config.data is not None
    try:
        if graph := spec.graph_with(inputs, {"data": config.data}):
            require_bare(graph)
            with under("data"):
                return graph, site_values(config.data, graph, inputs, "data", allows_missing=True)
        with under("data"):
            array = load_array(config.data, inputs, "data", allows_missing=True)
        lattice = spec.lattice_for(array)
        with under("data"):
            return lattice, on_grid(array, lattice)
    except Refusal as refusal:
        is_about_data = refusal.key[:1] in (("data",), ("image",))
        raise Refusal(
            refusal.reason, *("data", *refusal.key[1:]) if is_about_data else ("model", *refusal.key)
        ) from None


def _require_complete(values: np.ndarray, geometry: Geometry, advice: str) -> None:
    if len(missing := np.flatnonzero(np.isnan(values))):
        others = f", and at {len(missing) - 1:,} more" * (len(missing) > 1)
        raise Refusal(f"the value is missing at site {geometry.label(missing[0])}{others}. {advice}")


def _colours(values: np.ndarray, colours: int, has_weights: bool, inputs: Inputs) -> np.ndarray:
    """The values are the colours 0, 1, 2 and so on, or else as many other levels, which are taken in rising order."""
    levels, state = np.unique(values, return_inverse=True)
    are_colours = bool(np.isin(levels, range(colours)).all())
    listed = ", ".join(f"{level:g}" for level in levels[:8]) + ", …" * (len(levels) > 8)
    if len(levels) > colours:
        advice = "If this is a noisy picture of the colours, give it as the model's 'image'."
        raise Refusal(f"there are {len(levels):,} different values ({listed}), but colors is {colours}. {advice}")
    if 1 < len(levels) < colours and not (are_colours and has_weights):
        empty = f"colour {np.setdiff1d(range(colours), levels)[0]:g} is empty" if are_colours else "a colour is empty"
        reason = f"{empty}, as the only values are {listed}. Its weight would be minus infinity."
        raise Refusal(f"{reason} Give colors: {len(levels)}, or number the colours from 0 and give the 'weights'.")
    if are_colours:
        return values.astype(np.uint8)
    inputs.lines.append(f"data: the values {listed} are the colours 0 to {len(levels) - 1}, in that order")
    return state.astype(np.uint8)
