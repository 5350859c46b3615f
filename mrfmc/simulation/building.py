"""Builds a cell's simulation from its config, or refuses a key that does not fit the model."""

import itertools
from dataclasses import replace
from functools import lru_cache

from mrfmc.chains.exact_draws import require_exact_draws
from mrfmc.chains.pilots import Pilots
from mrfmc.chains.sampler import RunLength, Sampler, SamplerSpec
from mrfmc.chains.setup import ChainSetup
from mrfmc.config.document import under
from mrfmc.config.files import Given
from mrfmc.config.specs import by_type, require_new_name, validate
from mrfmc.errors import Refusal, suggest
from mrfmc.forms.moments import Observable
from mrfmc.geometry.scans import Scan
from mrfmc.inputs.files import Inputs
from mrfmc.inputs.site_values import naming_nodes, site_values
from mrfmc.layouts.packed_colours import repays_packing
from mrfmc.models.protocol import Model
from mrfmc.models.starts import RANDOM_START, Start, UniformStart
from mrfmc.observables.protocol import ObservableSpec
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.config import Config, ConfigType
from mrfmc.simulation.cost import cost_of, rounded_down
from mrfmc.simulation.simulation import Simulation
from mrfmc.synonyms import Synonym, advice

DEFAULT_OBSERVABLES = 3
_START_SYNONYMS = (
    Synonym("random", "hot disordered"),
    Synonym("up", "cold ordered aligned plus ones all_up"),
    Synonym("down", "minus all_down"),
    Synonym("empty", "cold zeros"),
    Synonym("data", "image observed"),
    Synonym("perfect", "exact cftp stationary equilibrium"),
)

_shared_scan = lru_cache(maxsize=16)(Scan)


def build_simulation(
    given: ConfigType, inputs: Inputs, memory: float, model: Model | None = None
) -> Simulation[ConfigType]:
    """Builds the model too, unless it is handed in."""
    with under("model"):
        model = model or given.build_model(inputs)
    if warning := model.island_warning():
        inputs.warn(warning)
    with under("sampler" if given.sampler.is_exact else "start"):
        start = _start(given.start, model, inputs)
    specs = {"sampler": given.sampler} | ({"burn_in_sampler": given.burn_in_sampler} if given.burn_in_sampler else {})
    samplers = [_sampler(spec, key, model) for key, spec in specs.items()]

    config = given.model_copy(update=given.first_sizes(model, samplers[0]))
    length = RunLength(config.replicates, config.planned_burn_in, config.sweeps)
    samplers[0] = samplers[0].for_run(model, config.seed, length)

    scans = [_shared_scan(spec.scan, model.geometry) for spec in specs.values()]
    across_sites = not start.is_perfect and _runs_across_sites(config, model, samplers, scans)
    packs = _packs_colours(config, model, samplers, scans, across_sites)
    across_sites = across_sites and not packs
    setups = [
        ChainSetup(model, sampler, scan, start, config.seed, config.max_lookback, across_sites, config.engine, packs)
        for sampler, scan in zip(samplers, scans, strict=True)
    ]
    simulation = Simulation(given, config, inputs, memory, setups[0], setups[-1], {}, Pilots())
    # Observables take memory too, so a lattice that is far too large is refused before they are built.
    if (least := cost_of(simulation, 0, 2, 0, lists_terms=False)).peak_bytes(1) > memory:
        sites = rounded_down(0.9 * model.geometry.size * memory / least.peak_bytes(1))
        raise Refusal(f"{least.shortage(memory)} About {sites:,} sites would fit.", "model")
    if "observables" in config.own_keys():
        return replace(simulation, observables=_observables(config, model))
    is_monitored = (config.burn_in == "auto" or samplers[0].tuning_sweeps) and model.monitored.parts
    if not is_monitored:
        return simulation
    watched = {"monitored": model.monitored} | {f"holes {k}": each for k, each in enumerate(model.hole_statistics)}
    return replace(simulation, observables={name: Observable.mean_of(each) for name, each in watched.items()})


def _sampler(spec: SamplerSpec, key: str, model: Model) -> Sampler:
    with under(key):
        if not spec.suits(model):
            allowed = (name for name, each in SAMPLERS.items() if each.suits(model) and not each.is_exact)
            raise Refusal(f"{spec.type} does not apply to this model. {suggest('', allowed)}", "type")
        sampler = spec.build(model)
        if spec.scan != "checkerboard" and not (sampler.update and model.value_shape):
            raise Refusal("there is no order of sites to choose here. Leave this key out.", "scan")
    return sampler


def _runs_across_sites(config: Config, model: Model, samplers: list[Sampler], scans: list[Scan]) -> bool:
    """Decides whether a vector holds many sites of one chain, or one site of many replicates."""
    wishes = [config.across_sites, *(sampler.across_sites for sampler in samplers)]
    if False in wishes or any(scan.name != "checkerboard" for scan in scans):
        return False
    if not (limit := model.plane_limit):  # a cluster sampler that stands in for a few replicates keeps its lanes
        is_single_site = all(sampler.update for sampler in samplers)
        return config.engine >= 3 and is_single_site and config.replicates <= model.small_plane_limit
    return any(wishes[:2]) or config.replicates <= limit


def _packs_colours(config: Config, model: Model, samplers: list[Sampler], scans: list[Scan], in_planes: bool) -> bool:
    """Decides whether colours are bit-sliced. All the samplers must allow it, as they share their blocks."""
    sites = model.geometry.size
    if config.engine < 3 or not config.may_pack_colours or not repays_packing(config.replicates, sites, in_planes):
        return False
    updates = (sampler.update for sampler in samplers)
    return all(update and model.packed_layout(scan, update) for update, scan in zip(updates, scans, strict=True))


def _start(given: Given | UniformStart, model: Model, inputs: Inputs) -> Start:
    word, named = given.lower() if isinstance(given, str) else None, model.named_starts()
    if word == "random":
        return RANDOM_START
    if word == "perfect":
        require_exact_draws(model)
        return Start(word=word)
    if word in named:
        return named[word]()
    if not named:
        raise Refusal("this model starts from a random point. Allowed: random, perfect.")
    allowed = ["random", "perfect", *named, *["{uniform: [low, high]}"] * bool(model.noisy_image), "a file"]
    if isinstance(given, UniformStart):
        if not model.noisy_image:
            raise Refusal(f"a uniform start is for images of real numbers. {suggest('', allowed)}")
        return Start(interval=(min(given.uniform), max(given.uniform)))
    if isinstance(given, str) and given.isidentifier() and not (inputs.folder / given).exists():
        raise Refusal(f"'{given}' is not allowed. {advice(given, allowed, _START_SYNONYMS)}")
    values = site_values(given, model.geometry, inputs, "start")
    with naming_nodes(model.geometry):
        return Start(model.checked_start(values.reshape(model.geometry.shape)).ravel())


def _observables(config: Config, model: Model) -> dict[str, Observable]:
    allowed: dict[str, type[ObservableSpec]] = by_type(*config.model.observables)
    first = itertools.islice(allowed.items(), DEFAULT_OBSERVABLES)
    listed = config.observables or [
        validate(spec, {"type": name}) for name, spec in first if spec.suits_as_default(model)
    ]
    observables: dict[str, Observable] = {}
    for index, given in enumerate(listed):
        with under("observables", index):
            if given.type not in (*allowed, "function"):
                raise Refusal(f"{given.type} is no observable of this model. {suggest('', allowed)}")
            for spec in given.expanded(model):
                if spec.label == "lambda" and spec.label in observables:  # unnamed functions need no names of their own
                    spec = spec.model_copy(update={"name": f"lambda_{index}"})
                require_new_name(spec.label, observables)
                observables[spec.label] = spec.build(model)
    return observables
