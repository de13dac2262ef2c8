"""The feature `autocorrelation`: how far a return carries on into the next one."""

import numpy as np

from monitor.arrays import Floats
from monitor.jit import inlined
from monitor.live.bars.returns import Return
from monitor.live.constants import CONSTANTS
from monitor.live.features.constants import FeatureConstants
from monitor.live.features.feature import Batch, Feature, samples_of
from monitor.live.features.standardised import Standardiser, standardise
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows


class _State(Standardiser):
    last: float  # The previous standardised return.
    fast_mean: float  # Two running means of those.
    slow_mean: float
    variance: float


class Autocorrelation(Feature):
    name = "autocorrelation"
    unit = "coefficient"
    state = _State

    def samples(self, states: Rows[_State], batch: Batch) -> Rows[Sample]:
        samples = samples_of(batch.returns)
        _fill(states, batch.returns, CONSTANTS.features, samples)
        return samples

    def level(self, means: Floats) -> Floats:
        return np.clip(means, -1, 1)


@inlined
def _fill(
    states: Rows[_State], returns: Rows[Return], const: FeatureConstants, out: Rows[Sample]
) -> None:
    for i in range(len(returns)):
        state = states[out[i].row]
        z, last = standardise(state, returns[i].value, const), state.last
        mean, rate = state.slow_mean, 1 / min(state.returns, const.slow_bars)
        state.variance += ((z - mean) ** 2 - state.variance) * rate
        # The fast mean soon takes out a new drift. It would also bias the level towards zero.
        product = (z - mean) * (last - state.fast_mean)
        out[i].value = min(max(product, -const.product_clip), const.product_clip)
        out[i].shown = (z - mean) * (last - mean) / max(state.variance, const.least_variance)
        state.fast_mean += (z - state.fast_mean) / const.fast_bars
        state.slow_mean, state.last = mean + (z - mean) * rate, z
