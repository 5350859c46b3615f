"""From a config to its observables."""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from mrfmc.config import observables as specs
from mrfmc.config.document import under
from mrfmc.config.specs import types_of, validate
from mrfmc.errors import Refusal, suggest
from mrfmc.forms import statistics
from mrfmc.forms.moments import Form, HalfPlanes, Observable, Polynomial
from mrfmc.geometry.graph import MAX_PAIRS, Geometry, Graph
from mrfmc.geometry.lattice import Lattice
from mrfmc.models import Model
from mrfmc.models.images import Gaussian, NoisyImage, PoissonImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture, RandomWalk, own_value
from mrfmc.models.triangle import Triangle
from mrfmc.tasks.functions import batched
from mrfmc.tasks.models import per_axis

Named = TypeVar("Named", bound=specs.NamedSpec)

_MOST_COLOURS_LISTED = 64

_OF_IMAGES = ["mean", "lag_correlation", "pseudo_likelihood", "correlation", "spins"]
_ALLOWED = {
    Ising: [
        "correlation",
        "magnetization",
        "energy",
        "abs_magnetization",
        "susceptibility",
        "heat_capacity",
        "spins",
        "mean",
    ],
    Potts: ["agreement", "energy", "color_share", "heat_capacity"],
    Network: ["energy", "color_share", "agreement", "heat_capacity"],
    Gaussian: _OF_IMAGES,
    PoissonImage: _OF_IMAGES,
    Triangle: ["half_plane"],
    RandomWalk: ["position"],
    Mixture: ["weight"],
}
_NEED_NEIGHBOURS = ("correlation", "agreement", "lag_correlation", "pseudo_likelihood")


def build_observables(listed: list[specs.ObservableSpec] | None, model: Model) -> dict[str, Observable]:
    observables: dict[str, Observable] = {}
    for index, given in enumerate(listed or _defaults(model)):
        with under("observables", index):
            if given.type not in (allowed := [*_ALLOWED[type(model)], "function"]):
                raise Refusal(f"{given.type} is no observable of this model. {suggest('', allowed[:-1])}")
            for spec in _for_each_colour(given, model):
                label = f"lambda_{index}" if spec.label == "lambda" and spec.label in observables else spec.label
                require_new_name(label, observables)
                observables[label] = _observable(spec, label, model)
    return observables


def watched_observables(model: Model) -> dict[str, Observable]:
    """For tasks that have none of their own."""
    if isinstance(model, Ising | Potts | Network):
        return {"energy": Observable.mean_of(model.energy)} if model.energy.parts else {}
    return {"mean": Observable.mean_of(statistics.site_mean(model.geometry))}


def require_new_name(label: str, taken: Container[str]) -> None:
    if label in taken:
        raise Refusal(f"an earlier entry is called '{label}' too. Give one of them another 'name'.")


def require_each(estimators: Sequence[Named], require_fit: Callable[[Named], None]) -> None:
    """A name of its own, and whatever else the task asks of an estimator."""
    for index, spec in enumerate(estimators):
        with under("estimators", index):
            require_new_name(spec.label, [earlier.label for earlier in estimators[:index]])
            require_fit(spec)


def _defaults(model: Model) -> list[specs.ObservableSpec]:
    """The first three that the model allows."""
    names = [name for name in _ALLOWED[type(model)][:3] if model.geometry.diameter or name not in _NEED_NEIGHBOURS]
    if isinstance(model.geometry, Graph):
        names = [name for name in names if name != "lag_correlation"]
    if isinstance(model, Potts | Network) and model.colours > _MOST_COLOURS_LISTED:
        names.remove("color_share")
    return [
        cast(specs.ObservableSpec, validate(types_of(specs.ObservableSpec)[name], {"type": name})) for name in names
    ]


def _for_each_colour(spec: specs.ObservableSpec, model: Model) -> list[specs.ObservableSpec]:
    if not (isinstance(spec, specs.ColorShareSpec) and isinstance(model, Potts | Network)):
        return [spec]
    if spec.color is None and model.colours <= _MOST_COLOURS_LISTED:
        return [spec.model_copy(update={"color": k, "name": f"{spec.label}_{k}"}) for k in range(model.colours)]
    if spec.color is None or spec.color >= model.colours:
        raise Refusal(f"expected a color from 0 to {model.colours - 1}.", "color")
    return [spec]


def _observable(spec: specs.ObservableSpec, label: str, model: Model) -> Observable:
    geometry = model.geometry
    match spec, model:
        case specs.FunctionSpec(), _:
            direction = {None: 0, "increasing": 1, "decreasing": -1}[spec.monotone]
            return replace(Observable.mean_of(batched(spec.function, label, model)), direction=direction)
        case specs.PositionSpec() | specs.WeightSpec(), _:
            return Observable.mean_of(own_value)
        case specs.HalfPlaneSpec(), _:
            if len(spec.weights) != 2 or not any(spec.weights):
                raise Refusal("expected two numbers, for x1 and x2, not both zero.", "weights")
            return Observable.mean_of(HalfPlanes(((spec.weights[0], spec.weights[1], spec.below),)))
        case specs.CorrelationSpec(), _:
            return Observable.mean_of(_pair_mean(geometry, spec.distance, "product"))
        case specs.AgreementSpec(), _:
            return Observable.mean_of(_pair_mean(geometry, spec.distance, "agreement"))
        case specs.MagnetizationSpec() | specs.MeanSpec(), _:
            return Observable.mean_of(statistics.site_mean(geometry))
        case specs.AbsMagnetizationSpec(), _:
            return Observable.mean_of(statistics.site_mean(geometry), "abs")
        case specs.SpinsSpec(), _:
            if isinstance(model, NoisyImage) and len(spec.sites) > 4:
                raise Refusal("a product of real values may have at most 4 sites.", "sites")
            return Observable.mean_of(statistics.product_of(_site_numbers(spec.sites, geometry)))
        case specs.ColorShareSpec(color=int(colour), sites=sites), _:
            if sites is None:
                return Observable.mean_of(statistics.site_mean(geometry, colour))
            return Observable.mean_of(statistics.colour_share_of(_site_numbers(sites, geometry), colour))
        case specs.LagCorrelationSpec(), _:
            if isinstance(geometry, Graph):
                raise Refusal("a graph has no axes to lag along. Use correlation.")
            return Observable.mean_of(statistics.lag_correlation(geometry, _lag(spec.lag, geometry)))
        case specs.PseudoLikelihoodSpec(), _:
            if not geometry.diameter:
                raise Refusal("this needs at least two neighbouring sites.")
            return Observable.mean_of(statistics.pseudo_likelihood(geometry))
        case specs.EnergySpec(), Ising() | Potts() | Network():
            return Observable.mean_of(model.energy)
        case specs.HeatCapacitySpec(), Ising() | Potts():
            return Observable.variance_of(model.energy, "value", model.beta**2 * geometry.size, "β² N Var(e)")
        case specs.HeatCapacitySpec(), Network():
            return Observable.variance_of(model.energy, "value", geometry.size, "N Var(e)")
        case specs.SusceptibilitySpec(), Ising():
            return model.susceptibility(spec.absolute)
    raise AssertionError(spec)


def _pair_mean(geometry: Geometry, distance: int, form: Form) -> Polynomial:
    if isinstance(geometry, Graph):
        with under("distance"):
            polynomial = statistics.pair_mean(geometry, distance, form)
            if not len(polynomial.parts[0].sites):
                raise Refusal(f"no two nodes of this graph are {distance} edges apart.")
        return polynomial
    if distance > geometry.diameter:
        raise Refusal(f"no two sites of this lattice are more than {geometry.diameter} bonds apart.", "distance")
    if geometry.size * len(geometry.offsets_at(distance)) > 2 * MAX_PAIRS:
        raise Refusal(f"too many pairs of sites are that far apart; the limit is {MAX_PAIRS:,}.", "distance")
    return statistics.pair_mean(geometry, distance, form)


def _lag(given: int | list[int], lattice: Lattice) -> tuple[int, ...]:
    axes = len(lattice.shape)
    first = next((axis for axis, side in enumerate(lattice.shape) if side > 1), 0)
    lag: tuple[int, ...] = per_axis(given, axes, "lag")
    if not isinstance(given, list):
        lag = tuple(given * (axis == first) for axis in range(axes))
    if not any(lag) or (np.abs(lag) >= lattice.shape).any():
        raise Refusal(f"expected a lag other than 0, and shorter than the sides {list(lattice.shape)}.", "lag")
    return lag


def _site_numbers(sites: list[Any], geometry: Geometry) -> list[int]:
    numbers: dict[int, None] = {}
    nodes = {label: number for number, label in enumerate(geometry.labels)} if isinstance(geometry, Graph) else {}
    for index, site in enumerate(sites):
        with under("sites", index):
            number = _at_coordinates(site, geometry) if isinstance(geometry, Lattice) else nodes.get(str(site))
            if number is None:
                raise Refusal(f"no node is labelled '{site}'. The first is {geometry.label(0)}.")
            if number in numbers:
                raise Refusal(f"{site} is listed twice.")
        numbers[number] = None
    return list(numbers)


def _at_coordinates(site: str | int | list[int], lattice: Lattice) -> int:
    # [1, 2] could be one site or two, so bare numbers are for a single axis only.
    coordinates = site if isinstance(site, list) else [-1 if isinstance(site, str) else site]
    if len(coordinates) != len(lattice.shape) or min(coordinates) < 0 or not np.less(coordinates, lattice.shape).all():
        first, last = lattice.label(0), lattice.label(lattice.size - 1)
        raise Refusal(f"{site} is no site: each is a list of coordinates, from {first} to {last}.")
    return int(np.ravel_multi_index(coordinates, lattice.shape))
