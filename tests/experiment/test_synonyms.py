"""A familiar word is refused, with a pointer to ours wherever ours is allowed."""

import shlex
from typing import get_args

import pytest
import yaml

import mrfmc
from mrfmc.config.specs import Spec, synonyms_in
from mrfmc.experiment.schema import task_configs
from mrfmc.models.registry import MODELS

CONFIGS = {
    "ising": "model: {type: ising, shape: 4, beta: 0.3}",
    "potts": "model: {type: potts, shape: 4, beta: 0.3, colors: 3}",
    "gaussian": "model: {type: gaussian, shape: 4, beta: 0.3}",
    "poisson": "model: {type: poisson_image, shape: 4, beta: 0.3}",
    "critical": "{task: critical, model: ising}",
    "hidden": "{task: fit, model: {type: ising, image: ['+-+-', '++--']}}",
}


@pytest.fixture
def refusal(command, tmp_path):
    def of(line):
        for name, text in CONFIGS.items():
            (tmp_path / name).write_text(text)
        outcome = command(*shlex.split(line))
        assert (outcome.exit_code, outcome.stdout) == (2, "")
        return outcome.stderr

    return of


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("ising model.T=2", "'temperature'? Allowed"),
        ("ising T=2", "'model.temperature'? The key 'temperature' belongs under 'model'."),
        ("ising vary.L=[4,8]", "'model.shape'?"),
        ("ising model.N=16", "'shape'? It lists the side of each axis"),
        ("ising model.h=1", "'field'? The log density is β (Σ J x_s x_t + Σ h_s x_s), so divide by β"),
        ("ising model.n_chains=4", "'replicates'? The key 'replicates' belongs at the top"),
        ("ising numSamples=4", "'sweeps'?"),
        ("ising thermalisation=4", "'burn_in'?"),
        ("ising sampler=Heat-Bath", "'gibbs'?"),
        ("ising vary.sampler=[gibbs,cluster]", "'wolff' or 'swendsen_wang'?"),
        ("ising sampler.scan=sequential", "'raster'?"),
        ("ising observables=[specific_heat]", "'heat_capacity'?"),
        ("ising observables=[magnetisation]", "'magnetization'?"),
        ("ising model.boundary=[open,free]", "'free'?"),
        ("ising model.pbc=true", "'boundary'? Write boundary: periodic"),
        ("ising model.lattice=hexagonal", "'honeycomb' or 'triangular'? A honeycomb site has three"),
        ("ising model.type=autologistic", "'ising'? Its values are −1 and 1"),
        ("ising task=log_z", "'partition'?"),
        ("ising start=cold", "'up'?"),
        ("ising estimators=[rb]", "'rao_blackwell'?"),
        ("ising 'vary.model.beta={min: 1, max: 2}'", "'from'?"),
        ("ising 'model.graph={file: x, na_values: 1}'", "'missing'?"),
        ("potts model.colours=3", "'colors'?"),
        ("potts model.h=1", "'weights'? They are a number for each colour, and are not multiplied by β."),
        ("gaussian model.sigma=2", "'noise_variance'? Give the square"),
        ("critical model.L=8", "'sizes'?"),
        ("hidden estimators=[mle]", "'maximum_likelihood'?"),
    ],
)
def test_a_familiar_word_is_pointed_to_ours(setting, words, refusal):
    assert f"Did you mean {words}" in refusal("run {} --set {}".format(*setting.split(" ", 1)))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("gaussian sampler=cluster", "cannot be used here: wolff does not apply to this model. Allowed: gibbs"),
        ("poisson sampler=heat_bath", "Allowed: metropolis, antithetic"),
        ("gaussian observables=[chi]", "which gaussian does not have. Allowed: mean, lag_correlation"),
        ("gaussian observables=[free_energy]", "'free_energy'. Allowed: mean"),
        ("gaussian task=log_z", "which does not apply to gaussian"),
        ("gaussian T=2", "unknown key. Allowed"),
        ("gaussian start=cold", "is not allowed. Allowed"),
        ("ising observables=[xi]", "this needs a lattice with boundary: periodic"),
        ("ising observables=[free_energy]", "That is a result of task: partition. It gives ln Z"),
        ("ising observables=[entropy]", "The entropy is no observable"),
        ("ising model.boundary=antiperiodic", "mrfmc does not have that boundary"),
        ("critical model.T=2", "task: critical has no use for that key. Allowed: type, name, lattice"),
        ("critical chains=2", "task: critical has no use for that key"),
        ("critical model.type=gmrf", "Allowed: ising, potts."),
        ("hidden estimators=[mple]", "Allowed: maximum_likelihood."),
    ],
)
def test_no_word_is_suggested_where_it_would_be_refused_or_mean_something_else(setting, words, refusal):
    message = refusal("run {} --set {}".format(*setting.split(" ", 1)))
    assert words in message and "Did you mean" not in message


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("init segment", "Did you mean 'marginals'?"),
        ("init fit gmrf", "Did you mean 'gaussian'?"),
        ("init critical gmrf", "'gmrf'. Allowed: ising, potts."),
        ("init ising potts", "one task, one model, or both"),
        ("init", "The tasks are mean,"),
        ("reproduce", "Did you mean 'table'?"),
        ("fit", "`mrfmc init fit`"),
        ("my.yaml", "`mrfmc run my.yaml`"),
        ("run ising --n-jobs=2", "Did you mean '--workers'?"),
        ("run ising --quite", "Did you mean '--quiet'?"),
        ("run ising --seed 2", "--set seed=2"),
        ("diagnose x --warmup 9", "Did you mean '--burn-in'?"),
        ("show x --warmup 9", "Allowed: --format"),
        ("show x --format md", "Did you mean 'markdown'?"),
    ],
)
def test_words_on_the_command_line(line, words, refusal):
    assert words in refusal(line)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"J": 1}, "Did you mean 'model.coupling'?"),
        ({"model.beta": 1}, "unknown key. Write 'beta' under 'model'."),
        ({"task": "partition", "reference": {"T": 2}}, "reference.t: unknown key. Did you mean 'temperature'?"),
    ],
)
def test_words_in_a_dict(keys, words):
    with pytest.raises(mrfmc.InputError) as caught:
        mrfmc.run(yaml.safe_load(CONFIGS["ising"]) | keys)
    assert words in str(caught.value)


def test_a_key_at_the_wrong_level_is_not_offered_as_its_own_correction(refusal):
    assert "unknown key. The key 'per_axis' belongs at the top" in refusal("run hidden --set model.per_axis=true")


@pytest.mark.parametrize("given", ["[age]", "age.csv"])
def test_covariates_without_names_get_an_example(given, refusal):
    assert "as in {age: age.csv}" in refusal(f"run hidden --set covariates={given}")


def test_every_synonym_points_to_a_key_or_the_type_of_its_spec():
    def descendants(spec):
        return [each for child in spec.__subclasses__() for each in (child, *descendants(child))]

    task_configs(), dict(MODELS)  # imports every spec
    specs = descendants(Spec)
    assert set(MODELS.values()) < set(specs)
    for spec in specs:
        tags = [get_args(spec.model_fields[key].annotation) for key in ("type", "task") if key in spec.model_fields]
        ours = {"", *spec.model_fields, *(name for tag in tags for name in tag)}
        for synonym in synonyms_in(spec):
            assert synonym.ours in ours and synonym.ours not in synonym.words.split(), (spec, synonym)
