"""The product of the values at chosen sites."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable, Polynomial, Products
from mrfmc.observables.protocol import Measured, ObservableSpec, Site, site_numbers

_MOST_REAL_FACTORS = 4


class SpinsSpec(ObservableSpec):
    """The product of the values at the listed `sites`.

    A product of real values may have at most four sites.
    """

    type: Literal["spins"]
    sites: Annotated[list[Site], Field(min_length=1)]
    """The sites whose values are multiplied, such as `[[0, 0], [2, 1]]`."""

    def build(self, model: Measured) -> Observable:
        if model.value_type.kind == "f" and len(self.sites) > _MOST_REAL_FACTORS:
            raise Refusal(f"a product of real values may have at most {_MOST_REAL_FACTORS} sites.", "sites")
        sites = site_numbers(self.sites, model.geometry)
        for index in () if model.undefined_sites is None else np.flatnonzero(model.undefined_sites[sites]).tolist():
            reason = f"the data say too little about {model.geometry.label(sites[index])} for it to have a mean."
            raise Refusal(reason, "sites", index)
        product = Products.averaged(sites[None])
        return Observable.mean_of(Polynomial((product,), invariant=False))
