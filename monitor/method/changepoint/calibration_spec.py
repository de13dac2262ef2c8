"""Parse a calibration's name and settings, such as `whitening:lags=5`."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.method.changepoint import calibrations
from monitor.method.changepoint.features import FunctionFamily
from monitor.method.changepoint.long_run_variance import KERNELS, SMOOTHERS

Calibration: TypeAlias = Callable[[Floats, float], calibrations.Calibrated]

PAPER = "paper"
CALIBRATIONS: dict[str, Callable[..., calibrations.Calibrated]] = {
    "relative": calibrations.relative,
    "pilot": calibrations.pilot,
    "hac": calibrations.hac,
    "difference": calibrations.difference,
    "whitening": calibrations.whitening,
    "simulation": calibrations.simulation,
}
FEWEST_SMOOTHED = 3
"""The fewest observations that a bandwidth may cover. With fewer, the fit leaves no residuals."""


def parse_calibration(choice: str | None, feature: FunctionFamily, size: int) -> Calibration:
    """Return the calibration that `choice` names, or the feature's default if it is None.

    The settings are checked against `size`, the number of values of the feature.
    """
    if choice is None:
        choice = "relative" if feature.name == "volatility" else "pilot"
    elif choice == PAPER:
        choice = "hac" if feature.name == "mean" else f"whitening:lags={feature.lags}"
    name, _, text = str(choice).partition(":")
    if name == PAPER:
        raise InputError("the calibration 'paper' has no settings; use 'hac' or 'whitening'")
    if name not in CALIBRATIONS:
        names = ", ".join([PAPER, *CALIBRATIONS])
        raise InputError(f"unknown calibration {choice!r}; choose from {names}")
    if name == "relative" and feature.name != "volatility":
        raise InputError("the calibration 'relative' is for the feature 'volatility'; try 'pilot'")
    settings = dict(CALIBRATIONS[name].__kwdefaults__ or {})
    for item in text.split(",") if text else ():
        key, _, value = (part.strip() for part in item.partition("="))
        if key not in settings:
            takes = ", ".join(settings) or "none"
            raise InputError(f"the calibration {name!r} has no setting {key!r}; it takes {takes}")
        settings[key] = _parse_setting(key, value)
    if settings.get("bandwidth", 1) * size < FEWEST_SMOOTHED:
        raise InputError(
            f"too few points: bandwidth={settings['bandwidth']} covers fewer than "
            f"{FEWEST_SMOOTHED} of the {size}; give more data or a larger bandwidth"
        )
    if 2 * (settings.get("lags") or 0) >= size:
        raise InputError(
            f"too few points: lags={settings['lags']} needs more than twice as many, and there "
            f"are {size}; give more data or fewer lags"
        )
    return partial(CALIBRATIONS[name], **settings)


def _parse_setting(key: str, text: str) -> float | str:
    if key == "lags":
        if not text.isdecimal():
            raise InputError(f"lags must be a whole number, 0 or more, not {text!r}")
        return int(text)
    if key == "bandwidth":
        if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= 1:
            raise InputError(f"bandwidth is a share of the sample, such as 0.1, not {text!r}")
        return float(text)
    names = KERNELS if key == "kernel" else SMOOTHERS
    if text not in names:
        raise InputError(f"unknown {key} {text!r}; choose from {', '.join(names)}")
    return text
