"""A user's own function of configurations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer
from pydantic.json_schema import SkipJsonSchema

from mrfmc.config.specs import word
from mrfmc.errors import InputError, Refusal
from mrfmc.forms.moments import Observable
from mrfmc.observables.protocol import Measured, ObservableSpec
from mrfmc.stopping import stoppable

_Direction = Literal["increasing", "decreasing"]
_FEW_AT_A_TIME, _MANY_AT_A_TIME = 64, 4096  # configurations, for a function of one and for a function of a stack


def _function_name(function: Callable[..., Any]) -> str:
    return str(getattr(function, "__name__", "function")).strip("<>")


class FunctionSpec(ObservableSpec):
    """Your own function of the state, which can be given only from Python."""

    type: Literal["function"]
    function: SkipJsonSchema[Annotated[Callable[..., Any], PlainSerializer(_function_name)]]
    """The function. It gets a stack of states, and returns a number for each."""
    monotone: Annotated[_Direction, word(_Direction)] | None = None
    """How the function moves when the value at any site rises. `task: bounds` needs to know this."""

    @property
    def label(self) -> str:
        return self.name or _function_name(self.function)

    def build(self, model: Measured) -> Observable:
        # A count unlike any side keeps a result along the wrong axis from passing for the right one.
        count = next(
            count for count in (7, 11, 13, 17, 19) if count not in (*model.geometry.shape, model.geometry.size)
        )
        function = _batched(self.function, self.label, model.trial_values(count), model.undefined_sites)
        direction = {None: 0, "increasing": 1, "decreasing": -1}[self.monotone]
        return replace(Observable.mean_of(function), direction=direction)


def _batched(
    function: Callable[..., Any], name: str, trial: np.ndarray, undefined: np.ndarray | None
) -> Callable[[np.ndarray], np.ndarray]:
    """Wraps a function of one configuration, or of a stack of them, as a checked function of a stack.

    The function sees NaN at the `undefined` sites.
    """
    shape = trial.shape[1:]
    hint = "" if undefined is None else " Sites without a posterior mean are NaN; leave them out, as np.nanmean does."

    def shown(configurations: np.ndarray) -> np.ndarray:
        stack = configurations.reshape(-1, *shape)
        return stack if undefined is None else np.where(undefined.reshape(shape), np.nan, stack)

    def one_by_one(configurations: np.ndarray) -> Any:
        return [function(configuration) for configuration in configurations]

    evaluate = function if _takes_stacks(function, shown(trial)) else one_by_one
    at_a_time = _FEW_AT_A_TIME if evaluate is one_by_one else _MANY_AT_A_TIME

    def in_pieces(configurations: np.ndarray) -> np.ndarray:
        """The function may be slow, and an interrupted run can stop only between its calls."""
        starts = stoppable(range(0, max(1, len(configurations)), at_a_time))
        return np.concatenate([checked(configurations[first : first + at_a_time]) for first in starts])

    def checked(configurations: np.ndarray) -> np.ndarray:
        try:
            values = np.asarray(evaluate(shown(configurations)))
        except Exception as error:
            raise InputError(f"the function '{name}' raised {type(error).__name__}: {error}") from error
        if values.shape != (len(configurations),) or values.dtype.kind not in "biuf":
            raise InputError(
                f"the function '{name}' must return one real number for each configuration, which is an "
                f"array of shape {shape}; for {len(configurations)} of them it gave "
                f"{values.dtype} of shape {values.shape}."
            )
        if not (abs(values.astype(float)) < 1e60).all():  # fourth powers of it must be finite too
            raise InputError(f"the function '{name}' returned NaN, infinity or a value beyond 1e60.{hint}")
        return values.astype(float)

    try:
        checked(trial)
    except InputError as error:
        raise Refusal(str(error)) from error.__cause__
    return in_pieces


def _takes_stacks(function: Callable[..., Any], trial: np.ndarray) -> bool:
    """Tells whether the function gives a value for each configuration of a stack, whatever the others are."""
    try:
        together = np.asarray(function(trial.copy()))
        apart = np.concatenate([function(configuration[None].copy()) for configuration in trial])
        return together.shape == apart.shape == (len(trial),) and np.allclose(together, apart, equal_nan=True)
    except Exception:  # it is tried on single configurations next, and any fault reported from there
        return False
