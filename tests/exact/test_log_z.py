import itertools
import math

import numpy as np
import pytest
from oracles import log_densities, log_z
from tools import ising, reference_file, row

import mrfmc

RNG = np.random.default_rng(5)
SMALL = [
    ising((3, 4), 0.7),
    ising((3, 4), -0.4, boundary="periodic", field=0.3),
    ising((4, 3), 0.3, boundary=["free", "periodic"], coupling=[1, -2], field=RNG.normal(size=(4, 3))),
    ising((2, 3, 2), 0.2, boundary="periodic", coupling=[1, 0.5, 2]),
    ising((3, 3), 0.5, image=RNG.integers(2, size=(3, 3)), flip_probability=0.2),
    ising((3, 3), -900, boundary="periodic", field=0.1),
    ising((1, 7), 0.6, boundary="periodic"),
    ising((1,), 0.6, field=1),
    {"type": "potts", "shape": [3, 3], "colors": 3, "beta": 1.1, "boundary": "periodic"},
    {"type": "potts", "shape": [3, 4], "colors": 2, "beta": 0.9, "boundary": "periodic"},
    {"type": "potts", "shape": [2, 3], "colors": 5, "beta": -100},
    {
        "type": "potts",
        "image": RNG.normal(size=(2, 3)),
        "colors": 3,
        "beta": 0.8,
        "means": [-1, 0, 1],
        "sds": [1, 2, 0.5],
    },
]


def exact(model, **keys):
    result = mrfmc.run({"task": "partition", "model": model, "estimators": ["exact"], **keys})
    return result.rows[0]["value"]


@pytest.mark.parametrize("model", SMALL)
def test_against_a_sum_over_all_states(model):
    assert exact(model) == pytest.approx(log_z(model), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (3, 3), (3, 4), (4, 3), (4, 4)])
def test_kaufman_for_any_sides_and_signs(shape):
    for beta, down, across in itertools.product((0.1, 0.4406867935, 1.5, 30), (1, -1, 0), (0.6, -1)):
        model = ising(shape, beta, boundary="periodic", coupling=[down, across])
        assert exact(model) == pytest.approx(log_z(model), rel=1e-8)


@pytest.mark.parametrize("coupling", [[1, 0.5], [-1, 0.5], [1, -2], [-1, -1]])
def test_kaufman_and_the_transfer_matrix_agree(coupling):
    """The least of fields sends a torus to the transfer matrix."""
    model = ising((7, 31), 0.45, boundary="periodic", coupling=coupling)
    assert exact(model) == pytest.approx(exact(model | {"field": 1e-12}), rel=1e-8)


def test_strips_sixteen_wide():
    for temperature, truth in [(2, 252.6350647056), (2.5, 221.3732661621), (3, 206.6273641482)]:
        assert exact({"type": "ising", "shape": [16, 16], "temperature": temperature}) == pytest.approx(truth, rel=1e-8)
    strip = ising((16, 40), 0.3, boundary=["periodic", "free"], coupling=[1, 0])
    result = mrfmc.run({"task": "partition", "model": strip, "replicates": 8, "sweeps": 8, "burn_in": 8})
    ring = math.log((2 * math.cosh(0.3)) ** 16 + (2 * math.sinh(0.3)) ** 16)
    assert row(result, "log_z")["exact"] == pytest.approx(40 * ring, rel=1e-8)


def reference_rows(name):
    return np.loadtxt(reference_file(f"ising_free_energy/{name}"), usecols=range(2 if name.endswith("op") else 7))


def test_published_free_energies_at_the_critical_point():
    rows = [line for line in reference_rows("result-p50.dat") if line[0] <= 512]
    assert len(rows) >= 8
    for side, _, _, _, temperature, beta, free_energy, *_ in rows:
        model = ising((int(side),) * 2, beta, boundary="periodic")
        assert exact(model) == pytest.approx(-(side**2) * free_energy / temperature, rel=1e-8)


@pytest.mark.parametrize(("name", "side", "field"), [("free_energy_finite.op", 10, 0), ("counting_uniform.op", 4, 0.1)])
def test_published_free_energies_at_other_temperatures(name, side, field):
    for temperature, free_energy in reference_rows(name):
        model = ising((side, side), 1 / temperature, boundary="periodic", field=field)
        assert exact(model) == pytest.approx(-(side**2) * free_energy / temperature, rel=1e-8)


@pytest.mark.parametrize("identity", ["bridge", "umbrella"])
@pytest.mark.parametrize("weight", ["mean", "root_mean_square", "geometric_mean", "reference"])
def test_asymptotic_errors_against_independent_draws(identity, weight):
    model, draws, runs = ising((2, 3), 0.5), 20_000, 20_000
    first, second = (np.exp(log_densities(each)[1] - log_z(each)) for each in (model | {"beta": 0.1}, model))
    omega = {
        "mean": first + second,
        "root_mean_square": np.hypot(first, second),
        "geometric_mean": np.sqrt(first * second),
        "reference": first,
    }[weight]
    rng, omega = np.random.default_rng(1), omega / omega.sum()
    above, below = (
        rng.multinomial(draws, p, runs) for p in ((first, second) if identity == "bridge" else (omega,) * 2)
    )
    squares = draws * np.log((above @ (second / omega)) / (below @ (first / omega))) ** 2
    spec = {"type": "asymptotic", "identity": identity, "weight": weight}
    found = exact(model, reference={"beta": 0.1}, estimators=[spec])
    assert abs(found - squares.mean()) < 5 * squares.std() / runs**0.5


def test_a_cold_frustrated_torus():
    """Each odd ring breaks one bond. With independent rings, ln Z is a sum over them."""
    ring = math.log(2 * 101) + 99 * 20
    model = ising((101, 33), -20, boundary="periodic", coupling=[1, 0])
    assert exact(model) == pytest.approx(33 * ring, rel=1e-8)
