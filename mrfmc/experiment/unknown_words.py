"""Advises on an unknown word in the light of the whole config, so that it is pointed only to what is allowed there."""

from mrfmc.config.document import Document, key_text
from mrfmc.config.specs import Spec, Unknown, by_type, synonyms_in, word_in
from mrfmc.errors import Key, MrfmcError, Refusal, suggest
from mrfmc.experiment.schema import task_configs, validate_config
from mrfmc.inputs.files import Inputs
from mrfmc.models.registry import MODELS
from mrfmc.samplers.registry import SAMPLERS
from mrfmc.simulation.config import Config
from mrfmc.synonyms import Synonym, advice, meanings, pointer_to
from mrfmc.tasks.planning import plan_of
from mrfmc.tasks.registry import starter_of, tasks_for

_BYTES_FOR_A_TRIAL = 1e9


def explained(unknown: Unknown, document: Document) -> Refusal:
    task = word_in(document.data.get("task", "mean"))
    if task not in task_configs():
        better = _about_a_task(unknown, document)
    elif unknown.is_key:
        better = _about_a_key(unknown, document, task)
    else:
        better = _about_an_observable(unknown, document, task) or _refusal_of_the_meaning(unknown, document)
    return Refusal(f"{unknown.statement} {better}", *unknown.key) if better else unknown


def _about_a_task(unknown: Unknown, document: Document) -> str | None:
    model = word_in(document.data.get("model"))
    for found in meanings(unknown.word, unknown.choices, unknown.synonyms):
        if found.ours and model in MODELS and model not in starter_of(found.ours).models:
            allowed = suggest("", tasks_for(model))
            return f"mrfmc calls this '{found.ours}', which does not apply to {model}. {allowed}"
    return None


def _about_a_key(unknown: Unknown, document: Document, task: str) -> str | None:
    """A key may also have been put at the wrong level, as `T` is at the top when it belongs under `model`."""
    config, here = task_configs()[task], unknown.key[:-1]
    sections = _sections(document, config)
    if here not in sections:
        return None
    usable, unused = [], []
    for section in sorted(sections, key=lambda section: section != here):
        spec = sections[section]
        word = unknown.word.removeprefix(f"{section[0]}.") if section else unknown.word
        for found in meanings(word, spec.model_fields, synonyms_in(spec)):
            if found.ours and found.ours not in _usable_keys(section, spec, config):
                unused.append(found.ours)
            elif section == here:
                usable.append(found)
            elif found.ours and word != unknown.word:
                dots = "A name with dots is only for `vary` and --set."
                usable.append(Synonym("", "", f"Write '{found.ours}' under '{section[0]}'. {dots}"))
            elif found.ours == word or (found.ours and not usable):
                place = f"under '{section[0]}'" if section else "at the top of the config"
                caveat = f"The key '{found.ours}' belongs {place}. {found.caveat}".strip()
                meant = key_text((*section, found.ours))
                usable.append(Synonym("" if meant == unknown.word else meant, "", caveat))
    allowed = _usable_keys(here, sections[here], config)
    if usable:
        return f"{pointer_to(usable)} {suggest('', allowed)}"
    if unused:
        return f"mrfmc calls this '{unused[0]}', but task: {task} has no use for that key. {suggest('', allowed)}"
    return suggest(unknown.word, allowed)


def _sections(document: Document, config: type[Config]) -> dict[Key, type[Spec]]:
    sections: dict[Key, type[Spec]] = {(): config}
    if model := MODELS.get(word_in(document.data.get("model"))):
        sections["model",] = model
        if sampler := SAMPLERS.get(word_in(document.data.get("sampler")) or model.default_sampler):
            sections["sampler",] = sampler
    return sections


def _usable_keys(section: Key, spec: type[Spec], config: type[Config]) -> list[str]:
    return [key for key in spec.own_keys() if section != ("model",) or key not in config.unused_model_keys]


def _about_an_observable(unknown: Unknown, document: Document, task: str) -> str | None:
    """What is asked for as an observable may be the result of another task, as ln Z is."""
    name = word_in(document.data.get("model"))
    if unknown.key[0] != "observables" or unknown.key[2:] != ("type",) or name not in MODELS:
        return None
    allowed = by_type(*MODELS[name].observables)
    if meanings(unknown.word, allowed, unknown.synonyms):
        return _refusal_of_the_meaning(unknown, document) or advice(unknown.word, allowed, unknown.synonyms)
    if found := meanings(unknown.word, unknown.choices, unknown.synonyms):
        note = f"mrfmc calls this '{found[0].ours}', which {name} does not have." if found[0].ours else found[0].caveat
        return f"{note} {suggest('', allowed)}"
    others = {each: config for each, config in task_configs().items() if each not in (task, "mean")}
    for each in meanings(unknown.word, others, synonyms_in(*others.values())):
        if each.ours and name in starter_of(each.ours).models:
            return f"That is a result of task: {each.ours}. {each.caveat} {suggest('', allowed)}".replace("  ", " ")
        return suggest("", allowed)
    return suggest(unknown.word, allowed)


def _refusal_of_the_meaning(unknown: Unknown, document: Document) -> str | None:
    """Try our word in the place of the user's, and give the reason if ours would be refused there too."""
    reasons = [
        (found.ours, found.ours and _refusal_at(unknown.key, document.with_value(unknown.key, found.ours, "")))
        for found in meanings(unknown.word, unknown.choices, unknown.synonyms)
    ]
    if reasons and all(reason for _, reason in reasons):
        return "mrfmc calls this '{}', which cannot be used here: {}".format(*reasons[0])
    return None


def _refusal_at(key: Key, trial: Document) -> str | None:
    # A model that is refused as a whole lacks some key, which says nothing against its type.
    places = (key, key[:-1]) if key[-1] == "type" and key[0] != "model" else (key,)
    try:
        plan_of(validate_config(trial.data), Inputs(trial.folder), _BYTES_FOR_A_TRIAL)
    except Refusal as refusal:
        return refusal.reason if refusal.key in places else None
    except MrfmcError:  # a fault elsewhere, which the next run will report
        pass
    return None
