"""Reads β from the keys `beta` and `temperature`, of which a config may give one."""

from mrfmc.errors import Refusal


def given_beta(beta: float | None, temperature: float | None) -> float | None:
    if beta is not None and temperature is not None:
        raise Refusal("give beta or temperature, not both.", "temperature")
    return beta if temperature is None else 1 / temperature


def required_beta(beta: float | None, temperature: float | None) -> float:
    if (given := given_beta(beta, temperature)) is None:
        raise Refusal("the key 'beta' or 'temperature' is required.")
    return given
