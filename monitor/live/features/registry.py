"""The features that a symbol can be watched for, by name."""

from connectors.errors import InputError
from monitor.live.features.autocorrelation import Autocorrelation
from monitor.live.features.correlation import Correlation
from monitor.live.features.drift import Drift
from monitor.live.features.feature import Feature
from monitor.live.features.field import PREFIX, Field
from monitor.live.features.own_function import Function, OwnFunction
from monitor.live.features.volatility import Volatility

FEATURES = {feature.name: feature for feature in (Volatility(), Drift(), Autocorrelation())}
VOLATILITY = Volatility.name

Choice = str | Function


def name_of(choice: Choice) -> str:
    """The name of a feature's series. Raises InputError if there is no such feature."""
    if callable(choice):
        name: str = getattr(choice, "__name__", "<lambda>")
        is_taken = name in (Correlation.name, *FEATURES)
        return "own" if name == "<lambda>" else f"own_{name}" if is_taken else name
    if choice not in FEATURES and not field_of(choice):
        known = ", ".join(FEATURES)
        raise InputError(f"unknown feature {choice!r}: choose {known} or {PREFIX}NAME")
    return choice


def field_of(choice: Choice) -> str:
    """The column or message field that a feature reads, or nothing."""
    is_field = isinstance(choice, str) and choice.startswith(PREFIX)
    return str(choice).removeprefix(PREFIX) if is_field else ""


def find(choice: Choice) -> Feature:
    """The feature of a choice, or of the name in an event or a snapshot."""
    if callable(choice):
        return OwnFunction(name_of(choice), choice)
    if field_of(choice):
        return Field(field_of(choice))
    if choice == Correlation.name:
        return Correlation()
    return FEATURES.get(choice) or OwnFunction(choice, lambda returns: returns)
