"""The estimator auto on the 16×16 torus: its efficiency against empirical."""

from measuring import report, require_close, time_ratio

import mrfmc

SIDE = 16


def config(beta: float, **keys: object) -> dict[str, object]:
    model = {"type": "ising", "shape": [SIDE, SIDE], "boundary": "periodic", "beta": beta}
    return {"model": model, "observables": ["correlation"], **keys}


def efficiency(beta: float, target: float) -> None:
    plain, auto = (config(beta, estimators=[name], replicates=2048, sweeps=4000) for name in ("empirical", "auto"))
    theirs, ours = mrfmc.run(plain).rows, mrfmc.run(auto).rows
    require_close("auto", ours[0]["value"], theirs[0]["value"], 5 * theirs[0]["std_error"])
    gain = theirs[1]["value"] / ours[1]["value"]
    cost, _ = time_ratio(lambda: mrfmc.run(auto, workers=1), lambda: mrfmc.run(plain, workers=1))
    remark = f"{gain:.3g} times less variance in {cost:.2g} times the time"
    report(f"efficiency of `auto` at β = {beta}, against `empirical`", gain / cost, "×", at_least=target, remark=remark)


def main() -> None:
    for beta, target in ((0.1, 10), (0.3, 5), (0.44, 1)):
        efficiency(beta, target)
