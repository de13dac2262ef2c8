"""The feature `mean`: the drift of the price. Its level is the mean return of a bar."""

import numpy as np

from monitor.arrays import Records
from monitor.jit import inlined
from monitor.live.features import standardised
from monitor.live.features.feature import Feature, from_returns
from monitor.live.state_table import Section


@inlined
def _fill(states: Records, returns: Records, out: Records) -> None:
    for i in range(len(returns)):
        out[i]["value"] = standardised.standardise(states[out[i]["row"]], returns[i]["value"])
        out[i]["shown"] = returns[i]["move"]


DRIFT = Feature("mean", from_returns(_fill), Section(np.dtype(standardised.FIELDS)))
