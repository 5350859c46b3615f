import json
import re

import jsonschema
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from tools import ising

import mrfmc
from mrfmc.cli.main import cli
from mrfmc.experiment.cells import Setting, load_experiment
from mrfmc.experiment.paper_folders import CONFIGS
from mrfmc.experiment.yaml_reader import read_yaml
from mrfmc.study import Study

MODEL = "model: {type: ising, shape: [4, 4], beta: 0.1}\n"
RING = "model: {type: ising, shape: [4], beta: 0.1, boundary: periodic}\n"
POTTS = "model: {type: potts, shape: [2, 2], colors: 3, beta: 1%s}\n"
GAUSSIAN = "model: {type: gaussian, shape: [4, 4], beta: 0.1%s}\n"
TIMES = "task: autocorrelation\n" + MODEL
TORUS = "model: {type: ising, shape: [4, 4], beta: 0.1, boundary: periodic, %s}\n"

# The text, the line of the fault, and words of the message.
BAD = [
    (MODEL + "sweps: 10", 2, "Did you mean 'sweeps'?"),
    (MODEL + "seed: 1\nseed: 2", 3, "repeated key; it is on line 2"),
    (MODEL + "sweeps: many", 2, "sweeps: expected a whole number from 1 to"),
    (MODEL + "sweeps: 2.5", 2, "not 2.5"),
    (MODEL + "sweeps: true", 2, "not true"),
    (MODEL + "sweeps:", 2, "not nothing"),
    (MODEL + "replicates: 0", 2, "from 1 to"),
    (MODEL + "burn_in: -1", 2, "from 0 to"),
    (MODEL + "task: maen", 2, "Did you mean 'mean'?"),
    (MODEL + "sampler: gibs", 2, "Did you mean 'gibbs'?"),
    (MODEL + "sampler:\n  scan: rastor", 3, "Did you mean 'raster'?"),
    (MODEL + "estimators:\n- empirical\n- halfsweep", 4, "Did you mean 'half_sweep'?"),
    (MODEL + "estimators: []", 2, "at least one"),
    (MODEL + "estimators: half_sweep", 2, "expected a list"),
    (MODEL + "estimators:\n- fine: {parts: 2}", 3, "Write {type: fine"),
    (MODEL + "estimators:\n- fine\n- {type: fine, parts: 2}", 4, "another 'name'"),
    (MODEL + "estimators:\n- {type: fine, parts: 17}", 3, "at most the 16 updates"),
    (MODEL + "estimators:\n- {type: intermediate, after: 16}", 3, "fewer than the 16"),
    (MODEL + "estimators: [half_sweep]\nsampler: {scan: raster}", 2, "needs scan: checkerboard"),
    (MODEL + "estimators: [von_mises]\nsampler: {scan: random}", 2, "needs scan: checkerboard"),
    (MODEL + "estimators: [highest]\nobservables: [heat_capacity]", 2, "templates works for any observable"),
    (MODEL + "estimators:\n- {type: von_mises, differences: [3]}", 3, "a difference of 3 is not admissible"),
    (MODEL + "estimators:\n- {type: von_mises, differences: [higest]}", 3, "Did you mean 'highest'?"),
    (MODEL + "estimators:\n- {type: templates, height: 5}", 3, "higher than 4"),
    (MODEL + "estimators:\n- {type: templates, shifts: fitted}\nsweeps: 2", 3, "fits only into 3 sweeps"),
    (MODEL + "estimators:\n- {type: templates, family: [[0, 1]], height: 2}", 3, "generated family"),
    (RING + "estimators:\n- type: templates\n  family:\n  - [0, 1, 0, 1]\n  - [0, 1, 2, 3]", 6, "[3] and [0]"),
    (RING + "estimators:\n- {type: templates, family: [[1, 0, 1, 0]]}", 3, "even times"),
    (RING + "estimators:\n- {type: templates, family: [[0.5, 1.5, 0.5, 1.5]]}", 3, "whole numbers"),
    (RING + "estimators:\n- {type: templates, family: [0, 1, 0, 1]}", 3, "list of rows"),
    (MODEL + "estimators: [optimal]", 2, "nothing to weight"),
    (MODEL + "estimators:\n- fine\n- {type: optimal, of: [fien]}", 4, "Did you mean 'fine'?"),
    (MODEL + "estimators:\n- {type: optimal, of: [{type: optimal}]}", 3, "fixed weights"),
    (MODEL + "estimators:\n- optimal\n- {type: fine, parts: 99}", 4, "at most the 16"),
    ("model: {type: ising, shape: [200], beta: 1}\nestimators: [fine, optimal]", 2, "too many weights"),
    (MODEL + "baseline: emprical", 2, "Did you mean 'empirical'?"),
    (
        MODEL + "estimators:\n- {type: fine, symmetry: swap}",
        3,
        "swap is no symmetry of this model. Allowed: flip, translation",
    ),
    (MODEL + "estimators:\n- {type: fine, symmetry: translation}", 3, "free boundary"),
    (MODEL + "observables:\n- half_plane", 3, "half_plane is no observable of this model"),
    (MODEL + "observables:\n- {type: correlation, distance: 7}", 3, "more than 6 bonds"),
    (MODEL + "observables:\n- {type: spins, sites: [[0, 4]]}", 3, "from [0, 0] to [3, 3]"),
    (MODEL + "observables:\n- {type: spins, sites: [1, 2]}", 3, "list of coordinates"),
    (MODEL + "observables:\n- {type: function, function: os.system}", 3, "function"),
    (MODEL + "start: data", 2, "has none"),
    (MODEL + "start: randon", 2, "Did you mean 'random'?"),
    (MODEL + "start: missing.txt", 2, "missing.txt: cannot be read"),
    (MODEL + "vary:\n  model.bta: [1]", 3, "Did you mean 'beta'?"),
    (MODEL + "vary:\n  model.beta:\n  - 0.1\n  - hot", 5, "not 'hot'"),
    (MODEL + "vary:\n  model.beta: 0.1", 3, "expected a list"),
    (MODEL + "vary:\n  model.beta: [1, 1.0]", 3, "listed twice"),
    (MODEL + "seed: !!python/object/apply:os.getpid []", 2, "not allowed"),
    (MODEL + "\tseed: 1", 2, "tab"),
    (MODEL + "observables: &loop [*loop]", 2, "refers to itself"),
    (TORUS % "field: 0.1" + "estimators:\n- {type: fine, symmetry: flip}", 3, "the field favours one sign"),
    (
        TORUS % "field: [++++, ++++, ++++, +++-]" + "estimators:\n- {type: fine, symmetry: translation}",
        3,
        "differs between",
    ),
    (TORUS % "coupling: [1, 2, 3]", 1, "one for each axis"),
    (TORUS % "temperature: 2", 1, "not both"),
    (TORUS % "image: [+-, -+], flip_probability: 0.1", 1, "has shape [2, 2]"),
    (TORUS % "image: [[0, 2]], flip_probability: 0.1", 1, "entry [0, 1] is 2"),
    (TORUS % "image: [+-, -+], flip_probability: 1", 1, "below 1"),
    (TORUS % "image: [+-+-, -+-+, ++++, ----]", 1, "needs 'flip_probability'"),
    ("model: {type: ising, shape: [3, 4], beta: 1, boundary: periodic}\nestimators: [half_sweep]", 2, "two colours"),
    ("model:\n  type: ising\n  shape: [4]\n  beta: .nan", 4, "expected a number"),
    ("model:\n  type: ising\n  shape: [2, 2, 2, 2]\n  beta: 1", 3, "one to three axes"),
    ("model:\n  type: ising\n  shape: [4, 0]\n  beta: 1", 3, "shape[1]"),
    ("model:\n  type: ising\n  shape: [4]", 1, "'beta' or 'temperature' is required"),
    (MODEL + "sampler: antithetic", 2, "Allowed: gibbs, metropolis"),
    (MODEL + "burn_in_sampler: {type: metropolis, step: 2}", 2, "a step is for gaussian"),
    (MODEL + "estimators: [sokal]", 2, "an estimator of task: autocorrelation"),
    (MODEL + "time_unit: update", 2, "for task: autocorrelation"),
    (MODEL + "start: {uniform: [0, 1]}", 2, "for images of real numbers"),
    (MODEL + "task: trace\nobservables: [heat_capacity]", 3, "no value at a single sweep"),
    (TIMES + "estimators: [half_sweep]", 3, "an estimator of task: mean"),
    (TIMES + "time_unit: update", 3, "only a random scan"),
    (TIMES + "sweeps: 3", 3, "at least 8 sweeps"),
    (TIMES + "estimators: [replicates]\nreplicates: 1", 3, "at least 3 replicates"),
    (TIMES + "estimators: [{type: batch_means, length: 900}]", 3, "at least 3 batches"),
    (GAUSSIAN % "" + "task: autocorrelation\nestimators: [exact]", 3, "no exact time is known for 'lag_correlation'"),
    (GAUSSIAN % "" + "sampler: {type: antithetic, theta: 1}", 2, "above -1 and below 1"),
    (GAUSSIAN % "" + "sampler: {type: antithetic, theta: atuo}", 2, "Did you mean 'auto'?"),
    (GAUSSIAN % "" + "observables: [{type: lag_correlation, lag: 4}]", 2, "shorter than the sides"),
    (GAUSSIAN % "" + "observables: [energy]", 2, "Allowed: mean"),
    (
        GAUSSIAN % "" + "estimators: [{type: fine, symmetry: flip}]",
        2,
        "flip is no symmetry of this model. Allowed: translation",
    ),
    (GAUSSIAN % ", boundary: periodic" + "estimators: [{type: fine, symmetry: translation}]", 2, "the image differs"),
    (GAUSSIAN % "" + "start: {uniform: [1]}", 2, "at least 2 entries"),
    (GAUSSIAN % "" + "start: up", 2, "Allowed: random, perfect, data"),
    (GAUSSIAN % ", fresh_data: true", 1, "a mean is of one posterior"),
    ("model: {type: gaussian, beta: 1, image: [1, 2]}", 1, "needs 'noise_variance'"),
    ("model: {type: gaussian, beta: 0, shape: [3]}", 1, "positive 'true_beta'"),
    ("model: {type: gaussian, beta: -1, shape: [3]}", 1, "from 0 to"),
    ("model: {type: poisson_image, beta: 1, image: [1, 2.5]}", 1, "entry [1] is 2.5"),
    ("model: {type: poisson_image, beta: 1, image: [0, 0]}", 1, "every count is 0"),
    ("model: {type: poisson_image, beta: 1e-12, shape: [9]}", 1, "so rough"),
    ("model: {type: poisson_image, beta: 1, shape: [9]}\nsampler: gibbs", 2, "Allowed: metropolis, antithetic"),
    (POTTS % ", image: [[1, 2], [3, 4]], means: [1, 2], sds: 1", 1, "one for each colour"),
    (POTTS % ", means: [1, 2, 3]", 1, "needs an 'image'"),
    (POTTS % "" + "start: [[0, 1], [2, 3]]", 2, "colours from 0 to 2"),
    (POTTS % "" + "observables: [{type: color_share, color: 3}]", 2, "from 0 to 2"),
    (POTTS % "" + "sampler: {type: alpha_gamma, alpha: 0, gamma: 0}", 2, "needs shape: [2]"),
    (
        "model: {type: potts, shape: [2], colors: 3, beta: 0}\nsampler: {type: alpha_gamma, alpha: 0, gamma: 0}",
        2,
        "at least 0.5",
    ),
    ("model: isign", 1, "Did you mean 'ising'?"),
    ("model: triangle\nsampler: metropolis", 2, "Allowed: gibbs"),
    ("model: triangle\nobservables: [energy]", 2, "Allowed: half_plane"),
    ("model: triangle\nestimators: [{type: fine, symmetry: flip}]", 2, "Allowed: swap"),
]


@pytest.mark.parametrize(("text", "line", "words"), BAD)
def test_a_bad_config_gets_one_message_before_any_work(text, line, words, command, tmp_path):
    (tmp_path / "bad.yaml").write_text(text + "\n")
    outcome = command("run", "bad.yaml")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith(f"error: bad.yaml:{line}: ")
    assert words in outcome.stderr
    assert outcome.stderr.count("\n") == 1
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("content", [b"", b"- a list", b"sweeps: 3", b"\x00\x01\x02", b"a: [1", b"a: 1\n---\nb: 2"])
def test_a_file_that_is_no_config(content, command, tmp_path):
    (tmp_path / "bad.yaml").write_bytes(content)
    outcome = command("run", "bad.yaml")
    assert outcome.exit_code == 2
    assert outcome.stderr.startswith("error: bad.yaml")


@pytest.mark.parametrize(
    "keys",
    [
        {
            "replicates": 10**9,
            "observables": [{"type": "correlation", "distance": d, "name": d} for d in range(1, 7)],
        },
        {"model": ising([8000, 8000])},
        {"model": ising([300, 300]), "sampler": {"scan": "random"}, "estimators": ["fine"]},
        {"model": ising([2000, 2000]), "observables": [{"type": "correlation", "distance": 1500}]},
    ],
)
def test_a_run_that_cannot_fit_in_memory_is_refused(keys, monkeypatch):
    monkeypatch.setattr("mrfmc.study.usable_bytes", lambda: 16e9)
    with pytest.raises(mrfmc.InputError, match=r"GB.* would fit|too many"):
        mrfmc.run({"model": ising()} | keys)


def test_what_is_said_to_fit_does(monkeypatch):
    monkeypatch.setattr("mrfmc.study.usable_bytes", lambda: 1e8)
    config = {"task": "sample", "model": ising([8, 8]), "replicates": 1500, "sweeps": 500, "burn_in": 0}
    with pytest.raises(mrfmc.InputError) as refusal:
        mrfmc.run(config)
    fitting = dict(re.findall(r"(replicates|sweeps): (\d+)", str(refusal.value)))
    for key in ("replicates", "sweeps"):
        assert config[key] / 3 < int(fitting[key]) and mrfmc.run(config | {key: int(fitting[key])}).rows


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_numbers_and_encodings(encoding, tmp_path):
    text = (
        "# température\r\nmodel: {type: Ising, shape: [4], beta: 1e-3}\r\nsweeps:\xa01e5\r\nburn_in: 010\r\nseed: 1_000"
    )
    (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
    config = load_experiment(tmp_path / "c.yaml").cells[0].config
    assert (config.model.beta, config.sweeps, config.burn_in, config.seed) == (0.001, 100_000, 10, 1000)


def test_vary_gives_every_combination_and_set_overrides_it():
    config = {
        "model": ising(),
        "sampler": "gibbs",
        "vary": {"model.beta": [0.1, 0.2], "sampler.scan": ["raster", "double"]},
    }
    cells = load_experiment(config).cells
    assert [(c.config.model.beta, c.config.sampler.scan) for c in cells] == [
        (0.1, "raster"), (0.1, "double"), (0.2, "raster"), (0.2, "double"),
    ]  # fmt: skip
    cells = load_experiment(config, [Setting.parse("model.beta=5e-1")]).cells
    assert [(c.config.model.beta, list(c.varied)) for c in cells] == [(0.5, ["sampler.scan"])] * 2


SHIPPED = [path for path in sorted(CONFIGS.glob("*/*.yaml")) if path.name != "paper.yaml"]


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(cli, ["schema"]).stdout)
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_shipped_configs_pass_the_checks_and_the_schema(path, command, validator):
    assert command("run", path, "--dry-run").exit_code == 0
    validator.validate(read_yaml(path).data)


@pytest.mark.parametrize(
    "keys", [{"sweps": 1}, {"sweeps": 0}, {"sampler": "gibs"}, {"estimators": [{"type": "fine", "parts": "x"}]}]
)
def test_the_schema_rejects_faults(keys, validator):
    with pytest.raises(jsonschema.ValidationError):
        validator.validate({"model": ising()} | keys)


WORDS = st.sampled_from(
    ["", "type", "fine", "flip", "translation", "step", "periodic", "spins", "sites", "+-", "model.beta"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 5) | st.sampled_from([0.5, 1e308, 10**400, float("nan")]) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)
KEYS = (
    "task model model.shape model.boundary model.beta model.coupling model.field model.image sampler sampler.scan "
    "observables observables.0 observables.0.sites estimators estimators.0.parts estimators.0.symmetry "
    "start baseline vary seed estimators.1.of estimators.2.family estimators.3.differences"
)


@settings(max_examples=600, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(KEYS.split()), VALUES)
def test_any_value_for_any_key_is_accepted_or_refused_cleanly(key, value):
    config = {
        "model": ising(boundary="periodic"),
        "observables": [{"type": "spins", "sites": [[0, 0]]}],
        "estimators": ["fine", "optimal", "templates", "von_mises"],
    }
    try:
        assert Study.of_config(config, [Setting(key, value, "here")], 1).cells
    except mrfmc.InputError as error:
        assert str(error).startswith(("here: ", "config: "))
