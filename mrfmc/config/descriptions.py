"""Reads the docstrings of a spec's keys from its source. Only the JSON Schema needs them, so no run waits for this."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


def descriptions(spec: type) -> dict[str, str]:
    """Returns the docstring under each key. A key that a subclass declares again keeps only its new docstring."""
    found: dict[str, str] = {}
    for base in reversed(spec.__mro__):
        found |= _own_descriptions(base) if base.__module__.startswith("mrfmc.") else {}
    return {key: text for key, text in found.items() if text}


@cache
def _own_descriptions(spec: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(spec))).body
    except OSError:  # the class was made at run time, or the package came without its sources
        return {}
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for statement, following in pairwise([*definition.body, None]):
        match statement, following:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = inspect.cleandoc(text)
            case ast.AnnAssign(ast.Name(key)), _:
                found[key] = ""
    return found
