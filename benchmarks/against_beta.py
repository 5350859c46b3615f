"""Draws docs/pictures/time_to_error.png: the time to an error in |m| on the 64×64 torus, against β."""

from pathlib import Path

from answers import CRITICAL, time_to_error, torus
from matplotlib.figure import Figure
from measuring import report
from peers import MINUTE, best_of_mcising

BETAS = (0.2, 0.3, 0.36, 0.41, CRITICAL, 0.47, 0.52, 0.6)
ERROR, OBSERVABLE = 1e-4, "abs_magnetization"


def main() -> None:
    """Both sides are timed at the error that the peer reaches in a minute, and scaled to a common error."""
    ours, theirs = [], []
    for beta in BETAS:
        peer = best_of_mcising(64, 2, beta, [OBSERVABLE])[OBSERVABLE]
        scale = (peer.error / ERROR) ** 2
        ours.append(scale * time_to_error(torus(64, 2, beta), OBSERVABLE, peer)[0])
        theirs.append(scale * MINUTE)
    ratios = [peer / own for peer, own in zip(theirs, ours, strict=True)]
    report(
        "64² from β = 0.2 to 0.6, \\|m\\|, the least gain", min(ratios), "×", remark=f"the most is {max(ratios):.0f}×"
    )

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axvline(CRITICAL, color="0.8", linewidth=1)
    axes.semilogy(BETAS, theirs, "s-", color="0.45", label="mcising, its best algorithm")
    axes.semilogy(BETAS, ours, "o-", color="tab:blue", label="mrfmc, by default")
    label = {"ha": "center", "va": "center", "fontsize": 9, "bbox": {"color": "white", "pad": 1}}
    for beta, own, ratio in zip(BETAS, ours, ratios, strict=True):
        axes.text(beta, own * ratio**0.5, f"{ratio:.0f}×", color="tab:blue", **label)
    axes.set(xlabel="β", ylabel="seconds on one core", title="Time to |m| ± 0.0001 on the 64×64 Ising torus")
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "pictures" / "time_to_error.png", dpi=110)
