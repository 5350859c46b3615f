"""Builds the estimators that a config lists, for one observable at a time."""

from collections import defaultdict
from dataclasses import dataclass, replace

from mrfmc.chains.setup import ChainSetup
from mrfmc.config.document import under
from mrfmc.config.specs import require_new_name, types_of, validate
from mrfmc.controls.protocol import has_own_control
from mrfmc.errors import Refusal, suggest
from mrfmc.forms.moments import HalfPlanes, Observable, Polynomial
from mrfmc.inputs.files import Inputs
from mrfmc.measure.readings import Reading, Stops
from mrfmc.tasks.mean import keys as specs
from mrfmc.tasks.mean.choice import require_controls
from mrfmc.tasks.mean.keys import MeanConfig
from mrfmc.tasks.mean.rare_states import rare_jump
from mrfmc.tasks.mean.readings import readings_for
from mrfmc.tasks.mean.recipes import ControlledEstimator, Estimator, FixedEstimator, OptimalEstimator, Term
from mrfmc.tasks.mean.symmetries import build_symmetry, with_free_symmetries

_MOST_WEIGHTS = 128


@dataclass(frozen=True)
class EstimatorBuilder:
    config: MeanConfig
    setup: ChainSetup
    inputs: Inputs

    @property
    def _listed(self) -> list[specs.EstimatorSpec]:
        return self.config.estimators or [specs.EmpiricalSpec(type="empirical")]

    def estimators(self, name: str, observable: Observable) -> dict[str, Estimator]:
        # `optimal` is built last, so that a fault in a member is reported on the member's own line of the config.
        listed = list(enumerate(self._listed))
        built: dict[str, Estimator] = {}
        for index, spec in sorted(listed, key=lambda entry: entry[1].type == "optimal"):
            with under("estimators", index):
                require_new_name(spec.label, built)
                if spec.type == "optimal":
                    built[spec.label] = self._optimal(spec, name, observable)
                elif isinstance(spec, specs.ControlledSpec):
                    built[spec.label] = self._controlled(spec, name, observable)
                else:
                    built[spec.label] = self._fixed(spec, name, observable)
        return {spec.label: built[spec.label] for _, spec in listed}

    def baselines(self) -> dict[str, str]:
        """Maps each estimator's label to the label of its baseline, unless it is its own baseline."""
        listed = self._listed
        labels = [spec.label for spec in listed]

        def known(name: str | None, *key: str | int) -> str | None:
            if name is not None and name not in labels:
                raise Refusal(f"no estimator is called '{name}'. {suggest(name, labels)}", *key, "baseline")
            return name

        common = known(self.config.baseline) or labels[0]
        chosen = {spec.label: known(spec.baseline, "estimators", k) or common for k, spec in enumerate(listed)}
        return {label: baseline for label, baseline in chosen.items() if baseline != label}

    def _symmetrised(self, spec: specs.EstimatorSpec, observable: Observable) -> Observable:
        with under("symmetry"):
            return build_symmetry(spec.symmetry, self.setup.model).average(observable)

    def _fixed(self, spec: specs.FixedSpec, name: str, observable: Observable) -> FixedEstimator:
        if not (self.setup.sampler.update or spec.type == "empirical"):
            if self.setup.sampler.is_exact:
                raise Refusal(f"perfect draws have no states between them for {spec.type} to read. Use start: perfect.")
            raise Refusal(
                f"a sweep of {self.setup.sampler.kind} has no states within it for {spec.type} to read. Use auto."
            )
        readings = readings_for(spec, name, observable, self.setup.scan, self.inputs)
        views = sum(map(len, readings))
        if spec.shifts == "equal":
            terms = [Term(reading, len(reading) / views) for reading in readings]
        else:
            pieces = [piece for reading in readings for piece in reading.by_reach()]
            terms = [Term(piece, len(piece) / views, self._trim(piece)) for piece in pieces]
        return FixedEstimator(self._symmetrised(spec, observable), tuple(terms))

    def _controlled(self, spec: specs.ControlledSpec, name: str, observable: Observable) -> ControlledEstimator:
        model, scan, observable = self.setup.model, self.setup.scan, self._symmetrised(spec, observable)
        is_discrete = model.value_type.kind == "i"
        if spec.type != "auto":
            require_controls(spec.type, model)
            if spec.type == "rao_blackwell" and not has_own_control(observable):
                raise Refusal(
                    f"rao_blackwell needs a sum of products of sites, and '{name}' is none. Use control_variates."
                )
            return ControlledEstimator(spec.type, FixedEstimator(observable), is_discrete, rare_jump(model, observable))
        observable, symmetries = with_free_symmetries(observable, model)
        has_halves = scan.name == "checkerboard" and scan.even_sites < scan.updates and self.setup.sampler.update
        # Any other statistic would have to be evaluated again in mid-sweep, for a gain that is seldom worth it.
        is_cheap = isinstance(observable.moments[0].statistic, Polynomial | HalfPlanes)
        base, midway = FixedEstimator(observable), Term(Stops((scan.even_sites,)), 1.0)
        halfway = (replace(base, terms=(midway,)),) if has_halves and is_cheap else ()
        return ControlledEstimator("auto", base, is_discrete, rare_jump(model, observable), halfway, symmetries)

    def _trim(self, reading: Reading) -> int:
        if reading.reach >= self.config.sweeps:
            height = reading.reach + 1
            raise Refusal(f"a template of height {height} fits only into {height} sweeps or more.", "shifts")
        return reading.reach

    def _optimal(self, spec: specs.OptimalSpec, name: str, observable: Observable) -> OptimalEstimator:
        observable = self._symmetrised(spec, observable)
        others = {other.label: other for other in self._listed if isinstance(other, specs.FixedSpec)}
        wanted = spec.of or list(others)
        split = len(wanted) == 1 if spec.split is None else spec.split
        labels: dict[FixedEstimator, list[str]] = defaultdict(list)
        for index, entry in enumerate(wanted):
            with under(*(("of", index) if spec.of else ())):
                member = _member(entry, others)
                if spec.shifts == "fitted":
                    member = member.model_copy(update={"shifts": spec.shifts})
                fixed = self._fixed(member, name, observable)
                if len(labels) + (sum(len(term.reading) for term in fixed.terms) if split else 1) > _MOST_WEIGHTS:
                    raise Refusal(f"too many weights to fit; at most {_MOST_WEIGHTS} are allowed.")
                if not split:
                    labels[fixed].append(member.label)
                for term in fixed.terms if split else ():
                    for label, view in term.reading.split().items():
                        single = Term(view, 1.0, view.reach if member.shifts == "fitted" else 0)
                        labels[replace(fixed, terms=(single,))].append(f"{member.label} {label}")
        members: dict[str, FixedEstimator] = {}
        for fixed, (label, *_) in labels.items():
            require_new_name(label, members)
            members[label] = fixed
        if not members:
            raise Refusal("there is nothing to weight. List other estimators, or give 'of', as in of: [half_sweep].")
        return OptimalEstimator(members)


def _member(entry: str | specs.FixedSpec, others: dict[str, specs.FixedSpec]) -> specs.FixedSpec:
    """Resolves an entry of `of`. A word is the name of a listed estimator or, failing that, a type of estimator."""
    if not isinstance(entry, str):
        return entry
    if entry in others:
        return others[entry]
    if entry not in (types := types_of(specs.FixedSpec)):
        raise Refusal(f"'{entry}' is no estimator with fixed weights. {suggest(entry, others | types)}")
    return validate(types[entry], {"type": entry})
