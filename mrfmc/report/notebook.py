"""Tells whether the code runs in a notebook, without importing IPython where it does not."""

import sys
from typing import Any


def kernel_shell() -> Any:
    """Return the IPython shell if it serves a notebook, or None at a terminal and in a script."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None
