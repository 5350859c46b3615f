"""One large chain, graphs and clusters, on one core. Our side includes all setting up and measuring."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import plain_loops
from dwave.samplers import SimulatedAnnealingSampler
from mcising._core import IsingSimulation
from measuring import command, report, require_close, time_ratio

import mrfmc

SIDE, BETA = 1024, 0.3
RNG = np.random.default_rng(1)
ONE_CHAIN = {"replicates": 1, "burn_in": 0}
TORUS = {"type": "ising", "shape": [SIDE, SIDE], "boundary": "periodic", "beta": BETA}


def compare(what: str, config: dict[str, Any], updates: int, peer: Any, peer_updates: int, target: float) -> None:
    ratio, ours = time_ratio(peer, lambda: mrfmc.run(config, workers=1), rounds=3)
    report(what, ratio * updates / peer_updates, "×", at_least=target, remark=f"{updates / ours / 1e9:.2g} updates/ns")


def against_mcising(what: str, config: dict[str, Any], algorithm: str, peer_sweeps: int, target: float) -> None:
    model = config["model"]
    side, temperature = model["shape"][0], 1 / model["beta"]
    peer = IsingSimulation(side, 1.0, 0.0, 0.0, 0.0, 1, algorithm)
    compare(
        f"{what}, against mcising",
        config,
        side**2 * config["sweeps"] * config["replicates"],
        lambda: peer.sweep(peer_sweeps, temperature=temperature),
        side**2 * peer_sweeps,
        target,
    )
    short = config | {"task": "mean", "observables": ["correlation"], "sweeps": 30, "burn_in": 50}
    theirs = -peer.energy() / 2
    if "image" in model:  # which mcising cannot take
        fields = np.log(1 / model["flip_probability"] - 1) * (np.load(model["image"]) - 0.5)
        theirs = plain_loops.ising(fields, model["beta"], 30, RNG)
    require_close(what, mrfmc.run(short).rows[0]["value"], theirs, 8 / side)


def large_chains(folder: Path) -> None:
    ising = ONE_CHAIN | {"model": TORUS, "observables": ["correlation"], "estimators": ["empirical"], "sweeps": 4000}
    np.save(folder / "bits.npy", RNG.integers(2, size=(SIDE, SIDE), dtype=np.uint8))
    with_image = TORUS | {"image": folder / "bits.npy", "flip_probability": 0.2}
    against_mcising("one Ising chain, 1024²", ising, "metropolis", 100, 35)
    against_mcising("the same with an image", ising | {"model": with_image}, "metropolis", 100, 35)
    defaults = ONE_CHAIN | {"model": TORUS, "sweeps": 4000}
    against_mcising("the same with the default observables and estimators", defaults, "metropolis", 100, 0)
    against_mcising(
        "the marginals of that image", defaults | {"model": with_image, "task": "marginals"}, "metropolis", 100, 0
    )

    pixels, means = RNG.normal(25, 5, (SIDE, SIDE)), np.array([20.0, 25, 30])
    np.save(folder / "pixels.npy", pixels)
    likelihoods = np.exp(-(((pixels[..., None] - means) / 5) ** 2) / 2)
    keys = ONE_CHAIN | {"estimators": ["empirical"], "sweeps": 1000, "start": "data"}
    potts = {"type": "potts", "colors": 3, "beta": 0.7, "means": means, "sds": 5}
    gaussian = {"type": "gaussian", "beta": 0.01, "noise_variance": 25}
    for model, observable, loop in (
        (potts, "agreement", lambda: plain_loops.potts_image(likelihoods, 0.7, 50, RNG)),
        (gaussian, "mean", lambda: plain_loops.gaussian(pixels, 0.01, 25.0, 0.0, 50, RNG)),
    ):
        config = keys | {"model": model | {"image": folder / "pixels.npy"}, "observables": [observable]}
        compare(
            f"one {model['type']} chain with an image, 1024², against a plain loop",
            config,
            1000 * SIDE**2,
            loop,
            50 * SIDE**2,
            4,
        )
        require_close(model["type"], mrfmc.run(config | {"sweeps": 100}).rows[0]["value"], loop(), 0.01)


def spin_glasses(folder: Path) -> None:
    """The first has a random graph with six neighbours on average, and normal couplings and fields."""
    pairs = np.unique(np.sort(RNG.integers(2000, size=(6000, 2))), axis=0)
    couplings = {(a, b): RNG.normal() for a, b in pairs.tolist() if a != b}
    spin_glass("a spin glass on a graph", couplings, RNG.normal(size=2000), folder, 20)
    for name, shape in (("square", (48, 48)), ("cubic", (14, 14, 14))):
        sites = np.arange(np.prod(shape)).reshape(shape)
        bonds = (zip(sites.flat, np.roll(sites, 1, axis).flat, strict=True) for axis in range(sites.ndim))
        couplings = {(int(a), int(b)): float(RNG.choice([-1, 1])) for along in bonds for a, b in along}
        spin_glass(f"±J on a {name} lattice, given as a graph", couplings, np.zeros(sites.size), folder, 60)


def spin_glass(what: str, couplings: dict, fields: np.ndarray, folder: Path, target: float) -> None:
    nodes, beta, sweeps = len(fields), 0.3, 1000
    (folder / "edges.txt").write_text("from to weight\n" + "".join(f"{a} {b} {w}\n" for (a, b), w in couplings.items()))
    model = {"type": "ising", "graph": folder / "edges.txt", "beta": beta}
    model |= {"field": [*map(list, enumerate(fields))]} if fields.any() else {}
    config = {"model": model, "observables": ["energy"], "estimators": ["empirical"], "replicates": 512}
    config |= {"sweeps": sweeps, "burn_in": 0}

    def peer(reads: int = 16, length: int = sweeps) -> Any:
        opposite = {pair: -weight for pair, weight in couplings.items()}
        schedule = {"beta_schedule_type": "custom", "beta_schedule": [beta] * length}
        return SimulatedAnnealingSampler().sample_ising(
            dict(enumerate(-fields)), opposite, num_reads=reads, seed=1, **schedule
        )

    compare(f"{what}, against dwave-samplers", config, 512 * sweeps * nodes, peer, 16 * sweeps * nodes, target)
    energies = peer(100, 100).record.energy / nodes
    require_close(what, mrfmc.run(config | {"burn_in": 100}).rows[0]["value"], energies.mean(), energies.std() / 2)


def clusters() -> None:
    for side, replicates, sweeps in ((100, 8, 500), (SIDE, 1, 100)):
        model = TORUS | {"shape": [side, side], "beta": 0.44}
        config = {"model": model, "sampler": "swendsen_wang", "observables": ["energy"], "estimators": ["empirical"]}
        config |= {"replicates": replicates, "sweeps": sweeps, "burn_in": 0}
        against_mcising(f"swendsen_wang, {side}², critical", config, "swendsen_wang", 2 * 10**7 // side**2, 1)


def growth(folder: Path) -> None:
    """The memory is that of whole commands. The time is that of whole runs in this process, so without start-up."""
    model = {"type": "ising", "flip_probability": 0.2, "beta": BETA}
    tasks = {"marginals": {}, "mean": {"observables": ["correlation"], "estimators": ["empirical"]}}
    for side in (1024, 4096):
        np.save(folder / f"{side}.npy", np.random.default_rng(1).integers(2, size=(side, side), dtype=np.uint8))
        for task, keys in tasks.items():
            config = {"task": task, "model": model | {"image": f"{side}.npy"}, "replicates": 1, "sweeps": 500}
            (folder / f"{task}{side}.yaml").write_text(json.dumps(config | keys | {"burn_in": 50}))
    for task, most in (("marginals", 1.5), ("mean", 0.6)):
        options = "--workers", "1", "--no-figures", "--out"
        names = f"{task}1024", f"{task}4096"
        small, large = (command("run", f"{name}.yaml", *options, name, folder=folder)[1] for name in names)
        report(f"task: {task}, memory at 4096²", large / 1e3, " GB", at_most=most, remark=f"{small:.0f} MB at 1024²")

    def run(task: str, side: int) -> None:
        with tempfile.TemporaryDirectory(dir=folder) as out:
            mrfmc.run(folder / f"{task}{side}.yaml", workers=1, out=out, figures=False)

    for task in tasks:
        ratio, small = time_ratio(partial(run, task, 4096), partial(run, task, 1024), rounds=3)
        remark = f"16 is linear; {small:.2g} and {ratio * small:.3g} s"
        report(f"task: {task}, time at 4096² against 1024²", ratio, "×", at_most=18, remark=remark)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        growth(Path(name))  # first, while this process is small
        large_chains(Path(name))
        spin_glasses(Path(name))
        clusters()
