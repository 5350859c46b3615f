"""This module finds a column of weights. Multiplicities repeat their rows, and other weights go with the draws."""

import re

import numpy as np

from mrfmc.errors import InputError
from mrfmc.readers.chains.reading import Chain, Reading, counted, is_whole

MOST_EXPANDED = 50_000_000  # values, over all chains and columns
_LOG_WEIGHT = re.compile(r"\.?(log|ln)[_. ]?(weights?|wt|w)(__)?", re.IGNORECASE)
_WEIGHT = re.compile(r"\.?((importance|sample)[_. ])?weights?(__)?|multiplicity|mult", re.IGNORECASE)
_ALSO_PARAMETERS = ("weight", "weights", "mult", "logw", "log_w", "lnw", "ln_w")
_COMPANIONS = {"minuslogpost", "minusloglike", "-loglike", "loglike", "like", "logpost", "post", "chi2", "-logpost"}


def is_weight_name(name: str) -> bool:
    return bool(_LOG_WEIGHT.fullmatch(name) or _WEIGHT.fullmatch(name))


def with_weights(chains: list[Chain], reading: Reading) -> tuple[list[Chain], bool]:
    """Apply the weights of chains that have the same columns, and say whether rows were repeated."""
    first = chains[0]
    found = list(filter(is_weight_name, first.names))
    if first.source in reading.declared or "lp__" in first.names:
        found = [name for name in found if name.lstrip(".").startswith("log_weight")]
    found.sort(key=lambda name: name.lower() in _ALSO_PARAMETERS)
    if len(first.names) < 2 or not found or not _holds_weights(name := found[0], chains, reading):
        return chains, False
    rest = [other for other in first.names if other != name]
    columns = [chain.column(name) for chain in chains]
    if is_log := bool(_LOG_WEIGHT.fullmatch(name)):
        largest = max(column.max() for column in columns)
        columns = [np.exp(column - largest) for column in columns]
    chains, weights = [chain.only(rest) for chain in chains], np.concatenate(columns)
    are_counts = not is_log and is_whole(weights)
    if weights.min() == weights.max() and not (are_counts and weights[0] > 1):
        reading.notice(f"skipped the column {name}, whose weights are all equal")
        return chains, False
    if are_counts and weights.sum() * len(rest) <= MOST_EXPANDED:
        reading.notice(f"each of the {counted(len(weights), 'row')} was repeated as often as its {name} says")
        return [chain._replace(weights=counts) for chain, counts in zip(chains, columns, strict=True)], True
    reason = ", since repeating the rows would take too much memory" * are_counts
    reading.notice(f"the draws were weighted by {'the exponential of ' * is_log}{name}{reason}")
    return [chain._replace(weights=each) for chain, each in zip(chains, columns, strict=True)], False


def _holds_weights(name: str, chains: list[Chain], reading: Reading) -> bool:
    first, values = chains[0], np.concatenate([chain.column(name) for chain in chains])
    is_log = bool(_LOG_WEIGHT.fullmatch(name))
    has_companion = first.names[0] == name and first.names[1].lower() in _COMPANIONS
    is_sure = has_companion or name.lower() not in _ALSO_PARAMETERS
    if reading.asks_for(name):
        reading.notice(f"{name} is a parameter, since --columns names it")
        if has_companion:
            reading.warn(first.source, f"the draws were not weighted. To use '{name}', leave it out of --columns.")
        return False
    is_valid = (values < np.inf) & (is_log | (values >= 0))
    if not is_valid.all() or values.max() == (-np.inf if is_log else 0):
        if not is_sure:
            reading.notice(f"{name} is a parameter, since its values cannot be weights")
            return False
        raise InputError(
            f"{first.source}: '{name}' holds the weight {values[is_valid.argmin()]:g}. Weights must be finite, not "
            "negative and not all zero. If it is a parameter, name it in --columns."
        )
    if is_sure:
        return True
    if not is_log:
        sums = (values.sum(), first.column(name).sum())
        if any(abs(total - 1) < 1e-3 for total in sums) or (values == 1).all():
            return True
        if is_whole(values) and values.min() == 1 and (first.names[0] == name or np.mean(values == 1) > 0.15):
            return True
        if values.min() > values.max() / 2:
            if reading.columns is None:
                reading.warn(
                    first.source,
                    f"the column '{name}' was read as a parameter, since it varies so little. If it holds the weights "
                    "of the draws, rename it importance_weight; if not, name it in --columns.",
                )
            return False
    reading.warn(
        first.source,
        f"the column '{name}' was taken to hold the {'log ' * is_log}weights of the draws. If it is a parameter, name "
        f"it in --columns; if not, rename it {'log_weight' if is_log else 'importance_weight'}.",
    )
    return True


def repeated(chain: Chain) -> Chain:
    """Repeat each draw as often as its multiplicity says."""
    assert chain.weights is not None
    return chain._replace(weights=None).rows(np.repeat(np.arange(len(chain.draws)), chain.weights.astype(int)))
