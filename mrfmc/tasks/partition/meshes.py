"""Fits a Markov mesh to a pair of fields, as a proposal for importance sampling: Theorem 2 of Potamianos (1996).

A mesh draws each site given its *context*: the colours of the preceding site along each axis.
"""

import numpy as np

from mrfmc.chains.setup import Block
from mrfmc.checkpoints.progress import Progress, pieces
from mrfmc.engine.random.generator import seeded_state
from mrfmc.engine.random.seeds import entropy_of
from mrfmc.engine.scalar.mesh import Densities, Mesh, draw_meshes
from mrfmc.forms.pairwise import Pairwise
from mrfmc.forms.paths import predecessors
from mrfmc.geometry.lattice import NO_SITE
from mrfmc.measure.histogram import Binner
from mrfmc.statistics.histograms import Histogram

MOST_ENTRIES = 1 << 16
_SITES_AT_A_TIME = 1 << 20


def table_entries(field: Pairwise) -> int:
    """Returns the number of pairs of a context and a colour. A missing predecessor counts as an extra colour."""
    return int((field.colours + 1) ** len(field.geometry.shape) * field.colours)


def context_counts(colours: np.ndarray, field: Pairwise) -> np.ndarray:
    """Counts the colours that follow each context in states of shape (state, site). Returns (context, colour)."""
    return np.bincount(_entries(colours, field).ravel(), minlength=table_entries(field)).reshape(-1, field.colours)


def _entries(colours: np.ndarray, field: Pairwise) -> np.ndarray:
    """Returns each site's index in the flattened table of contexts and colours."""
    padded, contexts = np.column_stack([colours, np.full(len(colours), field.colours)]), np.zeros(colours.shape, int)
    for before in predecessors(field.geometry).T:
        contexts = contexts * (field.colours + 1) + padded[:, before]
    return contexts * field.colours + colours


def _probabilities(counts: np.ndarray) -> np.ndarray:
    """Returns the mesh's conditional probabilities: equation (21), with 1 added to each count so that none is zero."""
    return (counts + 1) / (counts + 1).sum(axis=1, keepdims=True)


def weights_at(colours: np.ndarray, field: Pairwise, counts: np.ndarray) -> Histogram:
    """Returns the log importance weights at states drawn from the field, which reveal what the mesh rarely draws."""
    logs = field.log_density(colours) - np.log(_probabilities(counts)).ravel()[_entries(colours, field)].sum(axis=1)
    return Histogram(logs, np.zeros(len(logs)), np.ones((len(logs), 1, 1), np.uint8))


def mesh_weights(
    ends: tuple[Pairwise, Pairwise], counts: np.ndarray, seed: int, block: Block, edges: list[int], progress: Progress
) -> list[Histogram]:
    """Draws from the mesh, and returns the log importance weights for each end. `edges` cuts the draws into batches."""
    geometry, (start, end) = ends[0].geometry, ends
    table, before = _probabilities(counts), predecessors(geometry)
    mesh = Mesh(np.where(before == NO_SITE, geometry.size, before).astype(np.uint32), table.cumsum(1), np.log(table))
    sites, directions = np.nonzero((start.weights != 0) | (end.weights != 0))
    densities = Densities(
        np.column_stack([sites, start.partners[sites, directions]]).astype(np.uint32),
        np.column_stack([field.weights[sites, directions] for field in ends]),
        np.stack([field.site_potentials for field in ends], axis=-1),
    )
    entropy = entropy_of(seed, "mesh", *start.identity(), *end.identity())
    generator = seeded_state(np.random.SeedSequence(entropy, spawn_key=block.stream), block.lanes)
    colours = np.full(geometry.size + 1, start.colours, np.uint16)
    binners = [Binner(block.lanes, len(edges) - 1, 1e-6) for _ in ends]
    chunk = max(1, min(_SITES_AT_A_TIME // (geometry.size * block.lanes), 256))
    for batch, piece in progress.steps(pieces(edges, chunk), generator, binners):
        log_weights = np.empty((2, len(piece), block.lanes))
        draw_meshes(mesh, densities, generator, colours, log_weights)
        for binner, values in zip(binners, log_weights, strict=True):
            binner.add(values, batch)
        progress(log_weights[0].size * geometry.size)
    return [binner.histogram(field.constant) for binner, field in zip(binners, ends, strict=True)]
