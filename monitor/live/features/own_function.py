"""A user's own feature: any function that is applied to each return by itself."""

import math
from collections.abc import Callable

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live.constants import CONSTANTS
from monitor.live.features import outliers
from monitor.live.features.constants import FeatureConstants
from monitor.live.features.feature import Batch, Feature, samples_of
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows

Function = Callable[[Floats], object]


class _State(outliers.Outliers):
    origin: float  # The first value.
    unit: float  # Half the distance of the first other one from it.


class OwnFunction(Feature):
    state = _State

    def __init__(self, name: str, function: Function) -> None:
        self.name, self._function = name, function

    def samples(self, states: Rows[_State], batch: Batch) -> Rows[Sample]:
        samples = samples_of(batch.returns)
        if len(samples):
            samples["shown"] = self._apply(batch.returns["value"].copy())
        finite: Rows[Sample] = samples[np.isfinite(samples["shown"])]
        _fill(states, finite, CONSTANTS.features)
        return finite

    def _apply(self, returns: Floats) -> Floats:
        with np.errstate(all="ignore"):  # A result that is not finite only skips its bar.
            values = np.asarray(self._function(returns), dtype=np.float64)
        if values.shape != returns.shape:
            raise InputError(
                f"the feature function {self.name} returned shape {values.shape} for "
                f"{len(returns)} returns: it gets an array, and must return one value for each "
                "return"
            )
        return values


@inlined
def _fill(states: Rows[_State], samples: Rows[Sample], const: FeatureConstants) -> None:
    """Free each value of its origin, its unit and its outliers. Halves keep the floats finite."""
    for i in range(len(samples)):
        state, shown, linear = states[samples[i].row], samples[i].shown, const.linear_units
        if state.clipped == 0:
            state.origin = shown
        if state.unit == 0:
            state.unit = abs(shown / 2 - state.origin / 2)
        units = (shown / 2 - state.origin / 2) / state.unit if state.unit > 0 else 0.0
        compressed = linear * math.asinh(min(max(units / linear, -1e300), 1e300))
        samples[i].value = outliers.clip(state, compressed, const)
