"""From a config to its observables."""

from collections.abc import Container
from typing import assert_never

import numpy as np

from mrfmc.config import observables as specs
from mrfmc.config.document import under
from mrfmc.errors import Refusal
from mrfmc.models import Ising, Model, ising
from mrfmc.models.lattice import Lattice
from mrfmc.models.observables import HalfPlanes, Observable
from mrfmc.tasks.functions import batched

MAX_PAIRS = 1 << 27


def build_observables(listed: list[specs.ObservableSpec] | None, model: Model) -> dict[str, Observable]:
    observables: dict[str, Observable] = {}
    for index, spec in enumerate(listed or _defaults(model)):
        label = spec.label
        if label == "lambda" and label in observables:
            label = f"lambda_{index}"
        with under("observables", index):
            require_new_name(label, observables)
            observables[label] = _observable(spec, label, model)
    return observables


def require_new_name(label: str, taken: Container[str]) -> None:
    if label in taken:
        raise Refusal(f"an earlier entry is called '{label}' too. Give one of them another 'name'.")


def _defaults(model: Model) -> list[specs.ObservableSpec]:
    if not isinstance(model, Ising):
        return [specs.HalfPlaneSpec(type="half_plane")]
    pairs: list[specs.ObservableSpec] = [specs.CorrelationSpec(type="correlation")] if model.lattice.diameter else []
    return [*pairs, specs.MagnetizationSpec(type="magnetization"), specs.EnergySpec(type="energy")]


def _observable(spec: specs.ObservableSpec, label: str, model: Model) -> Observable:
    if isinstance(spec, specs.FunctionSpec):
        return Observable.mean_of(batched(spec.function, label, model))
    if isinstance(spec, specs.HalfPlaneSpec):
        if isinstance(model, Ising):
            raise Refusal("half_plane is an observable of the triangle, not of the Ising model.")
        if len(spec.weights) != 2 or not any(spec.weights):
            raise Refusal("expected two numbers, for x1 and x2, not both zero.", "weights")
        return Observable.mean_of(HalfPlanes(((spec.weights[0], spec.weights[1], spec.below),)))
    if not isinstance(model, Ising):
        raise Refusal(f"{spec.type} is an observable of the Ising model. The triangle allows: half_plane.")

    lattice = model.lattice
    match spec:
        case specs.CorrelationSpec():
            if spec.distance > lattice.diameter:
                raise Refusal(f"no two sites of this lattice are more than {lattice.diameter} bonds apart.", "distance")
            if lattice.size * len(lattice.offsets_at(spec.distance)) > 2 * MAX_PAIRS:
                raise Refusal(f"too many pairs of sites are that far apart; the limit is {MAX_PAIRS:,}.", "distance")
            return Observable.mean_of(ising.correlation(lattice, spec.distance))
        case specs.MagnetizationSpec():
            return Observable.mean_of(ising.magnetization(lattice))
        case specs.AbsMagnetizationSpec():
            return Observable.mean_of(ising.magnetization(lattice), "abs")
        case specs.EnergySpec():
            return Observable.mean_of(model.energy)
        case specs.SusceptibilitySpec():
            return model.susceptibility(spec.absolute)
        case specs.HeatCapacitySpec():
            return model.heat_capacity()
        case specs.SpinsSpec():
            return Observable.mean_of(ising.spins(_site_numbers(spec.sites, lattice)))
        case _:
            assert_never(spec)


def _site_numbers(sites: list[int | list[int]], lattice: Lattice) -> list[int]:
    numbers: list[int] = []
    for index, site in enumerate(sites):
        # [1, 2] could be one site or two, so bare numbers are for a single axis only.
        coordinates = site if isinstance(site, list) else [site]
        if len(coordinates) != len(lattice.shape) or not np.less(coordinates, lattice.shape).all():
            first, last = lattice.label(0), lattice.label(lattice.size - 1)
            raise Refusal(f"{site} is no site: each is a list of coordinates, from {first} to {last}.", "sites", index)
        number = int(np.ravel_multi_index(coordinates, lattice.shape))
        if number in numbers:
            raise Refusal(f"{site} is listed twice.", "sites", index)
        numbers.append(number)
    return numbers
