"""Places a graph's nodes in the plane for a figure, so that a map of districts looks like the map."""

import numpy as np

_PIVOTS = 30


def node_positions(nodes: int, edges: np.ndarray) -> np.ndarray:
    """Scales the distances to a few far-apart nodes (Brandes and Pich 2007). Small components go in rows underneath."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    links = coo_array((np.ones(len(edges)), tuple(edges.astype(np.int32).T)), shape=(nodes, nodes)).tocsr()
    parts = connected_components(links, directed=False)[1]
    is_main = parts == np.bincount(parts).argmax()
    links, distances, pivot = links[is_main][:, is_main], [], 0
    for _ in range(_PIVOTS):
        distances.append(dijkstra(links, directed=False, indices=pivot))
        pivot = int(np.min(distances, axis=0).argmax())
    squares = np.array(distances).T ** 2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    sizes, axes = np.linalg.eigh(squares.T @ squares)
    places = np.zeros((nodes, 2))
    places[is_main] = squares @ axes[:, :-3:-1] / np.maximum(sizes[:-3:-1], 1e-9) ** 0.25
    (left, bottom), width = places.min(axis=0), max(np.ptp(places[:, 0]), 1e-3)
    # Nodes that are equally far from every pivot would hide one another.
    spacing = width / np.sqrt(nodes)
    places += np.random.default_rng(0).uniform(-1, 1, places.shape) * spacing / 10
    rest = np.flatnonzero(~is_main)
    rows, columns = np.divmod(np.arange(len(rest)), int(np.sqrt(nodes)) + 1)
    places[rest[np.argsort(parts[rest], kind="stable")]] = np.column_stack([columns, -2 - rows]) * spacing + (
        left,
        bottom,
    )
    return places
