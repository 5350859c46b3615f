"""This module connects to a Dask scheduler, and checks that the workers run the same Python and mrfmc as the client."""

import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mrfmc.errors import InputError, MrfmcError
from mrfmc.runner.remote import build
from mrfmc.version import __version__

_SECONDS_TO_CONNECT = 5
_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application", "asyncio")
_ADDRESS = re.compile(r"((tcp|tls|ucx|ws|wss)://)?(\[[0-9a-fA-F:.%\w]+\]|[\w.-]+):(?P<port>[0-9]{1,5})/?")


@contextmanager
def connected(address: object) -> Iterator[Any]:
    """Yield a Dask client. When the context ends, the scheduler cancels the client's remaining tasks."""
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not match or not 0 < int(match["port"]) < 1 << 16:
        raise InputError(f"scheduler: expected an address such as tcp://node17:8786, not {address!r}.")
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'mrfmc[cluster]'.") from None
    with _dask_logs_silenced():
        try:
            with warnings.catch_warnings(action="ignore"):  # Dask warns of versions, which are checked below
                client = distributed.Client(match[0].rstrip("/"), timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except Exception as error:  # another service at the address can cause any kind of error
            raise MrfmcError(
                f"no Dask scheduler answered at {address} within {_SECONDS_TO_CONNECT} s. Check the address, and that "
                "`dask scheduler` is running. Leave out --scheduler to run on this machine."
            ) from error
        try:
            _require_same_versions(client)
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=1)


@contextmanager
def _dask_logs_silenced() -> Iterator[None]:
    """Silence Dask, which logs a traceback for errors that mrfmc reports itself, and for each interrupted transfer."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _require_same_versions(client: Any) -> None:
    ours = "{}.{}".format(*sys.version_info)
    for address, versions in client.get_versions()["workers"].items():
        if not (theirs := versions["host"]["python"]).startswith(f"{ours}."):
            raise MrfmcError(f"the worker at {address} has Python {theirs}, and this is {ours}. They must match.")
    for refusal in client.run(entry_point(), on_error="ignore").values():
        if refusal:
            raise MrfmcError(refusal)


def entry_point() -> Callable[..., Any]:
    """Return the function that workers run for each task. It returns a message if the worker's mrfmc does not match.

    The function is a closure, which is pickled by value, so it runs even where mrfmc is missing.
    """
    ours = f"{__version__} (build {build()})"

    def mrfmc_blocks(task: tuple[Any, ...] = (), plan: bytes = b"", dask_worker: Any = None) -> Any:
        from importlib import import_module

        import distributed

        worker = dask_worker or distributed.get_worker()
        try:
            release, remote = import_module("mrfmc").__version__, import_module("mrfmc.runner.remote")
            theirs = f"mrfmc {release} (build {remote.build()})"
        except ImportError as error:
            theirs = "no mrfmc" if error.name == "mrfmc" else f"another version of mrfmc ({error})"
        if theirs != f"mrfmc {ours}":
            return f"the worker at {worker.address} has {theirs}, and this is {ours}. Install the same version on all."
        if not task:
            return None
        state = worker.state.tasks[worker.get_current_task()]
        return remote.run_assignment(plan, remote.Assignment(*task), lambda: state.state == "cancelled")

    return mrfmc_blocks
