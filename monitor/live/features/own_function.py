"""A user's own feature: any function that is applied to each return by itself."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats, Record, Records
from monitor.jit import inlined
from monitor.live.features import outliers
from monitor.live.features.feature import Batch, Feature, samples_of
from monitor.live.state_table import Section

Function = Callable[[Floats], object]

SECTION = Section(np.dtype([*outliers.FIELDS, ("origin", "<f8"), ("unit", "<f8")]))
_LINEAR = 1000.0
"""Beyond this many units a value is compressed, so that none can spoil the running sums."""


def feature(name: str, function: Function) -> Feature:
    return Feature(name, partial(_samples, name, function), SECTION)


def apply(name: str, function: Function, returns: Floats) -> Floats:
    with np.errstate(all="ignore"):  # A result that is not finite only skips its bar.
        values = np.asarray(function(returns), dtype=np.float64)
    if values.shape != returns.shape:
        raise InputError(
            f"the feature function {name} returned shape {values.shape} for {len(returns)} "
            "returns: it gets an array, and must return one value for each return"
        )
    return values


def _samples(name: str, function: Function, states: Records, batch: Batch) -> Records:
    samples = samples_of(batch.returns)
    if len(samples):
        samples["shown"] = apply(name, function, batch.returns["value"].copy())
    finite: Records = samples[np.isfinite(samples["shown"])]
    _fill(states, finite)
    return finite


@inlined
def _fill(states: Records, samples: Records) -> None:
    for i in range(len(samples)):
        samples[i]["value"] = tested(states[samples[i]["row"]], samples[i]["shown"])


@inlined
def tested(state: Record, shown: float) -> float:
    """A value of f, freed of its origin, its unit and its outliers."""
    if state["clipped"] == 0:
        state["origin"] = shown
    if state["unit"] == 0:
        state["unit"] = abs(shown / 2 - state["origin"] / 2)
    units = (shown / 2 - state["origin"] / 2) / state["unit"] if state["unit"] > 0 else 0.0
    return outliers.clip(state, _LINEAR * math.asinh(min(max(units / _LINEAR, -1e300), 1e300)))
