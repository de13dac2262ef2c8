"""The estimate of a series after one bar. Snapshots and readings both come from such records."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.live.structs import Struct
from monitor.method.forecast.blend import weights
from monitor.method.span.estimator import ALPHA
from monitor.method.span.nested_windows import critical_values


class Estimate(Struct):
    """A level is the annualised volatility, or the mean of another feature. NaN is unknown."""

    row: int
    time: int
    u0: float
    start: int
    bars: int
    level: float
    regime_start: int
    regime_earliest: int
    regime_latest: int
    regime_level: float
    regime_before: float
    bars_per_year: float
    value_at_risk: float = np.nan
    expected_shortfall: float = np.nan


class Request(NamedTuple):
    """What is asked of every window."""

    horizons: Ints
    """The next bar, which the value at risk needs, and then those that were asked for."""
    weights: Floats
    """A row for each horizon, by whether bars are intraday and whether they have ranges."""
    critical: Floats
    confidence: float


def request_for(horizons: tuple[int, ...], confidence: float) -> Request:
    bars, either = (1, *horizons), (False, True)
    rows = np.array([[weights(bars, intraday, ohlc) for ohlc in either] for intraday in either])
    return Request(np.array(bars), rows, critical_values(ALPHA), confidence)
