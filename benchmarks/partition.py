"""ln Z of a torus, against ferrotherm's Bennett estimate. Both sides use their defaults."""

import math
import statistics
import time
from collections.abc import Callable

import ferrotherm
from measuring import report, require_close

import mrfmc

SEEDS = 40
CRITICAL = math.log(1 + math.sqrt(2)) / 2


def ours(side: int, beta: float, seed: int, workers: int, **keys: object) -> dict[str, float]:
    model = {"type": "ising", "shape": [side, side], "boundary": "periodic", "beta": beta}
    return mrfmc.run({"task": "partition", "model": model, "seed": seed, **keys}, workers=workers).rows[0]


def to_a_target() -> None:
    """Whole runs on one core, the choice of sampler included. The median of three seeds is taken."""

    def seconds(side: int, target: float, sampler: str) -> float:
        ours(20, 0.5, 0, 1, target_error=1, sampler=sampler)  # compiles
        times = []
        for seed in (1, 2, 3):
            started = time.process_time()
            found = ours(side, CRITICAL, seed, 1, target_error=target, sampler=sampler)
            times.append(time.process_time() - started)
            require_close("the error of ln Z", found["std_error"], 0, target)
            require_close("ln Z", found["value"], found["exact"], 4 * found["std_error"])
        return statistics.median(times)

    for side, target, budget in ((32, 0.05, 2), (64, 0.05, 8)):
        chosen, by_gibbs = (seconds(side, target, sampler) for sampler in ("auto", "gibbs"))
        what = f"ln Z of {side}×{side} at the critical point, to ±{target}"
        report(what, chosen, " s", at_most=budget, remark=f"one core; {by_gibbs:.2g} s with gibbs")


def coverage(seeds: int = 400) -> None:
    for side, target in ((16, 0.03), (32, 0.05)):
        runs = [ours(side, CRITICAL, seed, 1, target_error=target) for seed in range(seeds)]
        misses = [(run["value"] - run["exact"]) / run["std_error"] for run in runs]
        share = 100 * statistics.mean(abs(miss) < 1.96 for miss in misses)
        remark = f"{seeds} seeds; the mean miss is {statistics.mean(misses):+.2f} errors"
        report(
            f"coverage of 95% intervals, ln Z of {side}² at β_c to ±{target}", share, "%", at_least=92, remark=remark
        )


def main() -> None:
    truth = ours(16, 0.44, 0, 1)["exact"]
    sides: list[Callable[[int], float]] = [
        lambda seed: ferrotherm.lattice2d(16, seed=seed).ln_z_bar(0.44)[0],
        lambda seed: ours(16, 0.44, seed, 1)["value"],
    ]
    values, seconds = ([], []), ([], [])
    for seed in range(1, SEEDS + 1):
        for index, side in enumerate(sides):
            started = time.process_time()
            values[index].append(side(seed))
            seconds[index].append(time.process_time() - started)
    errors = [statistics.mean((value - truth) ** 2 for value in each) ** 0.5 for each in values]
    require_close("ln Z", statistics.mean(values[1]), statistics.mean(values[0]), 5 * errors[0] / SEEDS**0.5)
    times = list(map(statistics.median, seconds))
    remark = f"RMSE {errors[1]:.2g} in {times[1]:.2g} s, against {errors[0]:.2g} in {times[0]:.2g} s"
    gain = errors[0] ** 2 * times[0] / (errors[1] ** 2 * times[1])
    report("efficiency of ln Z on 16×16, against ferrotherm", gain, "×", at_least=100, remark=remark)

    to_a_target()

    started = time.perf_counter()
    found = ours(64, CRITICAL, 1, 2)
    remark = f"two workers; ±{found['std_error']:.3f}, and {abs(found['value'] - found['exact']):.3f} from the truth"
    report("ln Z of 64×64 at the critical point", time.perf_counter() - started, " s", at_most=30, remark=remark)
    coverage()
