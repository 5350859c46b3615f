"""Keeps the sites that have no posterior mean out of the observables."""

import numpy as np

from mrfmc.forms.moments import Polynomial, Products


def without_sites(mean: Polynomial, left_out: np.ndarray | None) -> Polynomial:
    """Restricts a plain mean of terms to those terms that have none of the marked sites."""
    if left_out is None:
        return mean
    (part,) = mean.parts
    kept = part.sites[~left_out[part.sites].any(axis=1)]
    return Polynomial((Products.averaged(kept, part.form),) if len(kept) else (), invariant=False)
