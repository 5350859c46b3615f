"""From a config's `model` to a model."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from mrfmc.config import models as specs
from mrfmc.config.document import under
from mrfmc.config.specs import MAX_MAGNITUDE
from mrfmc.errors import Refusal
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import Lattice
from mrfmc.inputs.arrays import as_spins, load_array, per_site, require_all
from mrfmc.inputs.graphs import Given, build_graph, edge_name, site_values
from mrfmc.models import Model
from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk
from mrfmc.models.triangle import Triangle
from mrfmc.readers.chains import read_column
from mrfmc.readers.uai import parse_uai, read_evidence, read_uai
from mrfmc.tasks.seeds import data_generator, entropy_of

Value = TypeVar("Value")

_PAPERS_LEVEL = _PAPERS_NOISE_VARIANCE = 25.0
_PAPERS_COMPONENTS = [(0.0, 1.0), (2.0, 1.0)]
_MOST_LIKELIHOODS = 1 << 28

# Cells on one lattice share the object, and so the arrays that it computes.
_shared_lattice = lru_cache(maxsize=16)(Lattice)


def build_model(spec: specs.ModelSpec, folder: Path, seed: int) -> Model:
    if isinstance(spec, specs.TriangleSpec):
        return Triangle()
    if isinstance(spec, specs.RandomWalkSpec):
        return RandomWalk(np.array(per_axis(spec.p, spec.top + 1, "p", "state")))
    if isinstance(spec, specs.MixtureSpec):
        return _mixture(spec, folder, seed)
    if isinstance(spec, specs.UaiSpec):
        return _network(spec, folder)
    graph = None if spec.graph is None else _graph(spec, spec.graph, folder)
    with under("image"):
        image = None
        if spec.image is not None:
            image = site_values(spec.image, graph, folder) if graph else load_array(spec.image, folder)
            image = _checked_image(image, spec)
    geometry = graph or _lattice(spec, image)
    with under("image"):
        image = None if image is None else per_site(image, geometry.shape)
    if isinstance(spec, specs.IsingSpec):
        return _ising(spec, geometry, image, folder)
    if isinstance(spec, specs.PottsSpec):
        return _potts(spec, geometry, image)
    return _noisy_image(spec, geometry, image, seed)


def per_axis(value: Value | list[Value], axes: int, key: str, each: str = "axis") -> tuple[Value, ...]:
    if not isinstance(value, list):
        return (value,) * axes
    if len(value) != axes:
        raise Refusal(f"expected a list of {axes}, one for each {each}; this has {len(value)}.", key)
    return tuple(value)


def _checked_image(image: np.ndarray, spec: specs.LatticeSpec) -> np.ndarray:
    if isinstance(spec, specs.IsingSpec):
        return as_spins(image)
    require_all(abs(image) <= specs.MAX_PIXEL, image, "values from -1e15 to 1e15")
    if isinstance(spec, specs.PoissonImageSpec):
        require_all((image >= 0) & (image % 1 == 0), image, "counts: whole numbers from 0 up")
    return image


def _lattice(spec: specs.LatticeSpec, image: np.ndarray | None) -> Lattice:
    if spec.shape is not None:
        shape, key = tuple(spec.shape), "shape"
    elif image is not None:
        shape, key = image.shape, "image"
    else:
        raise Refusal("the key 'shape' is required, such as shape: [16, 16]; or an 'image', or a 'graph'.")
    if len(shape) > 3:
        raise Refusal(f"expected one to three axes, not {len(shape)}.", key)
    if math.prod(shape) > specs.MAX_SITES:
        raise Refusal(f"{math.prod(shape):,} sites; at most {specs.MAX_SITES:,} are allowed.", key)
    wraps = spec.boundary == "periodic" if isinstance(spec.boundary, str) else [b == "periodic" for b in spec.boundary]
    return _shared_lattice(shape, per_axis(wraps, len(shape), "boundary"))


def _graph(spec: specs.LatticeSpec, given: Given, folder: Path) -> Graph:
    for key in sorted({"shape", "boundary"} & spec.model_fields_set):
        if getattr(spec, key) not in (None, "free"):
            raise Refusal("this is for a lattice, and there is a 'graph'. Give one of the two.", key)
    data = {key: value for key in ("image", "field") if isinstance(value := getattr(spec, key, None), str | list)}
    graph = build_graph(given, data, folder)
    if isinstance(spec, specs.NoisyImageSpec):
        for edge in np.flatnonzero(graph.strengths < 0)[:1]:
            name = edge_name(graph.labels, graph.all_bonds[edge])
            raise Refusal(
                f"a smoothing prior needs positive weights, but {name} has {graph.strengths[edge]:g}.", "graph"
            )
    if isinstance(spec, specs.IsingSpec) and isinstance(spec.coupling, list):
        raise Refusal("a graph has no axes. Give one number, which multiplies the weight of every edge.", "coupling")
    return graph


def _network(spec: specs.UaiSpec, folder: Path) -> Network:
    if (spec.file is None) == (spec.text is None):
        raise Refusal("give either 'file', a model in the UAI format, or 'text', the contents of such a file.")
    source = "text" if spec.file is None else "file"
    with under(source):
        cardinalities, factors = read_uai(folder / spec.file) if spec.file else parse_uai(spec.text or "", Path("text"))
    with under("evidence"):
        evidence = read_evidence(folder / spec.evidence, cardinalities) if isinstance(spec.evidence, str) else {}
        for key, state in spec.evidence.items() if isinstance(spec.evidence, dict) else ():
            if not re.fullmatch("0|[1-9][0-9]{0,8}", key) or int(key) >= len(cardinalities):
                raise Refusal(f"expected a variable from 0 to {len(cardinalities) - 1:,}.", key)
            if state >= cardinalities[int(key)]:
                raise Refusal(f"expected a state from 0 to {cardinalities[int(key)] - 1}, not {state}.", key)
            evidence[int(key)] = state
    with under("evidence" if evidence else source):
        return Network.of(cardinalities, factors, evidence)


def _require_just_with_image(spec: specs.LatticeSpec, key: str, meaning: str) -> None:
    if spec.image is None and getattr(spec, key) is not None:
        raise Refusal("this needs an 'image' to apply to.", key)
    if spec.image is not None and getattr(spec, key) is None:
        raise Refusal(f"an image needs '{key}', {meaning}.", "image")


def _ising(spec: specs.IsingSpec, geometry: Geometry, image: np.ndarray | None, folder: Path) -> Ising:
    if spec.beta is not None and spec.temperature is not None:
        raise Refusal("give beta or temperature, not both.", "temperature")
    beta = spec.beta if spec.temperature is None else 1 / spec.temperature
    if beta is None:
        raise Refusal("the key 'beta' or 'temperature' is required.")
    _require_just_with_image(spec, "flip_probability", "the chance that a pixel is wrong")
    with under("field"):
        if isinstance(spec.field, float):
            field = np.broadcast_to(spec.field, geometry.size)
        else:
            field = site_values(spec.field, geometry, folder)
            given = field.reshape(geometry.shape)
            require_all(abs(given) <= MAX_MAGNITUDE, given, "values from -1e6 to 1e6")
    couplings = per_axis(spec.coupling, len(geometry.shape), "coupling")
    return Ising(geometry, beta, couplings, field, image, spec.flip_probability or 0.5)


def _potts(spec: specs.PottsSpec, geometry: Geometry, image: np.ndarray | None) -> Potts:
    _require_just_with_image(spec, "means", "the mean pixel of each colour")
    _require_just_with_image(spec, "sds", "the standard deviation of a pixel")
    if spec.means is None or spec.sds is None:
        return Potts(geometry, spec.colors, spec.beta)
    if geometry.size * spec.colors > _MOST_LIKELIHOODS:
        raise Refusal(f"with an image, sites times colours may be at most {_MOST_LIKELIHOODS:,}.", "colors")
    means, sds = (per_axis(getattr(spec, key), spec.colors, key, "colour") for key in ("means", "sds"))
    return Potts(geometry, spec.colors, spec.beta, image, means, sds)


def _noisy_image(
    spec: specs.GaussianSpec | specs.PoissonImageSpec, geometry: Geometry, image: np.ndarray | None, seed: int
) -> NoisyImage:
    is_gaussian = isinstance(spec, specs.GaussianSpec)
    variance = spec.noise_variance if isinstance(spec, specs.GaussianSpec) else 1.0
    level = _PAPERS_LEVEL if spec.level is None else spec.level
    if image is not None:
        for key in ("true_beta", "fresh_data", *(["level"] if is_gaussian else [])):
            if getattr(spec, key):
                raise Refusal("this is for simulated data, and there is an 'image'.", key)
        if variance is None:
            raise Refusal("an image needs 'noise_variance', the variance of a pixel about the truth.", "image")
        if not is_gaussian and not image.any():
            raise Refusal("every count is 0, so the posterior has no mean.", "image")
        if not is_gaussian and isinstance(geometry, Graph):
            for root in geometry.roots[np.bincount(geometry.components, image) == 0][:1]:
                raise Refusal(
                    f"the node {geometry.label(root)} and all that are joined to it have a count of 0, "
                    "so their posterior has no mean.",
                    "image",
                )
        level = float(image.mean()) if spec.level is None else spec.level
    elif not (spec.true_beta or spec.beta):
        raise Refusal("no image can be simulated with beta 0. Give a positive 'true_beta', or an 'image'.", "beta")
    kind = Gaussian if is_gaussian else PoissonImage
    model = kind(geometry, spec.beta, level, spec.true_beta or spec.beta, variance or _PAPERS_NOISE_VARIANCE, image)
    if image is None:
        with under():
            first = model.simulate(data_generator(model, seed, 0))
        model = model if spec.fresh_data else replace(model, image=first)
    if not is_gaussian and not spec.fresh_data and model.image is not None and not (spec.beta or model.image.all()):
        raise Refusal("with beta 0, a pixel whose count is 0 has no posterior mean. Give a positive beta.", "beta")
    return model


def _mixture(spec: specs.MixtureSpec, folder: Path, seed: int) -> Mixture:
    means, sds = zip(*([(each.mean, each.sd) for each in spec.components or ()] or _PAPERS_COMPONENTS), strict=True)
    given = spec.data or specs.SimulatedSpec()
    if isinstance(given, specs.SimulatedSpec):
        generator = np.random.Generator(
            np.random.SFC64(entropy_of(seed, "mixture", means, sds, given.size, given.weight))
        )
        second = (generator.random(given.size) >= given.weight).astype(int)
        data = generator.normal(np.take(means, second), np.take(sds, second))
    else:
        with under("data"):
            data = read_column(folder / given) if isinstance(given, str) else load_array(given, folder)
            if data.squeeze().ndim > 1 or data.size > specs.MAX_OBSERVATIONS:
                wanted = f"one row or column of at most {specs.MAX_OBSERVATIONS:,} numbers"
                raise Refusal(f"has shape {list(data.shape)}; expected {wanted}.")
            require_all(abs(data) <= specs.MAX_PIXEL, data, "values from -1e15 to 1e15")
    return Mixture(means, sds, (spec.prior[0], spec.prior[1]), data.ravel())
