"""Monte Carlo experiments on Markov random fields.

The names in `__all__` are the whole public API. All else is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrfmc.errors import InputError, MrfmcError
from mrfmc.version import __version__ as __version__

if TYPE_CHECKING:
    from mrfmc.api import Result, diagnose, load, run, table

__all__ = ["InputError", "MrfmcError", "Result", "diagnose", "load", "run", "table"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `mrfmc --help` does not wait for Numba.
    if name in __all__:
        from mrfmc.interrupts import interruptible

        return getattr(interruptible(import_module)("mrfmc.api"), name)
    raise AttributeError(f"module 'mrfmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
