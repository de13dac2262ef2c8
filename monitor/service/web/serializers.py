"""Turns snapshots into the JSON that the web UI draws, live or in a file."""

import math
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.batch.notes import jump
from monitor.charts.history import rolling_volatility
from monitor.charts.panels import COLOURS, Figure, moments, numbers
from monitor.charts.thinning import outline
from monitor.live.events import Event
from monitor.live.features.registry import find
from monitor.live.series.estimate import PublicFields
from monitor.live.snapshots.types import Snapshot, WindowSnapshot
from monitor.service.web.status import Status
from monitor.times import SECOND, format_duration, iso

Json: TypeAlias = dict[str, Any]
Attention = Literal["major", "stale", "rise", "fall", "warming", "steady", "closed"]
URGENCY: tuple[Attention, ...] = get_args(Attention)
"""Most urgent first."""
Staleness = Literal["silent", "old", "frozen", "scattered"]
SHOWN_POSITIONS = 100
"""A list of symbols and the web UI get so many of a portfolio's contributions."""


def attention(snapshot: Snapshot, stale: Staleness | None, closed: bool = False) -> Attention:
    if stale or closed:
        return "stale" if stale else "closed"
    if snapshot.status != "steady":
        return snapshot.status
    # A basket that the first release stored has no estimate, even when it is warm.
    warm = snapshot.warmth >= 1 and (snapshot.members or snapshot.estimate)
    return "steady" if warm else "warming"


def is_major(snapshot: Snapshot) -> bool:
    """Whether a storm is open, or a major episode."""
    return snapshot.status == "major"


def describe(
    snapshot: Snapshot,
    stale: Staleness | None,
    page: Event | None,
    confidence: float | None,
    closed: bool = False,
    positions: int | None = None,
) -> Json:
    """A snapshot as JSON, with the page that stands. Fields are named as in `span --json`.

    Of a portfolio's contributions it has only the largest, if `positions` says how many.
    """
    estimate, feature = snapshot.estimate, find(snapshot.feature)
    sizes, level = (estimate, None) if snapshot.feature == "volatility" else (None, estimate)
    return {
        "symbol": snapshot.symbol,
        "kind": _kind(snapshot),
        "status": attention(snapshot, stale, closed),
        "stale": stale,
        "feature": snapshot.feature,
        "label": feature.label,
        "unit": feature.unit,
        "bar": format_duration(snapshot.bar),
        "bar_seconds": snapshot.bar / SECOND,
        "returns": "log" if snapshot.log else "difference",
        "time": None if snapshot.time is None else iso(snapshot.time),
        "warmth": snapshot.warmth,
        "held": snapshot.held,
        "faults": snapshot.faults,
        "regime": estimate and estimate.regime.to_json(of_volatility=level is None),
        "u0": estimate and estimate.u0,
        "start": estimate and iso(estimate.start),
        "bars": estimate and estimate.bars,
        "volatility": sizes and sizes.level,
        "level": level and level.level,
        "forecast": sizes and sizes.forecast,
        **{name: sizes and sizes.fields[name] for name in PublicFields.fields},
        "price": snapshot.price,  # The latest tick's, which may be newer than the reading.
        "paging": page is not None,
        "confidence": confidence,
        "risk_horizon": snapshot.risk_horizon,
        "limits": {name: level for name, level in snapshot.limits if level < math.inf},
        "storm": snapshot.storm and snapshot.storm.to_json(),
        "breaches": [event.to_json() for event in snapshot.breaches],
        "episode": snapshot.episode and snapshot.episode.to_json(),
        "episode_volatility": snapshot.episode_volatility,
        "page": page and page.to_json(),
        "last_page": snapshot.last_page and snapshot.last_page.to_json(),
        "members": snapshot.members,
        "silent": snapshot.silent,
        "correlation": snapshot.correlation,
        **_holdings(snapshot, positions),
    }


def _kind(snapshot: Snapshot) -> str:
    if snapshot.holdings:
        return "market" if snapshot.holdings.is_market else "portfolio"
    return "basket" if snapshot.members else "symbol"


def _holdings(snapshot: Snapshot, most: int | None) -> Json:
    if not (held := snapshot.holdings):
        return {}
    return snapshot.positions(most) | {
        "positions": len(held.symbols),
        "breadth": held.breadth,
        "net_value": float(np.nansum(held.values)),
        "gross_value": float(np.nansum(np.abs(held.values))),
    }


def staleness(status: Status) -> Staleness | None:
    if status.scattered:
        return "scattered"
    if status.snapshot.frozen and not status.closed:
        return "frozen"
    if status.silent:
        return "silent"
    return "old" if status.stale else None


def series_of(status: Status, positions: int | None = None) -> Json:
    return describe(
        status.snapshot, staleness(status), status.page, status.confidence, status.closed, positions
    )


def reading(status: Status, positions: int | None = None) -> Json:
    """A series as JSON, with the symbol's other series."""
    return series_of(status, positions) | {"others": list(map(series_of, status.others))}


def notes(window: WindowSnapshot) -> list[str]:
    """A sentence for each jump within the window that may be a split or a change of unit."""
    now = window.snapshot
    jumps = (x for x in now.suspect_jumps if len(window.times) and x[0] >= window.times[0])
    return [str(jump(now.symbol, now.bar, time, move)) for time, move in jumps]


def series(window: WindowSnapshot) -> Json:
    """Prices, returns and their rolling volatility, or a feature's values, thinned if many."""
    if window.snapshot.feature != "volatility":
        rows = outline([window.returns])
        values = {"times": moments(window.times[rows]), "values": numbers(window.returns[rows])}
        return values | {"prices": [], "returns": [], "volatility": []}
    volatility, window = rolling_volatility(window), window.as_traded()
    rows = outline([window.prices, window.returns, volatility])
    return {
        "times": moments(window.times[rows]),
        "prices": numbers(window.prices[rows]),
        "returns": numbers(window.returns[rows]),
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


def figure(drawn: Figure) -> Json:
    """A figure for `charts.js`, which gives a trace with no `x` that of the first trace."""
    first, *others = drawn["data"]
    lean = [
        {key: value for key, value in trace.items() if value is not first["x"]} for trace in others
    ]
    return {"data": [first, *lean], "layout": drawn["layout"], "colours": COLOURS}
