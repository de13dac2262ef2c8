"""The feature `mean`: the drift of the price. Its level is the mean return of a bar."""

from monitor.jit import inlined
from monitor.live.bars.returns import Return
from monitor.live.constants import CONSTANTS
from monitor.live.features.constants import FeatureConstants
from monitor.live.features.feature import Batch, Feature, samples_of
from monitor.live.features.standardised import Standardiser, standardise
from monitor.live.series.ring import Sample
from monitor.live.structs import Rows


class Drift(Feature):
    name = "mean"
    label = "drift"
    unit = "return"
    state = Standardiser

    def samples(self, states: Rows[Standardiser], batch: Batch) -> Rows[Sample]:
        samples = samples_of(batch.returns)
        _fill(states, batch.returns, CONSTANTS.features, samples)
        return samples


@inlined
def _fill(
    states: Rows[Standardiser], returns: Rows[Return], const: FeatureConstants, out: Rows[Sample]
) -> None:
    for i in range(len(returns)):
        out[i].value = standardise(states[out[i].row], returns[i].value, const)
        out[i].shown = returns[i].move
