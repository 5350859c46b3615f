"""The cache of compiled kernels follows the contents of the sources that a kernel can inline."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba import njit

import mrfmc
from mrfmc import jit

PACKAGE = Path(mrfmc.__file__).parent
SOURCES = {
    "mrfmc/tiny/__init__.py": "",
    "mrfmc/tiny/constants.py": "STEP = 1\n",
    "mrfmc/tiny/unrelated.py": "",
    "mrfmc/tiny/steps.py": (
        "from mrfmc.jit import inline\nfrom mrfmc.tiny.constants import STEP\n"
        "@inline\ndef step(x):\n    return x + STEP\n"
    ),
    "mrfmc/tiny/inside.py": (
        "from mrfmc.jit import kernel\nfrom mrfmc.tiny import steps\n"
        "@kernel\ndef inside(x):\n    return steps.step(x)\n"
    ),
    "outside.py": (
        "from mrfmc.jit import kernel\nfrom mrfmc.tiny.steps import step\n"
        "@kernel\ndef outside(x):\n    return step(x)\n"
    ),
}
SCRIPT = """
from mrfmc.tiny.inside import inside
from outside import outside
print(*(f"{f(0)} {'loaded' if f.stats.cache_hits else 'compiled'}" for f in (inside, outside)), sep=", ")
"""


@pytest.fixture
def site(tmp_path):
    """A folder with a copy of the package, a tiny kernel inside the copy, and another outside it."""
    site = tmp_path / "site"
    shutil.copytree(PACKAGE, site / "mrfmc", ignore=shutil.ignore_patterns("__pycache__"))
    (site / "mrfmc/tiny").mkdir()
    for name, source in SOURCES.items():
        (site / name).write_text(source)
    return site


def run(site, before="", **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = inherited | {"PYTHONPATH": str(site)} | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-B", "-c", before + SCRIPT]
    done = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def cached(folder):
    return set(folder.rglob("*.nb[ic]"))


def test_only_an_edit_to_an_imported_source_recompiles_and_old_code_is_deleted(site, tmp_path):
    cache = tmp_path / "cache"
    # The upgrade comes between two imports, so the first process must not store its old code under the new stamp.
    upgrade = "import mrfmc.tiny.steps, pathlib; pathlib.Path('mrfmc/tiny/constants.py').write_text('STEP = 2')"
    assert run(site, upgrade, NUMBA_CACHE_DIR=cache) == "1 compiled, 1 compiled"
    old = cached(cache)
    of_a_deleted_module = min(old).with_name("gone.kernel-1.py311.nbi")
    of_a_deleted_module.touch()

    assert run(site, NUMBA_CACHE_DIR=cache) == "2 compiled, 2 compiled"
    assert len(cached(cache)) == len(old) == 4
    assert not cached(site)

    (site / "mrfmc/tiny/unrelated.py").write_text("STEP = 3")
    for path in site.rglob("*.py"):
        os.utime(path, (1e9, 1e9))
    assert run(site, NUMBA_CACHE_DIR=cache) == "2 loaded, 2 loaded"


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME names the user's cache only on Linux")
def test_a_read_only_install_caches_in_the_home_folder(site, tmp_path):
    for folder in (site, site / "mrfmc/tiny"):
        (folder / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    assert run(site, XDG_CACHE_HOME=tmp_path / "home") == "1 compiled, 1 compiled"
    assert run(site, XDG_CACHE_HOME=tmp_path / "home") == "1 loaded, 1 loaded"


def test_a_kernel_is_not_cached_if_numba_would_ignore_the_stamp(monkeypatch):
    original = jit.FunctionCache.__init__

    def with_another_attribute(self, function):
        original(self, function)
        self._renamed = vars(self).pop("_cache_file")

    monkeypatch.setattr(jit.FunctionCache, "__init__", with_another_attribute)
    double = jit.kernel(lambda x: 2 * x)
    assert double(2) == 4
    assert double.stats.cache_path is None


@pytest.mark.parametrize(
    ("statement", "files"),
    [
        ("import os, mrfmc.engine.chains as errors", {"engine/chains.py"}),
        ("from mrfmc import (  # (why)\n    errors,\n    jit as engine,\n)", {"errors.py", "jit.py"}),
        ("from mrfmc import errors, \\\n    InputError", {"errors.py", "__init__.py"}),
        ("def late():\n    from mrfmc.engine.chains import *", {"engine/chains.py"}),
        ("from . import chains\nfrom ..jit import kernel", {"engine/chains.py", "jit.py"}),
        ("import numpy as np\nfrom mrfmc_other import errors\n# import mrfmc.errors", set()),
    ],
)
def test_every_form_of_import_is_followed(statement, files):
    assert jit._imported_files(statement, str(PACKAGE / "engine")) == {str(PACKAGE / file) for file in files}


@jit.inline
def _scaled(value, factor):
    return value * factor


@jit.inline
def _entry(mixed, index):
    return mixed[index]


@pytest.mark.skipif(not jit._IS_FAMILIAR, reason="this version of Numba compiles in its own way")
def test_a_helper_is_compiled_once_unless_its_types_depend_on_a_constant():
    total = jit.kernel(lambda x: _scaled(x, 2) + _scaled(x, 3) + _entry((x, (7, 0.5)), 1)[1])
    assert total(1) == 5.5
    assert total.stats.cache_hits or len(_scaled.dispatcher.signatures) == 1
    assert njit(lambda x: _scaled(x, 4))(2) == 8
    assert gc.isenabled()
    with pytest.raises(TypeError, match="only in compiled code"):
        _scaled(1, 2)


def test_an_unfamiliar_numba_compiles_and_loads_in_its_own_way(site, tmp_path):
    later = "import numba; numba.version_info = numba.version_info._replace(short=(9, 0))"
    later += "\nimport sys; sys.modules['mrfmc.compiler'] = None"
    assert run(site, later, NUMBA_CACHE_DIR=tmp_path / "cache") == "1 compiled, 1 compiled"
    assert run(site, later, NUMBA_CACHE_DIR=tmp_path / "cache") == "1 loaded, 1 loaded"
