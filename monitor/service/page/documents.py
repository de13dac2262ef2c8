"""Readings and series as the JSON that the views draw, live or in a file."""

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from monitor.live.readings import Detail, Reading
from monitor.live.times import SECOND, iso
from monitor.method.arrays import Floats, Ints
from monitor.method.calendar import bars_per_year

Json: TypeAlias = dict[str, Any]
Attention = Literal["major", "stale", "rise", "fall", "warming", "steady"]
URGENCY: tuple[Attention, ...] = get_args(Attention)
"""Most urgent first."""
Staleness = Literal["silent", "frozen", "scattered"]

ROLLING = 20
"""Bars in the rolling volatility. The legend of the chart gives this number."""
MOST_POINTS = 20_000
"""A browser draws a line of this many points at once, and eighty years of days fit."""


def attention(reading: Reading, stale: Staleness | None) -> Attention:
    if stale:
        return "stale"
    if reading.episode:
        return "major" if reading.episode.pages else reading.episode.direction
    # A basket has no estimate even when it is warm.
    warm = reading.warmth >= 1 if reading.members else reading.estimate is not None
    return "steady" if warm else "warming"


def describe(reading: Reading, stale: Staleness | None) -> Json:
    """The fields of the span have the names that `volspan span --json` gives them."""
    estimate = reading.estimate
    return {
        "symbol": reading.symbol,
        "status": attention(reading, stale),
        "stale": stale,
        "bar_seconds": reading.bar / SECOND,
        "time": None if reading.time is None else iso(reading.time),
        "price": reading.price,
        "warmth": reading.warmth,
        "held": reading.held,
        "faults": reading.faults,
        "u0": estimate and estimate.u0,
        "start": estimate and iso(estimate.start),
        "bars": estimate and estimate.bars,
        "volatility": estimate and estimate.volatility,
        "forecast": estimate and estimate.forecast,
        "episode": reading.episode and reading.episode.to_json(),
        "episode_volatility": reading.episode_volatility,
        "last_page": reading.last_page and reading.last_page.to_json(),
        "members": reading.members,
        "correlation": reading.correlation,
    }


def series(detail: Detail) -> Json:
    """Prices, returns and their rolling volatility, thinned if they are too many to draw."""
    volatility = _rolling_volatility(detail)
    rows = outline([detail.prices, detail.returns, volatility])
    return {
        "times": moments(detail.times[rows]),
        "prices": numbers(detail.prices[rows]),
        "returns": numbers(detail.returns[rows]),
        "volatility": numbers(volatility[rows]),
    }


def evidence(times: Ints, curve: Floats, threshold: float) -> Json:
    """The span's curve in time order. `curve[n - 1]` is for the latest n bars."""
    rows = outline([curve[::-1]])
    return {
        "times": moments(times[-len(curve) :][rows]),
        "curve": numbers(curve[::-1][rows]),
        "threshold": threshold,
    }


def moments(times: Ints) -> list[str]:
    return [iso(time) for time in times.tolist()]


def numbers(values: Floats) -> list[float | None]:
    """JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def outline(columns: Sequence[Floats]) -> Ints:
    """Rows to draw: both ends, and each column's extremes in each stretch, so no spike is lost.

    >>> outline([np.arange(3.0)])
    array([0, 1, 2])
    """
    count = len(columns[0])
    if count <= MOST_POINTS:
        return np.arange(count)
    size = -(-2 * len(columns) * count // (MOST_POINTS - 2))
    starts = np.arange(0, count, size)
    rows = [np.array([0, count - 1])]
    for column in columns:
        padded = np.pad(column, (0, -count % size), mode="edge").reshape(-1, size)
        rows.append(starts + np.where(np.isnan(padded), np.inf, padded).argmin(axis=1))
        rows.append(starts + np.where(np.isnan(padded), -np.inf, padded).argmax(axis=1))
    return np.unique(np.concatenate(rows))


def _rolling_volatility(detail: Detail) -> Floats:
    volatility = np.full(len(detail.returns), np.nan)
    if len(volatility) >= ROLLING:
        estimate = detail.reading.estimate
        per_year = estimate.bars_per_year if estimate else bars_per_year(detail.times)
        squares = np.convolve(detail.returns**2, np.ones(ROLLING), mode="valid")
        volatility[ROLLING - 1 :] = np.sqrt(squares * per_year / ROLLING)
    return volatility
