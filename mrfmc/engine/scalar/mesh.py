"""Independent draws from a Markov mesh, which draws each site's colour given the colours of its predecessors."""

from typing import NamedTuple

import numpy as np

from mrfmc.engine.random.generator import draw_uniform, load_stream, store_stream
from mrfmc.jit import kernel


class Mesh(NamedTuple):
    """The conditional distributions of a Markov mesh.

    A *context* numbers the colours of a site's predecessors in base colours + 1, with the first axis as the top digit.
    """

    predecessors: np.ndarray  # (site, axis); a missing one is the number of sites
    cumulative: np.ndarray  # (context, colour): the distribution function
    log_chances: np.ndarray  # (context, colour)


class Densities(NamedTuple):
    """Two unnormalised log densities, each a sum of site potentials and of the weights of bonds whose sites agree."""

    pairs: np.ndarray  # (bond, 2)
    weights: np.ndarray  # (bond, density)
    potentials: np.ndarray  # (site, colour, density)


@kernel
def draw_meshes(
    mesh: Mesh, densities: Densities, generator: np.ndarray, colours: np.ndarray, log_weights: np.ndarray
) -> None:
    """Draw from the mesh, and fill `log_weights` (density, draw, lane) with each density's log importance weight.

    `generator` has shape (4, lane). `colours` (site + 1,) is working space, whose last entry is the colour of a missing
    predecessor. `Mesh` and `Densities` give the other shapes.
    """
    sites, axes = mesh.predecessors.shape
    count, (pairs, weights, potentials) = mesh.cumulative.shape[1], densities
    for lane in range(log_weights.shape[2]):
        stream = load_stream(generator, lane)
        for draw in range(log_weights.shape[1]):
            first = second = 0.0
            for site in range(sites):
                context = np.uint64(0)
                for axis in range(axes):
                    context = context * np.uint64(count + 1) + colours[mesh.predecessors[site, axis]]
                uniform, stream = draw_uniform(stream)
                colour = np.uint64(0)
                for below in range(count - 1):
                    colour += np.uint64(mesh.cumulative[context, below] <= uniform)
                colours[site] = colour
                first += potentials[site, colour, 0] - mesh.log_chances[context, colour]
                second += potentials[site, colour, 1] - mesh.log_chances[context, colour]
            for bond in range(len(pairs)):
                agree = np.float64(colours[pairs[bond, 0]] == colours[pairs[bond, 1]])
                first += agree * weights[bond, 0]
                second += agree * weights[bond, 1]
            log_weights[0, draw, lane], log_weights[1, draw, lane] = first, second
        store_stream(generator, lane, stream)
