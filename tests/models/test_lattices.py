"""The triangular, honeycomb, kagome and king lattices, against bonds found from the distances between points."""

import itertools

import numpy as np
import pytest
from lattices import CELLS, bonds_of, distribution, matrix_of, points_of, steps_of
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.special import softmax
from tools import ERRORS, errors_off, row, run, stored_chains, warned, worst

from mrfmc.config.specs import validate
from mrfmc.errors import InputError
from mrfmc.exact.kac_ward import tiled_torus
from mrfmc.geometry.unit_cells import UNIT_CELLS
from mrfmc.inputs.files import Inputs
from mrfmc.models.ising.keys import IsingSpec
from mrfmc.tasks.marginals.tiles import Tiles

SMALL = {"triangular": [3, 4], "honeycomb": [3, 2], "kagome": [2, 2], "king": [3, 4]}


def torus(lattice, **keys):
    return {"type": "ising", "lattice": lattice, "shape": SMALL[lattice], "boundary": "periodic", "beta": 0.2} | keys


def geometry_of(model):
    return validate(IsingSpec, model).build(Inputs(), 0).geometry


def noise(model):
    return np.random.default_rng(1).normal(size=len(points_of(model))).reshape(model["shape"][0], -1)


@pytest.mark.parametrize("lattice", CELLS)
def test_bonds_colours_and_distances(lattice):
    boundaries = "free", "periodic", ["free", "periodic"]
    for shape, boundary in itertools.product(([1, 4], [2, 1], [2, 2], [3, 2], [3, 3], [4, 5], [6, 7]), boundaries):
        model = torus(lattice, shape=shape, boundary=boundary, coupling=[1, 10, 100, 1000][: 3 + (lattice == "king")])
        geometry, truth = geometry_of(model), matrix_of(model)
        assert (geometry.adjacency.matrix(geometry.strengths).toarray() == truth).all(), model
        assert not truth[geometry.colours[:, None] == geometry.colours].any(), model
        assert np.allclose(geometry.positions @ [1j, 1], points_of(model))
        if apart := np.argwhere(np.triu(shortest_path(truth, unweighted=True) == 2)).tolist():
            assert sorted(geometry.pairs(2).tolist()) == apart


@pytest.mark.parametrize("lattice", CELLS)
def test_the_longest_waves_fit_the_torus(lattice):
    model = torus(lattice, shape=[5, 5])
    (phases, lengths), points = geometry_of(model).longest_waves, points_of(model)
    vectors = np.linalg.lstsq(np.column_stack([points.real, points.imag]), phases.T, rcond=None)[0].T @ [1, 1j]
    turns = (np.outer(vectors.conj(), steps_of(model)).real * 5 / (2 * np.pi)).round(9)
    assert turns.tolist() == [[1, 0], [0, 1], [1, 1]][: 2 if lattice == "king" else 3]
    assert np.allclose(abs(vectors), lengths)
    assert geometry_of(model | {"boundary": ["free", "periodic"]}).longest_waves is None


@pytest.mark.parametrize(
    ("model", "sampler"),
    [
        *((torus(lattice), sampler) for lattice in CELLS for sampler in ("gibbs", "metropolis")),
        (torus("triangular", beta=-0.3, coupling=[1, 0.5, -1]), "gibbs"),
        (torus("kagome", coupling=[2, 1, -1], boundary="free"), "gibbs"),
        (torus("king", coupling=[1, 1, -0.7, -0.7]), "metropolis"),
        (torus("king", coupling=[1, 2, 0, -1]), "gibbs"),
        (torus("triangular", beta=-0.1), "perfect"),
        (torus("king", boundary=["periodic", "free"]), "wolff"),
    ],
    ids=lambda each: each if isinstance(each, str) else each["lattice"],
)
def test_spins_against_all_states(model, sampler):
    model = model | {"field": noise(model).tolist()}

    def energy(model):
        states, chances, _, sums = distribution(model)
        return -chances @ (sums + states @ np.ravel(model["field"])) / states.shape[1]

    keys = {"burn_in": 0} if sampler == "perfect" else {}
    found = row(run(model, sampler=sampler, observables=["energy"], sweeps=200, **keys))
    assert errors_off(found, energy(model)) < ERRORS < errors_off(found, energy(model | {"beta": 1.15 * model["beta"]}))
    assert found["exact"] == pytest.approx(energy(model))


@pytest.mark.parametrize("lattice", ["triangular", "honeycomb", "kagome"])
def test_the_closed_form_of_a_torus(lattice):
    for beta, coupling in ((0.2, 1), (1, 1), (-1.5, 1), (0.7, [1, -0.5, 2])):
        _, chances, log_z, sums = distribution(model := torus(lattice, beta=beta, coupling=coupling))
        mean = chances @ sums
        assert tiled_torus(geometry_of(model), beta) == pytest.approx((log_z, mean, chances @ (sums - mean) ** 2), 1e-9)
    assert tiled_torus(geometry_of(model | {"boundary": ["periodic", "free"]}), 0.2) is None
    assert tiled_torus(geometry_of(torus("king")), 0.2) is None


@pytest.mark.parametrize(("lattice", "beta"), [("triangular", 0.27), ("honeycomb", -0.66), ("kagome", 0.47)])
def test_clusters_near_the_critical_point(lattice, beta):
    result = run(torus(lattice, shape=[10, 13], beta=beta), sampler="wolff", observables=["energy", "heat_capacity"])
    for name in ("energy", "heat_capacity"):
        found = row(result, observable=name)
        assert errors_off(found, found["exact"]) < ERRORS < errors_off(found, 1.1 * found["exact"])


def test_other_models_against_all_states():
    potts = torus("kagome", type="potts", colors=3, shape=[1, 3], beta=0.5)
    _, chances, _, sums = distribution(potts)
    assert errors_off(row(run(potts, observables=["energy"])), -chances @ sums / 9) < ERRORS
    particles = {"type": "hard_core", "lattice": "triangular", "shape": [3, 4], "boundary": "periodic", "activity": 2}
    states, chances, _, _ = distribution(particles)
    assert errors_off(row(run(particles)), chances @ states.mean(axis=1)) < ERRORS
    model = torus("king")
    assert row(run(model, task="partition", estimators=["exact"]), "log_z")["value"] == pytest.approx(
        distribution(model)[2]
    )


def test_a_smooth_image_with_a_missing_pixel():
    model = torus("honeycomb", type="gaussian", noise_variance=0.5)
    image, matrix = noise(model), matrix_of(model)
    image[1, 2] = np.nan
    precisions = 2 * ~np.isnan(image.ravel())
    precision = 0.4 * (np.diag(matrix.sum(axis=1)) - matrix) + np.diag(precisions)
    truth = np.linalg.solve(precision, precisions * np.nan_to_num(image.ravel())).reshape(3, 2, 2)
    cells = np.where(np.isnan(image), None, image).reshape(3, 2, 2).tolist()
    result = run(model | {"image": cells, "shape": None}, task="marginals", sampler="gibbs", replicates=32)
    assert worst(result, "mean", truth) < ERRORS < worst(result, "mean", 1.2 * truth)


@pytest.mark.parametrize(
    ("colours", "shape", "boundary"), [(2, [67, 63], "free"), (2, [64, 66], "periodic"), (3, [65, 64], "free")]
)
def test_each_update_of_a_large_king_image_has_its_conditional_distribution(colours, shape, boundary):
    model = torus("king", shape=shape, boundary=boundary, beta=0.15)
    image = np.sign(noise(model))
    if colours == 2:
        model, values = model | {"image": image, "flip_probability": 0.3}, np.array([-1, 1])
        logs, weight = np.log(np.where(image.reshape(-1, 1) == values, 0.7, 0.3)), 0.3
    else:
        model, values = model | {"type": "potts", "colors": 3, "image": image, "means": [0, 1, 2], "sds": 1}, range(3)
        logs, weight = -((image.reshape(-1, 1) - values) ** 2) / 2, 0.15
    frames = stored_chains({"model": model, "sampler": "gibbs", "replicates": 4}, 20)
    old, new = (np.equal.outer(each.reshape(-1, image.size).T, values) * 1.0 for each in (frames[:-1], frames[1:]))
    (sites, others, _), (rows, columns) = bonds_of(model), np.indices(shape).reshape(2, -1)
    turns = 2 * (rows % 2) + columns % 2

    def alike(states, bonds):
        matrix = coo_array((1.0 * bonds, (sites, others)), (image.size,) * 2).tocsr()
        return (matrix @ states.reshape(image.size, -1)).reshape(states.shape)

    counts = alike(new, turns[others] < turns[sites]) + alike(old, turns[others] > turns[sites])
    at_edge = ((rows % (shape[0] - 1) == 0) | (columns % (shape[1] - 1) == 0))[:, None, None]

    def worst_score(weight):
        residuals = new - softmax(logs[:, None] + weight * counts, axis=-1)
        scores = [(residuals * each).sum(axis=-1) for each in (counts, counts * at_edge, logs[:, None])]
        return max(abs(each.sum()) / np.sqrt((each**2).sum()) for each in scores)

    assert worst_score(weight) < ERRORS < worst_score(1.1 * weight)


def test_chains_caught_on_one_sublattice_are_reported():
    stripes = torus("king", shape=[8, 8], beta=-1.5)
    assert warned(run(stripes, start=[[1] * 8, [-1] * 8] * 4, observables=["energy"]), "phase")
    hexagons = {"type": "hard_core", "lattice": "triangular", "shape": 12, "boundary": "periodic", "activity": 100}
    assert warned(run(hexagons), "phase")
    assert not run(hexagons | {"activity": 1}).warnings


@pytest.mark.parametrize("lattice", ["triangular", "honeycomb", "kagome"])
def test_each_pixel_of_a_picture_shows_the_nearest_site(lattice, monkeypatch):
    monkeypatch.setattr("mrfmc.tasks.marginals.tiles._PIXELS_ACROSS", 200)
    points = points_of({"lattice": lattice, "shape": [3, 4]})
    sites, (left, right, bottom, top), _ = Tiles.of(UNIT_CELLS[lattice], 3, 4)
    across = np.linspace(left, right, 2 * sites.shape[1] + 1)[1::2]
    pixels = across + 1j * np.linspace(top, bottom, 2 * len(sites) + 1)[1::2, None]
    distances = abs(pixels[sites >= 0, None] - points)
    assert np.allclose(distances.min(axis=1), abs(pixels - points[sites])[sites >= 0])
    areas = np.bincount(sites[sites >= 0], minlength=len(points))
    assert areas.min() > 0.85 * areas.max()


@pytest.mark.parametrize(
    ("given", "shape"), [(16, (16, 16)), ("16x16", (16, 16)), ("2 × 3x4", (2, 3, 4)), ([16], (16,))]
)
def test_ways_to_write_a_shape(given, shape):
    assert geometry_of({"type": "ising", "beta": 1, "shape": given}).shape == shape


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"shape": "4by4"}, {}, "such as 16, 16x32"),
        ({"shape": 0}, {}, "whole sides from 1 up"),
        ({"shape": [4, 4, 4]}, {}, "has two axes"),
        ({"lattice": "hexagonal"}, {}, "honeycomb"),
        ({"coupling": [1, 2]}, {}, "a list of 3, one for each direction"),
        ({"field": [[0, 1], [1, 0]]}, {}, "2 × 2 cells of 3 sites"),
        ({"shape": None, "image": [[0, 1, 1]] * 4, "flip_probability": 0.1}, {}, "Give 'shape'"),
        ({"shape": None, "boundary": "free", "graph": [[1, 2]]}, {}, "lattice: this is for a lattice"),
        ({}, {"estimators": ["templates"]}, "the kagome lattice takes more"),
        ({}, {"observables": [{"type": "spins", "sites": [[0, 0]]}]}, r"to \[1, 1, 2\]"),
        ({}, {"observables": [{"type": "correlation", "distance": 9}]}, "no two sites"),
        ({}, {"task": "partition", "origin": "mesh"}, "square lattice only"),
        ({}, {"task": "partition", "reference": {"lattice": "king"}}, "own lattice"),
    ],
)
def test_what_cannot_apply_is_refused(changes, keys, words):
    with pytest.raises(InputError, match=words):
        run(torus("kagome") | changes, **keys)
