"""ln Z of a torus, against ferrotherm's Bennett estimate. Both sides use their defaults."""

import math
import statistics
import time
from collections.abc import Callable

import ferrotherm
from measuring import report

import mrfmc

SEEDS = 40


def ours(side: int, beta: float, seed: int, workers: int) -> dict[str, float]:
    model = {"type": "ising", "shape": [side, side], "boundary": "periodic", "beta": beta}
    return mrfmc.run({"task": "partition", "model": model, "seed": seed}, workers=workers).rows[0]


def main() -> None:
    truth = ours(16, 0.44, 0, 1)["exact"]
    sides: list[Callable[[int], float]] = [
        lambda seed: ferrotherm.lattice2d(16, seed=seed).ln_z_bar(0.44)[0],
        lambda seed: ours(16, 0.44, seed, 1)["value"],
    ]
    squares, seconds = ([], []), ([], [])
    for seed in range(1, SEEDS + 1):
        for index, side in enumerate(sides):
            started = time.process_time()
            squares[index].append((side(seed) - truth) ** 2)
            seconds[index].append(time.process_time() - started)
    errors, times = [statistics.mean(each) ** 0.5 for each in squares], list(map(statistics.median, seconds))
    remark = f"RMSE {errors[1]:.2g} in {times[1]:.2g} s, against {errors[0]:.2g} in {times[0]:.2g} s"
    gain = errors[0] ** 2 * times[0] / (errors[1] ** 2 * times[1])
    report("efficiency of ln Z on 16×16, against ferrotherm", gain, "×", at_least=100, remark=remark)

    started = time.perf_counter()
    found = ours(64, math.log(1 + math.sqrt(2)) / 2, 1, 2)
    remark = f"two workers; ±{found['std_error']:.3f}, and {abs(found['value'] - found['exact']):.3f} from the truth"
    report("ln Z of 64×64 at the critical point", time.perf_counter() - started, " s", at_most=30, remark=remark)
