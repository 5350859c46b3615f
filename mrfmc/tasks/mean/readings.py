"""Lists the configurations that each estimator with fixed weights reads in a sweep. All have equal weight."""

from typing import assert_never

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import Given
from mrfmc.errors import Refusal
from mrfmc.forms.moments import Observable, Polynomial
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.scans import Scan
from mrfmc.geometry.templates import UpdateFunction, greatest_height, pair_differences, spaced_templates
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import site_values
from mrfmc.measure.readings import WHOLE_SWEEPS, PairLag, Reading, Stops, Templates
from mrfmc.tasks.mean import keys as specs

_ANY_SCAN = "The estimator fine works on any scan."


def readings_for(spec: specs.FixedSpec, name: str, observable: Observable, scan: Scan, inputs: Inputs) -> list[Reading]:
    match spec:
        case specs.EmpiricalSpec():
            return [WHOLE_SWEEPS]
        case specs.HalfSweepSpec():
            _require_two_colours(spec.type, scan, "{type: fine, parts: 2} works on any scan.")
            return [WHOLE_SWEEPS, Stops((scan.even_sites % scan.updates,))]
        case specs.IntermediateSpec():
            if spec.after is None:
                _require_two_colours(spec.type, scan, "With 'after', a number of updates, it works on any scan.")
            elif spec.after >= scan.updates:
                raise Refusal(f"expected fewer than the {scan.updates:,} updates of a sweep.", "after")
            return [Stops((scan.even_sites % scan.updates if spec.after is None else spec.after,))]
        case specs.FineSpec():
            parts = spec.parts or scan.updates
            if parts > scan.updates:
                raise Refusal(f"expected at most the {scan.updates:,} updates of a sweep.", "parts")
            return [Stops(tuple((np.arange(parts) * scan.updates // parts).tolist()))]
        case specs.BestPairSpec() | specs.HighestSpec() | specs.VonMisesSpec():
            _require_two_colours(spec.type, scan, _ANY_SCAN)
            distance = _pair_distance(spec.type, name, observable, scan.geometry)
            return [PairLag(difference) for difference in _differences(spec, name, distance)]
        case specs.TemplatesSpec():
            _require_two_colours(spec.type, scan, _ANY_SCAN)
            return [Templates.of(_family(spec, scan.geometry, inputs))]
        case _:
            assert_never(spec)


def _require_two_colours(estimator: str, scan: Scan, advice: str) -> None:
    if scan.name != "checkerboard":
        raise Refusal(f"{estimator} needs scan: checkerboard, not {scan.name}. {advice}")
    if not scan.geometry.two_colourable:
        if tiling := scan.geometry.tiling:
            raise Refusal(f"{estimator} needs two colours, and the {tiling.cell.name} lattice takes more. {advice}")
        cause = "a cycle" if isinstance(scan.geometry, Graph) else "a periodic side"
        raise Refusal(f"{estimator} needs two colours, and {cause} of odd length takes three. {advice}")


def _pair_distance(estimator: str, name: str, observable: Observable, geometry: Geometry) -> int:
    """Returns the distance between the sites of a pair, which all pairs share. A single spin has distance 0."""
    first = observable.moments[0]
    statistic = first.statistic
    is_sum = observable.is_single_moment and first.transform == "value"
    if not (is_sum and isinstance(statistic, Polynomial) and all(p.factors <= 2 for p in statistic.parts)):
        raise Refusal(
            f"{estimator} needs a sum over pairs of sites, such as correlation or agreement, and '{name}' is none. "
            "The estimator templates works for any observable."
        )
    return max((int(geometry.distance(*part.first_term[[0, -1]])) for part in statistic.parts), default=0)


def _differences(
    spec: specs.BestPairSpec | specs.HighestSpec | specs.VonMisesSpec, name: str, distance: int
) -> list[int]:
    groups = pair_differences(distance)
    if spec.type != "von_mises":
        return groups["highest" if spec.type == "highest" else "lowest"]
    chosen = set()
    for index, entry in enumerate(spec.differences or ["all"]):
        if isinstance(entry, int) and entry not in groups["all"]:
            raise Refusal(
                f"the sites of '{name}' are {distance} bonds apart, so a difference of {entry} is not admissible. "
                f"Allowed: {-distance} to {distance} in steps of 2, highest, lowest.",
                "differences",
                index,
            )
        chosen |= set(groups[entry]) if isinstance(entry, str) else {entry}
    return sorted(chosen)


def _family(spec: specs.TemplatesSpec, geometry: Geometry, inputs: Inputs) -> list[UpdateFunction]:
    if spec.family is None:
        if spec.height is not None and spec.height > greatest_height(geometry):
            raise Refusal(f"no template on this lattice is higher than {greatest_height(geometry)}.", "height")
        return spaced_templates(geometry, spec.height or min(3, greatest_height(geometry)), spec.count or 8)
    for key in ("height", "count"):
        if getattr(spec, key) is not None:
            raise Refusal("this is for a generated family; leave out either it or 'family'.", key)
    family = []
    for index, given in enumerate(spec.family):
        with under("family", index):
            family.append(_template(given, geometry, inputs))
    return family


def _template(given: Given, geometry: Geometry, inputs: Inputs) -> UpdateFunction:
    times = site_values(given, geometry, inputs, "template")
    for site in np.flatnonzero((times % 1 != 0) | (abs(times) > 1e9))[:1]:
        raise Refusal(f"expected whole numbers of half sweeps, but site {geometry.label(site)} has {times[site]:g}.")
    function = UpdateFunction(geometry, times.astype(np.int64))
    function.require_admissible()
    return function.as_template()
