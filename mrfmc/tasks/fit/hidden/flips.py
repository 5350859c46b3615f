"""Noise that flips each pixel of an Ising field with one probability p. Its coordinate is ½ ln((1 − p) / p)."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mrfmc.errors import Refusal
from mrfmc.models.discrete import DiscreteModel
from mrfmc.models.ising.model import Ising
from mrfmc.tasks.fit.family import Family
from mrfmc.tasks.fit.hidden.noise import Curvature, Noise

_LARGEST = 0.45


def weight_of(chance: float) -> float:
    return math.log((1 - chance) / chance) / 2


class Flips(Noise):
    note = "flip_probability comes out too low if the true picture is smoother than draws of an Ising model"

    def __init__(self, prior: Family, image: np.ndarray, given: float | None) -> None:
        assert prior.design is not None
        self._image, self._given, self._pixels = image, given, int(np.count_nonzero(~np.isnan(image)))
        if given == 0.5:
            raise Refusal("with 0.5 the image is pure noise, and says nothing about the field.", "flip_probability")
        count = int(given is None)
        self.names, self.parameter_limits = ["flip_probability"] * count, [(0.0, 0.5)] * count
        least = min(1 / self._pixels, 0.01)
        self.limits = np.full(count, weight_of(_LARGEST)), np.full(count, weight_of(least))
        self.posterior = replace(prior, design=np.column_stack([prior.design, np.nan_to_num(image)]))
        self.nearest_colours = (image * (0.5 - (given or 0)) < 0).astype(np.uint8)

    def _chance(self, point: np.ndarray) -> float:
        return self._given or 1 / (1 + math.exp(2 * point[0]))

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        return np.array([weight_of(self._given)]) if self._given else point

    def curvature(self, point: np.ndarray, means: np.ndarray) -> Curvature:
        return Curvature(np.ones((1, len(point))), -self._pixels * np.tanh(point), self._pixels / np.cosh(point) ** 2)

    def swing(self, point: np.ndarray, step: np.ndarray) -> float:
        return 2 * float(abs(step).sum())

    def log_constant(self, point: np.ndarray) -> float:
        return -self._pixels * math.log(2 * math.cosh(self.coefficients(point)[0]))

    def parameters(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chances = 1 / (1 + np.exp(2 * point))
        return chances, -2 * chances * (1 - chances)

    def config_keys(self, point: np.ndarray) -> dict[str, Any]:
        return {"flip_probability": self._chance(point)}

    def with_image(self, prior: DiscreteModel, point: np.ndarray) -> DiscreteModel:
        return replace(cast(Ising, prior), image=self._image, flip_probability=float(f"{self._chance(point):.8g}"))

    def observe(self, point: np.ndarray, states: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return 1 - 2 * (states ^ (generator.random(states.shape) < self._chance(point))).astype(np.int8)

    def at_limit(self, coordinate: int, point: np.ndarray) -> str:
        if self._chance(point) < 0.25:
            return "flip_probability is 0: the image shows no noise. Give it as 'data', or give flip_probability"
        return f"flip_probability is {_LARGEST} or more: the image is nearly pure noise. Give beta or flip_probability"
