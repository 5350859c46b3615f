"""The time to an error, from a config that names only the question, against a peer that needs a minute for it."""

import math
import statistics
import time

from measuring import report, require_close
from peers import MINUTE, Reach, best_of_mcising, plain_potts_wolff

import mrfmc

CRITICAL, CUBIC_CRITICAL = math.log(1 + math.sqrt(2)) / 2, 0.221654626
BOTH = ["abs_magnetization", "energy"]
SYMBOLS = {"abs_magnetization": "\\|m\\|", "energy": "energy"}
SEEDS = 3


def torus(side: int, axes: int, beta: float, **keys: object) -> dict[str, object]:
    return {"type": "ising", "shape": [side] * axes, "boundary": "periodic", "beta": beta, **keys}


def time_to_error(model: dict, observable: str, peer: Reach, seeds: int = SEEDS, **keys: object) -> tuple[float, str]:
    """Returns the median time over the seeds, and the sampler that auto chose."""
    config, times = {"model": model, "observables": [observable], "target_error": peer.error, **keys}, []
    for seed in range(1, seeds + 1):
        started, result = time.perf_counter(), mrfmc.run(config | {"seed": seed}, workers=1)
        times.append(time.perf_counter() - started)
        best = min((row for row in result.rows if row["quantity"] == "mean"), key=lambda row: row["std_error"])
        require_close(observable, best["value"], peer.mean, 6 * (peer.mean_error + peer.error))
        if best["std_error"] > peer.error or (result.warnings and not keys):
            raise RuntimeError(f"{config} ended with an error of {best['std_error']}, and {result.warnings}")
    return statistics.median(times), next((row["note"] for row in result.rows if row["quantity"] == "choice"), "")


def compare(what: str, model: dict, peers: dict[str, Reach], at_least: float, named: list[str]) -> None:
    """`named` lists the samplers that could be the fastest. The others take at least ten times as long."""
    for observable, peer in peers.items():
        ours, choice = time_to_error(model, observable, peer)
        # A user who names a single-site sampler in the ordered phase knows to start there.
        keys = [
            {"sampler": name} | {"start": "up"} if name != "wolff" and model["beta"] > CRITICAL else {"sampler": name}
            for name in named
        ]
        best = min(time_to_error(model, observable, peer, **each)[0] for each in keys)
        remark = (
            f"±{peer.error:.1e} in {ours:.2g} s by {choice}, against {peer.method}; {ours / best:.2f} of the best named"
        )
        report(f"{what}, {SYMBOLS[observable]}", MINUTE / ours, "×", at_least=at_least, remark=remark)


def coverage(seeds: int = 1000) -> None:
    """The truth is from Swendsen–Wang chains, whose error is an eighth of that of each run."""
    config = {"model": torus(16, 2, CRITICAL), "observables": BOTH}
    reference = mrfmc.run(config | {"sampler": "swendsen_wang", "estimators": ["empirical"], "target_error": 2.5e-4})
    result = mrfmc.run(config | {"target_error": 2e-3, "vary": {"seed": list(range(seeds))}}, workers=1)
    for truth in (row for row in reference.rows if row["quantity"] == "mean"):
        labels = truth["observable"], "auto", "mean"
        rows = [row for row in result.rows if (row["observable"], row["estimator"], row["quantity"]) == labels]
        covers = [abs(row["value"] - truth["value"]) < 1.96 * row["std_error"] for row in rows]
        remark = f"{seeds} seeds; {100 * statistics.mean(covers[:200]):.1f}% in the first 200"
        what = f"coverage of 95% intervals, 16² at β_c, {SYMBOLS[truth['observable']]}"
        report(what, 100 * statistics.mean(covers), "%", at_least=93, remark=remark)


def main() -> None:
    for side in (32, 64, 128):
        peers = best_of_mcising(side, 2, CRITICAL, BOTH)
        compare(f"{side}² at β_c", torus(side, 2, CRITICAL), peers, 30, ["wolff"])
    for what, size in (("256² at β_c", (256, 2, CRITICAL)), ("16³ at β_c", (16, 3, CUBIC_CRITICAL))):
        compare(what, torus(*size), best_of_mcising(*size, BOTH[:1]), 15, ["wolff"])
    for beta in (0.3, 0.6):
        peers = best_of_mcising(64, 2, beta, BOTH)
        compare(f"64² at β = {beta}", torus(64, 2, beta), peers, 50, ["gibbs", "metropolis", "wolff"])
    beta = math.log(1 + math.sqrt(3))
    potts = torus(64, 2, beta, type="potts", colors=3)
    compare("Potts, three colours, 64² at β_c", potts, plain_potts_wolff(64, 3, beta), 20, ["wolff"])
    coverage()
