"""A snapshot holds what changes in an object as chains run. A class lists those attributes in `checkpointed`."""

from operator import attrgetter
from typing import Any

import numpy as np


def snapshot(live: Any) -> Any:
    """Return the state of `live`. Arrays are not copied, so the snapshot must be written before work goes on."""
    if hasattr(live, "checkpointed"):
        return [snapshot(attrgetter(path)(live)) for path in live.checkpointed]
    if isinstance(live, np.random.Generator):
        return live.bit_generator.state
    if isinstance(live, tuple | list):
        return [snapshot(member) for member in live]
    return live


def restore(live: Any, saved: Any) -> Any:
    """Return `live` with the saved state. Arrays are overwritten in place where possible, since kernels hold views."""
    if hasattr(live, "checkpointed"):
        for path, own in zip(live.checkpointed, saved, strict=True):
            if (new := restore(old := attrgetter(path)(live), own)) is not old:
                setattr(live, path, new)
    elif isinstance(live, np.random.Generator):
        live.bit_generator.state = saved
    elif isinstance(live, tuple | list) and len(live) == len(saved):
        for member, own in zip(live, saved, strict=True):
            restore(member, own)
    elif isinstance(live, np.ndarray) and (live.shape, live.dtype) == (saved.shape, saved.dtype):
        live[...] = saved
    else:
        return saved
    return live
