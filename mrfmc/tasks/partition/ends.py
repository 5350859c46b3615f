"""Builds the reference model, and the path of distributions that leads to the model."""

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import FileSpec
from mrfmc.config.specs import validate
from mrfmc.errors import Refusal
from mrfmc.forms.paths import FieldPath
from mrfmc.geometry.graph import Geometry
from mrfmc.inputs.files import Inputs
from mrfmc.models.discrete import DiscreteModel
from mrfmc.tasks.partition.keys import PartitionConfig


def build_reference(config: PartitionConfig, model: DiscreteModel, inputs: Inputs) -> DiscreteModel | None:
    """Returns the model in the denominator of a ratio of partition functions, or None if the config has none."""
    if (changes := config.reference) is None:
        return None
    with under("reference"):
        replaced = config.model.keys_replaced_by(changes)
        if str(changes.get("type", config.model.type)).lower() != config.model.type:
            raise Refusal("a ratio needs two models of one type.", "type")
        # A dump would only describe a Python object that stands for a file.
        files = {key: dict(value) for key, value in config.model if isinstance(value, FileSpec)}
        own = config.model.model_dump(exclude_unset=True) | files
        keys = {key: value for key, value in own.items() if key not in replaced}
        if cells := tiling.cells if (tiling := model.geometry.tiling) else model.geometry.lattice:
            keys |= {"shape": list(cells.shape)}
        spec = validate(type(config.model), keys | changes | {"type": config.model.type})
        reference = spec.build(inputs, config.seed).discrete
        assert reference
        if model.geometry.tiling or reference.geometry.tiling:
            for key in ("lattice", "boundary", "shape"):
                if _of_lattice(reference.geometry)[key] != _of_lattice(model.geometry)[key]:
                    raise Refusal(f"a ratio needs the model's own {key}. Find each ln Z without a reference.", key)
        if not _same_graph(reference.geometry, model.geometry):
            raise Refusal("a ratio needs the model's own nodes and edges. Find each ln Z without a reference.", "graph")
        if reference.geometry.shape != model.geometry.shape:
            raise Refusal("a ratio needs the model's own shape. Find each ln Z without a reference.", "shape")
        if reference.colours != model.colours:
            raise Refusal("a ratio needs the model's own colours. Find each ln Z without a reference.", "colors")
    return reference


def _of_lattice(geometry: Geometry) -> dict[str, object]:
    return {"lattice": geometry.tiling and geometry.tiling.cell, "boundary": geometry.periodic, "shape": geometry.shape}


def _same_graph(first: Geometry, second: Geometry) -> bool:
    """Tells whether both geometries are lattices, or both are graphs with the same nodes and edges."""
    return first.labels == second.labels and (first.labels is None or np.array_equal(first.all_bonds, second.all_bonds))


def build_path(config: PartitionConfig, model: DiscreteModel, reference: DiscreteModel | None) -> FieldPath:
    if reference is not None:
        return FieldPath(reference.pairwise, model.pairwise)
    if config.sampler.is_tempered:
        return FieldPath.from_infinite_temperature(model.pairwise)
    if config.origin != "mesh":
        return FieldPath.from_independent_sites(model.pairwise)
    if model.geometry.tiling:
        raise Refusal("a Markov mesh is an origin on the square lattice only. Allowed: independent.", "origin")
    if len(model.geometry.shape) > 2 or not model.geometry.lattice:
        raise Refusal("a Markov mesh is an origin on one or two axes only. Allowed: independent.", "origin")
    return FieldPath.from_mesh(model.pairwise)
