"""Builds the symmetry group that an estimator averages over, and checks that the model is invariant under it."""

from contextlib import suppress

import numpy as np

from mrfmc.config.document import under
from mrfmc.errors import Refusal, suggest
from mrfmc.forms.moments import HalfPlanes, Observable, Polynomial
from mrfmc.forms.symmetry import Symmetry, require_translation
from mrfmc.inputs.arrays import per_axis
from mrfmc.models.protocol import Model
from mrfmc.tasks.mean import keys as specs

_MOST_TERMS_TO_TRANSLATE = 4


def build_symmetry(given: specs.SymmetrySpec | list[specs.SymmetrySpec] | None, model: Model) -> Symmetry:
    listed = given if isinstance(given, list) else [] if given is None else [given]
    steps: list[tuple[int, ...]] = []
    for index, spec in enumerate(listed):
        with under(*([index] if isinstance(given, list) else [])):
            if not model.symmetries:
                raise Refusal("this model has no symmetry to average over.")
            if spec.type not in model.symmetries:
                raise Refusal(f"{spec.type} is no symmetry of this model. {suggest('', model.symmetries)}")
            if spec.type == "flip":
                model.require_flip()
            else:
                steps += [(1,)] if spec.type == "swap" else _translations(spec, model)
    return Symmetry(model.geometry, tuple(dict.fromkeys(steps)), any(spec.type == "flip" for spec in listed))


def with_free_symmetries(observable: Observable, model: Model) -> tuple[Observable, tuple[str, ...]]:
    """Averages the observable over the cheap symmetries that change it, and returns it with their names."""
    statistic, used = observable.moments[0].statistic, []
    if isinstance(statistic, HalfPlanes):
        return Symmetry(model.geometry, ((1,),)).average(observable), ("swap",)
    if not (isinstance(statistic, Polynomial) and observable.is_single_moment and "translation" in model.symmetries):
        return observable, ()
    if model.is_flip_symmetric and not observable.is_even:
        observable, used = Symmetry(model.geometry, flip=True).average(observable), ["flip"]
    steps: list[tuple[int, ...]] = []
    is_local = not statistic.invariant and sum(len(part.sites) for part in statistic.parts) <= _MOST_TERMS_TO_TRANSLATE
    if is_local and not observable.is_constant:
        for step in np.eye(len(model.geometry.periodic), len(model.geometry.shape), dtype=int).tolist():
            with suppress(Refusal):
                require_translation(model.geometry, model.site_inputs(), tuple(step))
                steps.append(tuple(step))
    return Symmetry(model.geometry, tuple(steps)).average(observable), (*used, *["translation"] * bool(steps))


def _translations(spec: specs.TranslationSpec, model: Model) -> list[tuple[int, ...]]:
    """Returns the generators of the translations: a vector for each axis whose step is not 0."""
    geometry = model.geometry
    lengths = per_axis(spec.step, len(geometry.periodic), "step")
    if not isinstance(spec.step, list) and any(geometry.periodic):
        lengths = tuple(length * wraps for length, wraps in zip(lengths, geometry.periodic, strict=True))
    if not any(lengths):
        raise Refusal("expected a step other than 0 along at least one axis.", "step")
    axes = range(len(geometry.shape))  # the sites of a unit cell may make a last axis, along which nothing moves
    steps = [tuple(length * (axis == other) for other in axes) for axis, length in enumerate(lengths) if length]
    for step in steps:
        require_translation(model.geometry, model.site_inputs(), step)
    return steps
