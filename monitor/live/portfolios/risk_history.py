"""A portfolio's value at risk as it stood after each of its latest bars.

It is recorded, since it cannot be worked out later: the positions may have changed meanwhile.
"""

import numpy as np

from monitor.arrays import Ints, Records
from monitor.live.portfolios.member_bars import NEVER
from monitor.live.structs import Float32, Rows, Struct


class PastRisk(Struct):
    time: int = NEVER
    move: Float32 = np.nan
    value_at_risk: Float32 = np.nan


def record(ring: Rows[PastRisk], estimates: Records) -> None:
    """Write some records of `Estimate` over the oldest ones."""
    slots = (ring["time"].argmin() + np.arange(len(estimates))) % len(ring)
    for name in PastRisk.fields:
        ring[name][slots[-len(ring) :]] = estimates[name][-len(ring) :]


def in_order(ring: Rows[PastRisk]) -> Rows[PastRisk]:
    """A copy of the readings, oldest first."""
    order: Ints = np.argsort(ring["time"])
    return ring[order][int(np.sum(ring["time"] == NEVER)) :]
