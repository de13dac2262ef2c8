"""Decides whether a column named "contract" lists the rolls of one series, or separate symbols."""

import numpy as np

from connectors.files.parse.datetimes import HOUR
from connectors.ticks import Ticks

_SHORTEST_CONTRACT = 15
"""The fewest rows that a contract lasts on average, where names such as "Mar" come back."""


def contracts_follow_each_other(ticks: Ticks) -> bool:
    """Whether some symbol rolls, and none has two contracts at once. `ticks` are in time order."""
    ticks = ticks[np.isfinite(ticks.fields["contract"])]
    ticks = ticks[np.argsort(ticks.codes, kind="stable")]
    contracts, same_symbol = ticks.fields["contract"], np.diff(ticks.codes) == 0
    rolls = same_symbol & (np.diff(contracts) != 0)
    waits = np.diff(ticks.times)[rolls]
    if len(waits) == 0 or waits.min() == 0:
        return False
    starts = np.flatnonzero(np.concatenate([[True], rolls | ~same_symbol]))
    if len(set(zip(ticks.codes[starts], contracts[starts], strict=True))) == len(starts):
        return True
    # A name that comes back is next year's contract, unless the two were trading side by side.
    return bool(waits.min() >= 12 * HOUR) and len(ticks) >= _SHORTEST_CONTRACT * len(starts)
