"""What `task: marginals` writes and warns of."""

import numpy as np
import pytest
from PIL import Image
from tools import ising, reference_file, row, run, warned

import mrfmc
from mrfmc.tasks.marginals import findings

TRUTH = np.add.outer(np.arange(24) // 12, np.arange(40) // 20) % 2
NOISE = np.random.default_rng(1).normal(size=TRUTH.shape)


def pixels(path):
    with Image.open(path) as picture:
        return np.array(picture)


@pytest.mark.parametrize(
    ("keys", "observed", "expected"),
    [
        ("type: ising, beta: 0.6, flip_probability: 0.1", np.uint8(255 * (TRUTH ^ (NOISE > 1.3))), 255 * TRUTH),
        (
            "type: potts, colors: 2, beta: 1, means: [150, 100], sds: 20",
            np.uint8(100 + 50 * TRUTH + 20 * NOISE),
            1 - TRUTH,
        ),
        (
            "type: gaussian, beta: 1e-6, noise_variance: 4e4",
            np.uint16(9000 + 9000 * TRUTH + 200 * NOISE),
            9000 + 9000 * TRUTH,
        ),
    ],
    ids=["ising", "potts", "gaussian"],
)
def test_a_picture_goes_in_and_pictures_come_out(keys, observed, expected, command, tmp_path):
    Image.fromarray(observed).save(tmp_path / "noisy.png")
    (tmp_path / "p.yaml").write_text(
        f"task: marginals\nmodel: {{image: noisy.png, {keys}}}\nreplicates: 16\nsweeps: 200\n"
    )
    outcome, folder = command("run", "p.yaml"), tmp_path / "results/p"
    assert outcome.exit_code == 0 and "p.csv" in outcome.stdout and (folder / "p.png").exists()
    restored, uncertainty = pixels(folder / "p-restored.png"), pixels(folder / "p-uncertainty.png")
    assert restored.dtype == observed.dtype and np.mean(abs(restored - expected) > 0.1 * expected.max()) < 0.03
    assert uncertainty.shape == TRUTH.shape and uncertainty.max() > uncertainty.min()
    assert command("show", folder).stdout == outcome.stdout
    command("run", "p.yaml", "--set", "seed=2", "--no-figures")
    assert (pixels(folder / "earlier/1/p-restored.png") == restored).all()


def test_state_1_is_spin_up_and_sites_count_in_raster_order():
    result = run(ising([2, 2], 1.0, coupling=0, field=[[0, 1], [0, 0]]), task="marginals")
    assert row(result, site=1)["value"] == pytest.approx(np.tanh(1))
    assert row(result, "probability", site=1, state=1)["value"] == pytest.approx((1 + np.tanh(1)) / 2)
    assert list(result.rows[0])[:3] == ["table", "site", "state"]


def test_errors_cover_over_many_seeds():
    model = ising([3, 3], 0.3, image=["+-+", "--+", "+++"], flip_probability=0.3)
    result = run(model, task="marginals", replicates=10, sweeps=64, burn_in=30, vary={"seed": list(range(150))})
    rows = [found for found in result.rows if found["quantity"] == "mean"]
    assert 0.9 < np.mean([abs(found["value"] - found["exact"]) < 1.96 * found["std_error"] for found in rows]) < 0.995


def test_a_target_error_is_reached():
    result = run(ising([3, 3], 0.3, field=0.2), task="marginals", target_error=5e-4)
    assert row(result, "largest_error")["value"] <= 5e-4 and row(result, "sweeps")["value"] > 100


def test_a_short_burn_in_is_warned_of():
    model = {"type": "gaussian", "shape": [6, 6], "beta": 1}
    assert warned(
        run(model, task="marginals", start={"uniform": [90, 99]}, burn_in=0, replicates=16), "burn-in is too short"
    )


def test_beyond_the_limit_on_rows_the_arrays_remain(monkeypatch):
    monkeypatch.setattr(findings, "MOST_ROWS", 40)
    result = run(ising([4, 4], 0.3, field=0.2), task="marginals")
    assert "too many sites" in row(result, "largest_error")["note"] and result.arrays["probability"].shape == (4, 4, 2)


def test_the_lake_of_menteith():
    model = {"type": "potts", "image": str(reference_file("menteith/Menteith.txt")), "colors": 6, "beta": 0.8}
    result = run(model | {"means": [35, 58, 72, 84, 95, 110], "sds": 6}, task="marginals", replicates=8)
    labels = result.arrays["probability"].argmax(axis=-1)
    assert np.diff([result.arrays["observed"][labels == colour].mean() for colour in range(6)]).min() > 5


def test_models_without_sites_are_refused():
    with pytest.raises(mrfmc.InputError, match="does not apply to this model"):
        run({"type": "triangle"}, task="marginals")


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (ising([12, 12], 0.7), "up"),
        (ising([12, 12], 0.7, field=0.02), "down"),
        ({"type": "potts", "shape": [12, 12], "colors": 3, "beta": 2}, "up"),
    ],
    ids=["symmetric", "against the field", "potts"],
)
def test_chains_in_one_phase_are_not_trusted(model, start, monkeypatch):
    monkeypatch.setattr("mrfmc.models.discrete._MOST_ENTRIES_FOR_MARGINALS", 0)
    result = run(model | {"boundary": "periodic"}, task="marginals", sampler="gibbs", start=start, replicates=8)
    assert warned(result, "Try sampler: tempering")


def test_a_small_region_that_is_stuck_is_noticed():
    image = np.random.default_rng(1).random((128, 128)) < 0.2
    image[20:27, 20:27] = True
    model = {"type": "ising", "image": 1 * image, "flip_probability": 0.2, "beta": 1.1}
    assert warned(
        run(model, task="marginals", sampler="gibbs", start="down", replicates=8, burn_in=300), "rival starts"
    )
    assert not run(model | {"beta": 0.4}, task="marginals", start="down", replicates=8).warnings


@pytest.mark.parametrize("task", ["marginals", "mean"])
def test_so_is_a_small_component(task):
    graph = [[k, k + 1, 0.2] for k in range(5000)] + [[6000, 6001, 10]]
    assert warned(
        run(
            {"type": "ising", "graph": graph, "beta": 1, "field": 0.3},
            task=task,
            sampler="gibbs",
            start="down",
            replicates=8,
        ),
        "rival",
    )


def test_the_idle_lanes_of_one_replicate_count_against_the_budget():
    # The sweeps that this needs would be affordable, if one replicate cost less than a block of 512.
    config = {"task": "marginals", "model": ising([4, 4]), "sampler": "gibbs", "replicates": 1, "target_error": 2e-6}
    assert warned(mrfmc.run(config), "target_error was not reached: it would take about")
