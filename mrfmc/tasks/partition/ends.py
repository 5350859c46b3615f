"""From a config to the two ends of its path, and their exact difference in ln Z."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.specs import validate
from mrfmc.errors import Refusal
from mrfmc.exact.elimination import Elimination
from mrfmc.exact.kaufman import torus_log_z
from mrfmc.exact.transfer import TransferMatrix
from mrfmc.experiment.schema import Config
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.paths import FieldPath
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.lattice import Lattice
from mrfmc.models import Discrete
from mrfmc.models.fields import field_of
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.tasks.models import build_model

_OF_AN_IMAGE = ("flip_probability", "means", "sds")
# In entries of the transfer matrix: a fraction of a second; and some seconds, for a strip up to 16 spins wide.
_CHEAP_WORK, _STRIP_WORK, _STRIP_ENTRIES = 1 << 27, 1 << 31, 1 << 18
_BYTES_PER_ENTRY = 32


def build_reference(config: Config, model: Discrete, folder: Path) -> Discrete | None:
    if config.reference is None:
        return None
    changes, kept = config.reference, config.model.model_dump(exclude_unset=True)
    if isinstance(model, Network):
        raise Refusal("a uai model takes no reference. Find each ln Z on its own, with `vary`.", "reference")
    replaced = ["beta", "temperature"] if {"beta", "temperature"} & set(changes) else []
    replaced += _OF_AN_IMAGE if changes.get("image", "") is None else ()
    with under("reference"):
        if str(changes.get("type", config.model.type)).lower() != config.model.type:
            raise Refusal("a ratio needs two models of one type.", "type")
        keys = {key: value for key, value in kept.items() if key not in replaced}
        keys |= (
            ({} if isinstance(model.geometry, Graph) else {"shape": list(model.geometry.shape)})
            | changes
            | {"type": config.model.type}
        )
        reference = build_model(validate(type(config.model), keys), folder, config.seed)
        assert isinstance(reference, Discrete)
        if not _same_graph(reference.geometry, model.geometry):
            raise Refusal("a ratio needs the model's own nodes and edges. Find each ln Z without a reference.", "graph")
        if reference.geometry.shape != model.geometry.shape:
            raise Refusal("a ratio needs the model's own shape. Find each ln Z without a reference.", "shape")
        if isinstance(reference, Potts) and isinstance(model, Potts) and reference.colours != model.colours:
            raise Refusal("a ratio needs the model's own colours. Find each ln Z without a reference.", "colors")
    return reference


def _same_graph(first: Geometry, second: Geometry) -> bool:
    if not (isinstance(first, Graph) and isinstance(second, Graph)):
        return type(first) is type(second)
    return first.labels == second.labels and np.array_equal(first.all_bonds, second.all_bonds)


def build_path(config: Config, model: Discrete, reference: Discrete | None) -> FieldPath:
    if reference is not None:
        return FieldPath(field_of(reference), field_of(model))
    if config.sampler.type == "tempering":
        return FieldPath.from_infinite_temperature(field_of(model))
    if config.origin != "mesh":
        return FieldPath.from_independent_sites(field_of(model))
    if len(model.geometry.shape) > 2 or isinstance(model.geometry, Graph):
        raise Refusal("a Markov mesh is an origin on one or two axes only. Allowed: independent.", "origin")
    return FieldPath.from_mesh(field_of(model))


def exact_method(model: Discrete, memory: float | None) -> Callable[[Callable[[], None]], float] | None:
    """What finds ln Z, if that is cheap or, given the `memory` that it may take, if it is possible at all."""
    field = field_of(model)
    known = field.log_z_without_bonds() if not field.weights.any() else _on_a_torus(model, field)
    if known is not None:
        return lambda _: known
    if memory is None and model.geometry.size > _STRIP_WORK >> 14:
        return None
    if isinstance(model.geometry, Graph):
        method = Elimination.within(field, _CHEAP_WORK >> 3 if memory is None else memory / _BYTES_PER_ENTRY)
        return method and method.log_z
    matrix = TransferMatrix(field)
    if memory is None:
        affordable = matrix.work <= (_STRIP_WORK if matrix.largest_array <= _STRIP_ENTRIES else _CHEAP_WORK)
    else:
        affordable = matrix.largest_array * _BYTES_PER_ENTRY <= memory
    return matrix.log_z if affordable else None


def _on_a_torus(model: Discrete, field: Pairwise) -> float | None:
    if not isinstance(geometry := model.geometry, Lattice):
        return None
    axes = geometry.long_axes
    if field.colours != 2 or not field.is_symmetric or len(axes) != 2 or not all(geometry.periodic[k] for k in axes):
        return None
    weights = (model if isinstance(model, Ising) else model.as_ising()).bond_weights
    log_z = torus_log_z((geometry.shape[axes[0]], geometry.shape[axes[1]]), (weights[axes[0]], weights[axes[1]]))
    return None if log_z is None else log_z + field.polynomial[1]
