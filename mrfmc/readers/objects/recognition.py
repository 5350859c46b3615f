"""This module tells Python objects apart by what they can do, and so imports none of their libraries."""

from typing import Any

import numpy as np

from mrfmc.readers.objects.protocol import Snapshot


def snapshot_of(given: Any) -> Snapshot | None:
    """Copies an object that can stand for a file. Returns None for any other object."""

    def can(*attributes: str) -> bool:
        return all(hasattr(type(given), name) for name in attributes)  # a DataFrame offers its columns as attributes

    if isinstance(given, np.ndarray):
        from mrfmc.readers.objects.arrays import NumpyArray

        return NumpyArray.of(given)
    if can("iloc"):
        from mrfmc.readers.objects.frames import Frame

        return Frame.of(given)
    if can("getbands", "getpalette"):
        from mrfmc.readers.objects.pictures import snapshot_of_image

        return snapshot_of_image(given)
    if can("tocoo"):
        from mrfmc.readers.objects.graphs import SparseMatrix

        return SparseMatrix.of(given)
    if can("is_multigraph", "edges"):
        from mrfmc.readers.objects.graphs import NetworkxGraph

        return NetworkxGraph.of(given)
    if can("cardinalities", "to_networkx"):
        from mrfmc.readers.objects.graphs import SpatialWeights

        return SpatialWeights.of_w(given) if can("id_order") else SpatialWeights.of_graph(given)
    return None
