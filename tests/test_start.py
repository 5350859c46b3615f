"""A run imports only what its config needs, since importing takes most of a short run's time."""

import subprocess
import sys

SCRIPT = """
import sys
import mrfmc
from mrfmc.experiment.schema import validate_config

mrfmc.run
validate_config({"model": {"type": "ising", "shape": 4, "beta": 0.2}, "observables": ["energy"]})
print(*sys.modules)
"""


def test_an_ising_config_imports_no_other_model_and_no_heavy_library():
    imported = set(subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, check=True).stdout.split())
    assert b"mrfmc.models.ising.model" in imported
    assert not imported & {b"mrfmc.models.potts", b"mrfmc.models.gaussian", b"mrfmc.models.uai"}
    assert not imported & {b"scipy.special", b"scipy.linalg", b"matplotlib", b"pandas", b"networkx", b"PIL"}
