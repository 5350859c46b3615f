"""From a config's `start` to the values that the sites start with."""

from pathlib import Path
from typing import Any

import numpy as np

from mrfmc.config.models import MAX_PIXEL
from mrfmc.errors import Refusal, suggest
from mrfmc.experiment.schema import UniformStart
from mrfmc.inputs.arrays import as_spins, require_all
from mrfmc.inputs.graphs import site_values
from mrfmc.models import LatticeModel, Model, Scalar
from mrfmc.models.images import NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts
from mrfmc.models.scalars import Mixture
from mrfmc.models.triangle import Triangle
from mrfmc.tasks.perfect import require_perfect

# The same values in every replicate; a range to draw from; "data"; PERFECT; or, for None, a random start.
Start = np.ndarray | tuple[float, float] | str | None
PERFECT = "perfect"


def build_start(start: str | list[Any] | UniformStart, model: Model, folder: Path) -> Start:
    word = start.lower() if isinstance(start, str) else None
    if word == "random":
        return None
    if word == PERFECT:
        require_perfect(model)
        return PERFECT
    if isinstance(model, Triangle):
        raise Refusal("the triangle starts from a random point. Allowed: random, perfect.")
    words = [
        "random",
        PERFECT,
        *(["data", "{uniform: [low, high]}"] if isinstance(model, NoisyImage) else ["up", "down"]),
    ]
    words += ["data"] * isinstance(model, Ising | Potts)
    if isinstance(start, UniformStart):
        if not isinstance(model, NoisyImage):
            raise Refusal(f"a uniform start is for images of real numbers. {suggest('', [*words, 'a file'])}")
        return min(start.uniform), max(start.uniform)
    if word in words:
        return _named_start(word, model)
    if isinstance(start, str) and start.isalpha() and not (folder / start).exists():
        raise Refusal(f"'{start}' is not allowed. {suggest(start, [*words, 'a file'])}")

    values = site_values(start, model.geometry, folder).reshape(model.geometry.shape)
    if isinstance(model, Ising):
        values = as_spins(values)
    elif isinstance(model, Potts):
        require_all(np.isin(values, range(model.colours)), values, f"colours from 0 to {model.colours - 1}")
    elif isinstance(model, Network):
        fits = np.isin(values, range(model.colours))
        fits[fits] = model.allowed[np.flatnonzero(fits), values[fits].astype(int)]
        require_all(fits, values, "states that the variables have, and that no zero or evidence rules out")
    elif isinstance(model, Scalar):
        is_whole = (values % 1 == 0) | isinstance(model, Mixture)
        require_all((values >= 0) & (values <= model.top) & is_whole, values, f"a state from 0 to {model.top}")
    else:
        require_all(abs(values) <= MAX_PIXEL, values, "values from -1e15 to 1e15")
    return values.ravel()


def _named_start(word: str | None, model: LatticeModel | Network | Scalar) -> Start:
    if isinstance(model, Scalar):
        return np.array([float(model.top if word == "up" else 0)])
    if isinstance(model, NoisyImage):
        return "data"
    if isinstance(model, Network):
        return model.extreme_state(word == "down").astype(float)
    if word != "data":
        up, down = (1, -1) if isinstance(model, Ising) else (0, model.colours - 1)
        return np.broadcast_to(float(up if word == "up" else down), model.geometry.size)
    if model.image is None:
        raise Refusal("'data' starts from the observed image, and this model has none.")
    return model.image if isinstance(model, Ising) else model.log_likelihoods.argmax(axis=1).astype(float)
