"""The planar lattices from their pictures alone: sites at points of the plane, and a bond wherever two are near."""

import itertools

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

# As complex numbers, across + i × down: the step to the next column, and the sites of a cell.
SLANT = np.exp(1j * np.pi / 3)
CELLS = {
    "triangular": (1, [0]),
    "honeycomb": (3**0.5, [0, np.exp(1j * np.pi / 6)]),
    "kagome": (2, [0, 1, SLANT]),
    "king": (1, [0]),
}
ANGLES = {"triangular": [60, 0, 120], "honeycomb": [90, 150, 30], "kagome": [60, 0, 120], "king": [90, 0, 135, 45]}


def steps_of(model):
    across = CELLS[model["lattice"]][0]
    return across * (1j if model["lattice"] == "king" else SLANT), across


def points_of(model):
    (down, across), (rows, columns) = steps_of(model), np.indices(model["shape"])
    return ((rows * down + columns * across)[..., None] + CELLS[model["lattice"]][1]).ravel()


def bonds_of(model):
    """Returns both ends of each bond, and its coupling. Every bond is listed from both of its ends."""
    points, boundaries = points_of(model), np.broadcast_to(model.get("boundary", "free"), 2)
    periods = [
        side * step * np.array([-1, 0, 1] if boundary == "periodic" else [0])
        for side, step, boundary in zip(model["shape"], steps_of(model), boundaries, strict=True)
    ]
    copies = (np.add.outer(*periods).reshape(-1, 1) + points).ravel()
    own, others = (KDTree(np.column_stack([each.real, each.imag])) for each in (points, copies))
    near = own.sparse_distance_matrix(others, 1.5 if model["lattice"] == "king" else 1.1, output_type="ndarray")
    near = near[near["i"] != near["j"] % len(points)]
    angles = np.angle(copies[near["j"]] - points[near["i"]], deg=True).round() % 180
    directions = (angles[:, None] == ANGLES[model["lattice"]]) * 1.0
    assert (directions.sum(axis=1) == 1).all()
    couplings = directions @ np.broadcast_to(model.get("coupling", 1), directions.shape[1])
    return near["i"], near["j"] % len(points), couplings


def matrix_of(model):
    (first, second, couplings), size = bonds_of(model), len(points_of(model))
    return np.bincount(first * size + second, couplings, size**2).reshape(size, size)


def distribution(model):
    """Returns all states, their probabilities, ln Z, and each state's sum over the bonds."""
    matrix, kind = matrix_of(model), model["type"]
    values = {"ising": (-1, 1), "hard_core": (0, 1)}.get(kind) or range(model["colors"])
    states = np.array(list(itertools.product(values, repeat=len(matrix))))
    channels = [states == value for value in values] if kind == "potts" else [states]
    sums = sum(((each @ matrix) * each).sum(axis=1) for each in channels) / 2
    if kind == "hard_core":
        logs = np.where(sums > 0, -np.inf, states.sum(axis=1) * np.log(model["activity"]))
    else:
        logs = model["beta"] * (sums + states @ np.broadcast_to(np.ravel(model.get("field", 0)), len(matrix)))
    return states, softmax(logs), np.logaddexp.reduce(logs), sums
