"""A UAI file gives a Markov network, with a table of potentials on each site and bond.

An entry of zero counts as a finite *penalty*, so large that all states which pay it weigh under e⁻⁸⁰⁰ of the rest.
A chain can then find its way out of such states, and tempering can soften the constraints like any other bond.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from mrfmc.config.document import under
from mrfmc.config.files import File, keys_or_file
from mrfmc.config.specs import whole
from mrfmc.controls.graph import GraphMeans
from mrfmc.controls.protocol import ConditionalMeans
from mrfmc.errors import Refusal
from mrfmc.exact.chains import ExactChains
from mrfmc.forms.graph_fields import NO_PARTNERS, GraphField, TableField
from mrfmc.forms.moments import Polynomial, Products
from mrfmc.forms.updates import SiteUpdate
from mrfmc.geometry.graph import Geometry, Graph
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.arrays import require_all
from mrfmc.inputs.files import Inputs, counted
from mrfmc.models.discrete import DiscreteModel, FieldModel, RivalStarts
from mrfmc.models.protocol import ModelSpec
from mrfmc.models.starts import Start
from mrfmc.observables.color_share import ColorShareSpec
from mrfmc.observables.energy import EnergySpec, HeatCapacitySpec
from mrfmc.observables.pairs import AgreementSpec
from mrfmc.readers.uai import parse_uai, read_evidence, read_uai
from mrfmc.synonyms import Synonym

_NEGLIGIBLE = 800
_MOST_POTENTIALS = 1 << 27

Factor = tuple[tuple[int, ...], np.ndarray]
_BondTables = dict[tuple[int, int], np.ndarray]


_State = Annotated[int, whole(0, 1 << 16)]


class UaiSpec(ModelSpec):
    """A pairwise Markov network, from a file in the UAI format."""

    type: Literal["uai"]
    file: File | None = None
    """The network, as a `MARKOV` file in the UAI format. Give either `file` or `text`."""
    text: str | None = None
    """The contents of such a file, written in the config."""
    evidence: Annotated[dict[str, _State] | File, keys_or_file(dict[str, _State], File)] | None = None
    """The states of the variables that were observed: a file of evidence, or a mapping such as `{0: 1, 5: 0}`."""

    starter = """\
# A pairwise Markov network. Save this as network.yaml, and type: mrfmc run network.yaml
task: marginals              # also gives ln Z, and writes the .MAR and .PR files of the UAI competitions

model:
  type: uai
  # file: model.uai          # a MARKOV file; or, as here, its text
  text: |
    MARKOV
    3
    2 2 3
    3
    1 0
    2 0 1
    2 1 2

    2  0.4 0.6
    4  1 2 3 4
    6  5 1 0 1 2 5
  # evidence: model.uai.evid # a file, or the observed states, such as {2: 0}

sampler: tempering           # tunes itself; or gibbs, which is quicker if the couplings are weak
seed: 1
"""
    observables = (EnergySpec, ColorShareSpec, AgreementSpec, HeatCapacitySpec)
    synonyms = (
        Synonym(
            "uai",
            "markov markov_network factor_graph",
            "It reads factors of one or two variables from a file in the UAI format.",
        ),
        Synonym("file", "path filename"),
        Synonym("evidence", "evid observed"),
    )

    def build(self, inputs: Inputs, seed: int) -> "Network":
        if (self.file is None) == (self.text is None):
            raise Refusal("give either 'file', a model in the UAI format, or 'text', the contents of such a file.")
        file = None if self.file is None else inputs.open(self.file)
        source = "file" if file else "text"
        with under(source):
            cardinalities, factors = read_uai(file) if file else parse_uai(self.text or "", Path("text"))
        sizes = f"{counted(len(cardinalities), 'variable')} of up to {counted(cardinalities.max(), 'state')}"
        inputs.report("model", file, f"{sizes}, {counted(len(factors), 'factor')}")
        with under("evidence"):
            evidence = self._evidence(cardinalities, inputs)
        with under("evidence" if evidence else source):
            return Network.of(cardinalities, factors, evidence)

    def _evidence(self, cardinalities: np.ndarray, inputs: Inputs) -> dict[int, int]:
        if self.evidence is None:
            return {}
        if isinstance(self.evidence, dict):
            for key, state in self.evidence.items():
                if not re.fullmatch("0|[1-9][0-9]{0,8}", key) or int(key) >= len(cardinalities):
                    raise Refusal(f"expected a variable from 0 to {len(cardinalities) - 1:,}.", key)
                if state >= cardinalities[int(key)]:
                    raise Refusal(f"expected a state from 0 to {cardinalities[int(key)] - 1}, not {state}.", key)
            file, evidence = None, {int(key): state for key, state in self.evidence.items()}
        else:
            evidence = read_evidence(file := inputs.open(self.evidence), cardinalities)
        inputs.report("evidence", file, counted(len(evidence), "observed variable"))
        return evidence

    def keys_replaced_by(self, changes: Mapping[str, Any]) -> list[str]:
        raise Refusal("a uai model takes no reference. Find each ln Z on its own, with `vary`.")


@dataclass(frozen=True, eq=False)
class Network(DiscreteModel):
    geometry: Geometry
    tabled: TableField
    zeros: np.ndarray  # for each entry of the bonds' tables, whether it is a penalty
    penalised_log_z: float  # below it, every state pays a penalty

    has_uniform_start = False
    is_query = True
    is_symmetric = False
    inverse_temperature = None

    @classmethod
    def of(cls, cardinalities: np.ndarray, factors: Iterable[Factor], evidence: Mapping[int, int]) -> "Network":
        sites, colours = len(cardinalities), max(2, int(cardinalities.max()))
        if sites * colours > _MOST_POTENTIALS:
            raise Refusal(f"the variables times the largest cardinality may be at most {_MOST_POTENTIALS:,}.")
        unary = np.where(np.arange(colours) < cardinalities[:, None], 0.0, -np.inf)
        for site, state in evidence.items():
            unary[site, np.arange(colours) != state] = -np.inf
        tables, constant = _gathered(factors, unary)
        _prune(tables, unary)
        if constant == -math.inf or not (allowed := np.isfinite(unary)).any(axis=1).all():
            cause = "the zeros and the evidence" if evidence else "the zeros in the tables"
            raise Refusal(f"{cause} rule out every state, so Z = 0 and there is no distribution.")

        bonds = np.array(sorted(tables), np.int32).reshape(-1, 2)
        logs = [tables[first, second] for first, second in bonds.tolist()]
        tops = [table.max() for table in logs]
        entries = np.concatenate([np.zeros(0), *((table - top).ravel() for table, top in zip(logs, tops, strict=True))])
        spans = [top - table[np.isfinite(table)].min() for table, top in zip(logs, tops, strict=True)]
        least = np.where(allowed, unary, np.inf).min(axis=1)
        penalty = math.fsum(spans) + (unary.max(axis=1) - least + np.log(cardinalities)).sum() + _NEGLIGIBLE
        field = TableField(
            Graph(list(map(str, range(sites))), bonds, np.ones(len(bonds))),
            NO_PARTNERS,
            np.maximum(entries, -penalty),
            np.where(allowed, unary, least[:, None] - 2 * penalty),
            constant + math.fsum(tops),
            allowed=allowed,
            states=cardinalities,
        )
        least_log_z = field.constant + least.sum() - math.fsum(spans) - _NEGLIGIBLE / 2
        return cls(field.geometry, field, np.isinf(entries), least_log_z)

    @property
    def allowed(self) -> np.ndarray:
        """These are the states that no evidence or zero rules out by itself."""
        assert self.tabled.allowed is not None
        return self.tabled.allowed

    @property
    def least_log_z(self) -> float:
        return self.penalised_log_z

    @property
    def colours(self) -> int:
        return self.tabled.colours

    @cached_property
    def pairwise(self) -> GraphField:
        """With two colours, a table is a weight on agreement and a potential at either end."""
        field, bonds = self.tabled, self.geometry.all_bonds
        if self.colours > 2:
            return field
        both_up, first_up, second_up, both_down = field.weights.reshape(-1, 4).T
        potentials = field.potentials.copy()
        for end, tilt in enumerate((first_up - second_up, second_up - first_up)):
            np.add.at(potentials, bonds[:, end], np.outer(both_up - both_down + tilt, [0.25, -0.25]))
        weights, rest = (both_up + both_down - first_up - second_up) / 2, float((first_up + second_up).sum()) / 2
        return GraphField(
            self.geometry, NO_PARTNERS, weights, potentials, field.constant + rest, field.potentials, self.allowed
        )

    def identity(self) -> list[object]:
        return ["uai", *self.geometry.identity, self.tabled.weights, self.tabled.potentials]

    @cached_property
    def energy(self) -> Polynomial:
        """The energy is minus the log of the product of all factors, per site."""
        field, size = self.pairwise, self.geometry.size
        sites, scale = np.arange(size, dtype=np.int32)[:, None], -1 / size
        potentials = field.potentials + field.constant / size
        if self.colours == 2:
            parts = [Products(field.bonds[0], scale * field.weights, "agreement")] * bool(len(field.weights))
            parts += [Products(sites, scale * potentials[:, k] * self.allowed[:, k], k) for k in (0, 1)]
        else:
            whole = replace(field, potentials=potentials).polynomial[0]
            parts = [Products(part.sites, scale * part.weights, part.form) for part in whole.parts]
        return Polynomial(tuple(parts), invariant=False)

    @property
    def monitored(self) -> Polynomial:
        return self.energy

    def impossible(self, colours: Callable[[], np.ndarray]) -> np.ndarray | bool:
        if not self.zeros.any():
            return False
        states, pairs, zeros = (
            colours().astype(int),
            self.geometry.all_bonds,
            self.tabled.tables.with_entries(self.zeros),
        )
        on_bonds = zeros.at(states[:, pairs[:, 0]], states[:, pairs[:, 1]]).any(axis=1)
        return on_bonds | ~self.allowed[np.arange(self.geometry.size), states].all(axis=1)

    def random_states(self, count: int, generator: np.random.Generator, data: np.ndarray) -> np.ndarray:
        picks = generator.integers(self.allowed.sum(axis=1), size=(count, self.geometry.size))
        return np.argsort(~self.allowed, axis=1, kind="stable").astype(np.int16)[np.arange(self.geometry.size), picks]

    def named_starts(self) -> dict[str, Callable[[], Start]]:
        return {
            "up": lambda: Start(self.allowed.argmax(axis=1).astype(float)),
            "down": lambda: Start(self.colours - 1.0 - self.allowed[:, ::-1].argmax(axis=1)),
        }

    def checked_start(self, values: np.ndarray) -> np.ndarray:
        fits = np.isin(values, range(self.colours))
        fits[fits] = self.allowed[np.flatnonzero(fits), values[fits].astype(int)]
        require_all(fits, values, "states that the variables have, and that no zero or evidence rules out")
        return values

    def rival_starts(self) -> list[RivalStarts]:
        first, last = (start() for start in self.named_starts().values())
        return [RivalStarts(first, last, self.order_parameter)]

    @property
    def conditional_means(self) -> ConditionalMeans:
        strengths = self.pairwise.weights if self.colours == 2 else self.geometry.strengths
        return GraphMeans(self.geometry, lambda: self.site_graph, strengths, self.colours)

    def site_arrays(self) -> dict[str, np.ndarray]:
        return {"cardinality": self.tabled.cardinalities}

    def exact_chains(self, update: SiteUpdate, scan: Scan) -> ExactChains:
        return FieldModel(self.tabled).exact_chains(update, scan)

    @property
    def table_bytes(self) -> int:
        return 16 * self.tabled.weights.size


def _gathered(factors: Iterable[Factor], unary: np.ndarray) -> tuple[_BondTables, float]:
    """Adds the logs of one-site factors to `unary`. Returns a log table for each pair, and the constant."""
    tables: _BondTables = {}
    constant = 0.0
    for scope, table in factors:
        with np.errstate(divide="ignore"):
            logs = np.log(table)
        if not scope:
            constant += float(logs.sum())
        elif len(scope) == 1:
            unary[scope[0], : len(logs)] += logs
        else:
            pair = min(scope), max(scope)
            tables[pair] = tables.get(pair, 0.0) + (logs if scope == pair else logs.T)
    return tables, constant


def _prune(tables: _BondTables, unary: np.ndarray) -> None:
    """Rules out the states that some bond forbids, and folds away the bonds of sites with one state left."""
    around: dict[int, list[tuple[int, int]]] = {}
    for pair in tables:
        for site in pair:
            around.setdefault(site, []).append(pair)
    is_fixed = np.isfinite(unary).sum(axis=1) == 1
    waiting = {pair for pair, table in tables.items() if is_fixed[list(pair)].any() or table.min() == -np.inf}
    while waiting:
        if (table := tables.get(pair := waiting.pop())) is None:
            continue
        for (site, other), logs in ((pair, table), (pair[::-1], table.T)):
            own, possible = unary[site, : len(logs)], np.isfinite(unary[other, : logs.shape[1]])
            before = np.isfinite(own).sum()
            if possible.sum() == 1:
                own += logs[:, possible.argmax()]
                del tables[pair]
            else:
                own[np.isinf(logs[:, possible]).all(axis=1)] = -np.inf
            if np.isfinite(own).sum() < before:
                waiting.update(around[site])
            if pair not in tables:
                break
