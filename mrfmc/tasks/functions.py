"""A user's own function, made to take many configurations at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mrfmc.errors import InputError, Refusal
from mrfmc.models import Model, Scalar
from mrfmc.models.images import NoisyImage
from mrfmc.models.ising import Ising
from mrfmc.models.network import Network
from mrfmc.models.potts import Potts


def batched(function: Callable[..., Any], name: str, model: Model) -> Callable[[np.ndarray], np.ndarray]:
    """It may be written for a stack of configurations, which is far faster, or for one. A trial tells which."""
    trial = _trial_configurations(model)
    shape = trial.shape[1:]

    def one_by_one(configurations: np.ndarray) -> Any:
        return [function(configuration) for configuration in configurations]

    evaluate = function if _takes_stacks(function, trial) else one_by_one

    def checked(configurations: np.ndarray) -> np.ndarray:
        try:
            values = np.asarray(evaluate(configurations.reshape(-1, *shape)))
        except Exception as error:
            raise InputError(f"the function '{name}' raised {type(error).__name__}: {error}") from error
        if values.shape != (len(configurations),) or values.dtype.kind not in "biuf":
            raise InputError(
                f"the function '{name}' must return one real number for each configuration, which is an "
                f"array of shape {shape}; for {len(configurations)} of them it gave "
                f"{values.dtype} of shape {values.shape}."
            )
        if not (abs(values.astype(float)) < 1e60).all():  # fourth powers of it must be finite too
            raise InputError(f"the function '{name}' returned NaN, infinity or a value beyond 1e60.")
        return values.astype(float)

    try:
        checked(trial)
    except InputError as error:
        raise Refusal(str(error)) from error.__cause__
    return checked


def _trial_configurations(model: Model) -> np.ndarray:
    shape = model.geometry.shape
    # A count unlike any side keeps a result along the wrong axis from passing for the right one.
    count = next(count for count in (7, 11, 13, 17, 19) if count not in (*shape, model.geometry.size))
    generator = np.random.default_rng(0)
    if isinstance(model, Scalar):
        return model.scattered(count, generator).astype(float)
    if isinstance(model, Network):
        return model.scattered(count, generator).astype(np.int64)
    if isinstance(model, Ising):
        return generator.choice([-1, 1], (count, *shape))
    if isinstance(model, Potts):
        return generator.integers(model.colours, size=(count, *shape))
    if isinstance(model, NoisyImage):
        observed = model.simulate(generator) if model.image is None else model.image
        return model.scattered(np.tile(observed, (count, 1)), generator).reshape(count, *shape)
    return generator.dirichlet([1, 1, 1], count)[:, :2]


def _takes_stacks(function: Callable[..., Any], trial: np.ndarray) -> bool:
    """Whether it gives a value for each configuration of a stack, whatever the others are."""
    try:
        together = np.asarray(function(trial.copy()))
        apart = np.concatenate([function(configuration[None].copy()) for configuration in trial])
        return together.shape == apart.shape == (len(trial),) and np.allclose(together, apart, equal_nan=True)
    except Exception:  # it is tried on single configurations next, and any fault reported from there
        return False
