"""From a config's estimators to recipes: weighted readings of a symmetrised observable."""

from dataclasses import dataclass
from typing import NamedTuple, assert_never

import numpy as np

from mrfmc.config import estimators as specs
from mrfmc.config.document import under
from mrfmc.config.schema import Config
from mrfmc.errors import Refusal, suggest
from mrfmc.measure.meters import Channel
from mrfmc.measure.readings import WHOLE_SWEEPS, Reading, Stops
from mrfmc.models import Model
from mrfmc.models.observables import Observable
from mrfmc.models.scans import Scan
from mrfmc.tasks.mean.symmetries import build_symmetry
from mrfmc.tasks.observables import require_new_name


class Term(NamedTuple):
    reading: Reading
    weight: float


@dataclass(frozen=True)
class Recipe:
    """One estimator of one observable."""

    observable: Observable
    terms: tuple[Term, ...] = (Term(WHOLE_SWEEPS, 1.0),)

    def channels(self) -> list[list[Channel]]:
        """For each moment, a channel for each term."""
        return [[Channel(moment, term.reading) for term in self.terms] for moment in self.observable.moments]


def build_recipes(config: Config, observable: Observable, model: Model, scan: Scan) -> dict[str, Recipe]:
    recipes: dict[str, Recipe] = {}
    for index, spec in enumerate(config.estimators):
        with under("estimators", index):
            require_new_name(spec.label, recipes)
            with under("symmetry"):
                averaged = build_symmetry(spec.symmetry, model).average(observable)
            recipes[spec.label] = Recipe(averaged, _terms(spec, scan))
    return recipes


def build_baselines(config: Config) -> dict[str, str]:
    """For each estimator that is not its own baseline, the one that it is compared with."""
    labels = [spec.label for spec in config.estimators]

    def known(name: str | None, *key: str | int) -> str | None:
        if name is not None and name not in labels:
            raise Refusal(f"no estimator is called '{name}'. {suggest(name, labels)}", *key, "baseline")
        return name

    common = known(config.baseline) or labels[0]
    chosen = {spec.label: known(spec.baseline, "estimators", k) or common for k, spec in enumerate(config.estimators)}
    return {label: baseline for label, baseline in chosen.items() if baseline != label}


def _terms(spec: specs.EstimatorSpec, scan: Scan) -> tuple[Term, ...]:
    match spec:
        case specs.EmpiricalSpec():
            return (Term(WHOLE_SWEEPS, 1.0),)
        case specs.HalfSweepSpec():
            _require_two_colours(spec.type, scan, "{type: fine, parts: 2} works on any scan.")
            return Term(WHOLE_SWEEPS, 0.5), Term(Stops((scan.even_sites % scan.updates,)), 0.5)
        case specs.IntermediateSpec():
            if spec.after is None:
                _require_two_colours(spec.type, scan, "With 'after', a number of updates, it works on any scan.")
            elif spec.after >= scan.updates:
                raise Refusal(f"expected fewer than the {scan.updates:,} updates of a sweep.", "after")
            return (Term(Stops((scan.even_sites % scan.updates if spec.after is None else spec.after,)), 1.0),)
        case specs.FineSpec():
            parts = spec.parts or scan.updates
            if parts > scan.updates:
                raise Refusal(f"expected at most the {scan.updates:,} updates of a sweep.", "parts")
            return (Term(Stops(tuple((np.arange(parts) * scan.updates // parts).tolist())), 1.0),)
        case _:
            assert_never(spec)


def _require_two_colours(estimator: str, scan: Scan, advice: str) -> None:
    if scan.name != "checkerboard":
        raise Refusal(f"{estimator} needs scan: checkerboard, not {scan.name}. {advice}")
    if not scan.lattice.two_colourable:
        raise Refusal(
            f"{estimator} needs a lattice of two colours, and a periodic side of odd length has three. {advice}"
        )
