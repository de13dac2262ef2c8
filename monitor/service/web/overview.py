"""What a desk asks first: is it the market or one name, what is the risk, and what is due?

Each worker answers with its `part`, whose size does not grow with its symbols.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from monitor.live.snapshots.types import Snapshot
from monitor.service.notify import bodies
from monitor.service.web import heat_map, scheduled, serializers
from monitor.service.web.listing import attentions
from monitor.service.web.serializers import URGENCY, Json
from monitor.service.web.status import Status, StatusView
from monitor.times import DAY, MINUTE, iso

_NAMED = 5
_SHORTEST_NIGHT = 45 * MINUTE
"""A longer break between two bars is a close. Futures rest for only an hour a day."""


def part(view: StatusView, statuses: Sequence[Status], column_bars: int | None) -> Json:
    """`column_bars` are the bars in a column of the heat map."""
    config = view.config()
    step = config.default.bar * (column_bars or (1 if config.default.bar >= DAY else 3))
    symbols = [x for x in statuses if not (x.snapshot.holdings or x.snapshot.members)]
    snapshots = {status.snapshot.symbol: status.snapshot for status in symbols}
    states = {status.snapshot.symbol: attentions(status) for status in symbols}
    return {
        "bar": config.default.bar,
        "step": step,
        "total": len(symbols),
        "raised": sum(map(_is_raised, snapshots.values())),
        "counts": Counter(state for every in states.values() for state in every),
        "major": sorted(name for name, every in states.items() if "major" in every)[:_NAMED],
        "portfolios": [serializers.series_of(x, _NAMED) for x in statuses if x.snapshot.holdings],
        "heat": heat_map.rows(view, statuses, step),
        "scheduled": scheduled.upcoming(config.calendar, snapshots),
        "incidents": [
            {"id": incident.incident, "summary": bodies.summary(incident)}
            for incident in view.incidents() or ()
        ],
        "last_close": _last_close(view, symbols),
    }


def merged(parts: Sequence[Json]) -> Json:
    """The overview of a group. A worker that holds no partition does not know the settings."""

    def joined(name: str) -> list[Json]:
        return [item for part in parts for item in part[name]]

    lead = max(parts, key=lambda part: part["total"])
    portfolios = {reading["symbol"]: reading for reading in joined("portfolios")}
    ordered = [portfolios[name] for name in sorted(portfolios)]
    return {
        "total": sum(part["total"] for part in parts),
        "raised": sum(part["raised"] for part in parts),
        "counts": {name: sum(part["counts"].get(name, 0) for part in parts) for name in URGENCY},
        "major": sorted(name for part in parts for name in part["major"])[:_NAMED],
        "market": next((reading for reading in ordered if reading["kind"] == "market"), None),
        "portfolios": [reading for reading in ordered if reading["kind"] == "portfolio"],
        "heat": heat_map.merged(
            (row for part in parts if part["step"] == lead["step"] for row in part["heat"]),
            lead["step"],
        )
        | {"column_bars": lead["step"] // lead["bar"]},
        "scheduled": scheduled.merged(joined("scheduled")),
        "incidents": joined("incidents"),
        "last_close": max(filter(None, (part["last_close"] for part in parts)), default=None),
    }


def _is_raised(now: Snapshot) -> bool:
    return bool(now.storm or (now.episode and now.episode.direction == "rise"))


def _last_close(view: StatusView, symbols: Sequence[Status]) -> str | None:
    """When the latest session ended, going by the busiest of the symbols that have sessions."""
    status = max(
        symbols, key=lambda x: (x.snapshot.hours is not None, x.snapshot.bars), default=None
    )
    if status is None or status.snapshot.time is None:
        return None
    now = status.snapshot
    if now.bar >= DAY:  # The events of the latest close are dated by that day.
        return iso(status.snapshot.time)
    with suppress(KeyError, IndexError):
        times = view.status_and_window(now.symbol)[1].as_traded().times
        is_last = np.append(np.diff(times) > now.bar + _SHORTEST_NIGHT, status.closed)
        return iso(int(times[is_last][-1]) + now.bar)
    return None
