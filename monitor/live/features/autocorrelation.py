"""The feature `autocorrelation`: how far a return carries on into the next one."""

import numpy as np

from monitor.arrays import Records
from monitor.jit import inlined
from monitor.live.features import standardised
from monitor.live.features.feature import Feature, from_returns
from monitor.live.state_table import Section

_FAST, _SLOW = 20, 250
_LARGEST = 2.0
"""Products have heavy tails, so the test takes none beyond this."""

_STATE = np.dtype(
    [
        ("last", "<f8"),  # The previous standardised return.
        ("fast_mean", "<f8"),  # Means of those over about _FAST and _SLOW bars.
        ("slow_mean", "<f8"),
        ("variance", "<f8"),
        *standardised.FIELDS,
    ]
)


@inlined
def _fill(states: Records, returns: Records, out: Records) -> None:
    for i in range(len(returns)):
        state = states[out[i]["row"]]
        z, last = standardised.standardise(state, returns[i]["value"]), state["last"]
        mean, rate = state["slow_mean"], 1 / min(state["returns"], _SLOW)
        state["variance"] += ((z - mean) ** 2 - state["variance"]) * rate
        # The fast mean soon takes out a new drift. It would also bias the level towards zero.
        out[i]["value"] = min(max((z - mean) * (last - state["fast_mean"]), -_LARGEST), _LARGEST)
        out[i]["shown"] = (z - mean) * (last - mean) / max(state["variance"], 0.01)
        state["fast_mean"] += (z - state["fast_mean"]) / _FAST
        state["slow_mean"], state["last"] = mean + (z - mean) * rate, z


AUTOCORRELATION = Feature(
    "autocorrelation",
    from_returns(_fill),
    Section(_STATE),
    level=lambda means: np.clip(means, -1, 1),
)
