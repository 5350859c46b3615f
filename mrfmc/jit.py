"""The decorators that compile functions with Numba, and the cache of their machine code.

Numba checks a cached function against the function's own file alone, although the machine code also holds inlined
functions and constants from other modules. The cache here is checked against the contents of all those sources.
"""

import hashlib
import inspect
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import config, extending, njit, version_info

try:
    from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
except ImportError:  # these are private to Numba; without them, every process compiles
    FunctionCache = IndexDataCacheFile = NullCache = object

# Any other version of Numba compiles and loads in its own way, which is slower and gives the same results.
_IS_FAMILIAR = (0, 61) <= version_info.short <= (0, 68) and not config.DISABLE_JIT
if _IS_FAMILIAR:
    from mrfmc.compiler import Helper, HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing. Without Numba's runtime, passing an array costs no atomic count of references.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}

_PACKAGE = os.path.dirname(__file__)
# Parsing the sources with `ast` would slow every start.
_IMPORT = re.compile(r"\n[ \t]*+(?:from +([\w.]+) +)?import +(\([^)]*|.*)")


@cache
def _module_file(name: str, importer_folder: str) -> str | None:
    """Return the source file of a module of mrfmc or of a relative import, and None for any other name."""
    if dots := len(name) - len(name.lstrip(".")):
        path = os.path.normpath(os.path.join(importer_folder, *[".."] * (dots - 1), *name[dots:].split(".")))
    elif name.partition(".")[0] == "mrfmc":
        path = os.path.join(_PACKAGE, *name.split(".")[1:])
    else:
        return None
    return next(filter(os.path.isfile, (os.path.join(path, "__init__.py"), f"{path}.py")), None)


def _imported_files(source: str, folder: str) -> set[str]:
    """Return the files of the modules that this source, which lies in `folder`, imports from mrfmc or relatively."""
    files = set()
    for origin, names in _IMPORT.findall("\n" + re.sub(r"\\\r?\n", " ", re.sub("#.*", "", source))):
        if not origin.startswith((".", "mrfmc")) and "mrfmc" not in names:
            continue
        start = folder if origin.startswith(".") else _PACKAGE
        module = _module_file(origin, start) if origin else None
        if module and not module.endswith("__init__.py"):
            files.add(module)
            continue
        prefix = f"{origin}." if origin.strip(".") else origin
        for name in re.findall(r"[\w.*]+", re.sub(r"\sas\s+\w+", "", names)):
            if file := _module_file(prefix + name, start) or module:
                files.add(file)
    return files


_sources: dict[str, tuple[bytes, set[str]]] = {}  # by file: its hash, and the files that it imports
_stamps: dict[str, tuple[object, str]] = {}  # by file: the spec of its module, and its stamp


def _stamp(function: Callable[..., Any]) -> str:
    """Hash the function's source file and every module of mrfmc that the file imports, directly or not.

    Files are read once, on import, so the hash describes the code in memory even if an upgrade then replaces them.
    """
    own, spec = inspect.getfile(function), function.__globals__.get("__spec__")
    if own in _stamps:
        if _stamps[own][0] is spec:
            return _stamps[own][1]
        _sources.pop(own, None)  # the module has been reloaded
    reached, waiting = set(), {own, __file__}
    while waiting:
        reached.add(file := waiting.pop())
        if file not in _sources:
            with open(file, "rb", buffering=0) as stream:
                source = stream.read()
            imported = _imported_files(source.decode("latin-1"), os.path.dirname(file))
            _sources[file] = hashlib.sha256(source).digest(), imported
        waiting |= _sources[file][1] - reached
    _stamps[own] = spec, hashlib.sha256(b"".join(_sources[file][0] for file in sorted(reached))).hexdigest()[:16]
    return _stamps[own][1]


class _Cache(FunctionCache):
    """The stored machine code of one kernel. A full disk or a damaged file costs a compilation, and nothing more."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        if not isinstance(getattr(self, "_cache_file", None), IndexDataCacheFile):
            raise TypeError("this version of Numba would ignore the stamp")
        self._source, self._stamp = Path(inspect.getfile(function)), stamp
        # Numba writes the index before the code, so with shared file names a failed write would revive old code.
        self._cache_file = IndexDataCacheFile(
            cache_path=self.cache_path,
            filename_base=f"{self._impl.filename_base}.{self._stamp}",
            source_stamp=self._stamp,
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if _IS_FAMILIAR:
                # Numba would first import all that it can compile, SciPy's BLAS included. Stored code needs none of it.
                return self._load_overload(signature, context)
            return super().load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            self._delete_stale_files()
        with suppress(Exception):
            super().save_overload(signature, data)

    def _delete_stale_files(self) -> None:
        """Delete the code of this module's other versions, and of modules that are gone from its folder."""
        modules = tuple(f"{path.stem}." for path in self._source.parent.iterdir())
        for path in Path(self.cache_path).glob("*.nb[ic]"):
            is_outdated = path.name.startswith(f"{self._source.stem}.") and self._stamp not in path.name
            if is_outdated or not path.name.startswith(modules):
                path.unlink(missing_ok=True)


class _UnopenedCache(NullCache):
    """Stands in until a kernel is first called, since opening a cache takes time and most kernels never run."""

    def __init__(self, compiled: Any) -> None:
        self._compiled, self._stamp = compiled, _stamp(compiled.py_func)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            self._compiled._cache = _Cache(self._compiled.py_func, self._stamp)
        except Exception:  # with no writable folder or an unfamiliar Numba, every process compiles
            self._compiled._cache = NullCache()
        return self._compiled._cache.load_overload(signature, context)


def kernel(function: Function) -> Function:
    """Compile a function on first use, release the GIL while it runs, and keep its machine code on disk."""
    pipeline = {"pipeline_class": KernelCompiler} if _IS_FAMILIAR else {}
    compiled: Any = njit(function, nogil=True, **_OPTIONS, **pipeline)
    if NullCache is not object:
        with suppress(OSError, AttributeError):  # with no source or an unfamiliar Numba, every process compiles
            compiled._cache = _UnopenedCache(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a function into each caller, so that vectors stay in registers and constant arguments fold."""
    with suppress(OSError):
        _stamp(function)  # reads the sources at once, as a kernel that inlines them may be imported much later
    if not _IS_FAMILIAR:
        return cast(Function, njit(function, **_HELPER_OPTIONS))
    return cast(Function, Helper(function, {"nopython": True, **_HELPER_OPTIONS}))


def overload(function: Callable[..., Any]) -> Callable[..., Any]:
    """Do as Numba's `overload` does, and compile the chosen implementation as `inline` does."""
    pipeline = {"pipeline_class": HelperCompiler} if _IS_FAMILIAR else {}
    return extending.overload(function, jit_options=_HELPER_OPTIONS | pipeline, strict=False)
