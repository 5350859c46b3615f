"""Words the reasons for which `task: critical` gives no number."""

from mrfmc.tasks.critical.runs import Size
from mrfmc.tasks.critical.search import Bracket

NO_CROSSING = (
    "no transition was found: order sets in on each lattice, but the Binder cumulants of the two largest do not cross. "
    "Either there is none, or these sizes are too small or too close together to show it."
)


def ruled_out(size: Size) -> str | None:
    """Gives the reason why the model can have no transition, if that is known without running it."""
    model = size.model
    if not model.pairwise.weights.any():
        return "there is no transition, since the sites do not interact."
    if size.config.dimensions == 1:
        return "there is no transition: a chain with short-range bonds is disordered at every temperature above 0."
    if model.log_odds_of_phases > 0 and not model.pairwise.is_frustrated:
        return (
            "there is no transition: the field favours one of the ordered phases, so order grows smoothly with β. "
            "Set the field to 0."
        )
    return None


def first_order(evidence: str) -> str:
    return (
        f"the transition looks first-order: {evidence}. It then has no critical exponents, and Binder crossings would "
        "mislead."
    )


def fault_in(bracket: Bracket, size: Size) -> str:
    if bracket.fault == "two peaks":
        return two_peaks(bracket.beta, size)
    if bracket.fault == "two energies":
        return first_order(f"{_at(size, bracket.beta)}, ordered and random starts keep different energies")
    if bracket.fault == "slow":
        advice = "Use smaller sizes" + ", or sampler: auto" * (not size.config.sampler.is_automatic)
        return (
            f"no estimate can be trusted: {_at(size, bracket.beta)}, chains from ordered and from random starts do not "
            f"come to agree. {advice}."
        )
    low, high = bracket.probes[:, 0].min(), bracket.probes[:, 0].max()
    caveat = " Its bonds are frustrated, and an order other than that of the magnetization would not be seen."
    return (
        f"no transition was found: at size {size.side}, the model does not pass from disorder to order between "
        f"β = {low:.3g} and {high:.3g}.{caveat * size.model.pairwise.is_frustrated}"
    )


def two_peaks(beta: float, size: Size) -> str:
    return first_order(f"{_at(size, beta)}, the energy has two separate peaks")


def _at(size: Size, beta: float) -> str:
    return f"at size {size.side} and β = {beta:.3g}"
