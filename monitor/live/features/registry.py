"""The features that a symbol can be watched for, by name."""

from connectors.errors import InputError
from monitor.live.features import field, own_function
from monitor.live.features.autocorrelation import AUTOCORRELATION
from monitor.live.features.drift import DRIFT
from monitor.live.features.feature import Feature

VOLATILITY = "volatility"
"""It has stages of its own, since it alone has shocks, forecasts and a value at risk."""

FEATURES = {feature.name: feature for feature in [DRIFT, AUTOCORRELATION]}

Choice = str | own_function.Function


def name_of(choice: Choice) -> str:
    """The name of a feature's series. Raises InputError if there is no such feature."""
    if callable(choice):
        name: str = getattr(choice, "__name__", "<lambda>")
        is_taken = name in (VOLATILITY, "correlation", *FEATURES)
        return "own" if name == "<lambda>" else f"own_{name}" if is_taken else name
    if choice not in (VOLATILITY, *FEATURES) and not field_of(choice):
        known = ", ".join([VOLATILITY, *FEATURES])
        raise InputError(f"unknown feature {choice!r}: choose {known} or {field.PREFIX}NAME")
    return choice


def field_of(choice: Choice) -> str:
    """The column or message field that a feature reads, or nothing."""
    is_field = isinstance(choice, str) and choice.startswith(field.PREFIX)
    return str(choice).removeprefix(field.PREFIX) if is_field else ""


def find(choice: Choice) -> Feature:
    """Any feature but volatility."""
    if callable(choice):
        return own_function.feature(name_of(choice), choice)
    return FEATURES.get(choice) or field.feature(field_of(choice))
