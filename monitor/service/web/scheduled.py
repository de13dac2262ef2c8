"""The next scheduled events of the symbols that are watched."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from functools import cache

import numpy as np

from monitor.live.schedule.calendar import UNNAMED, Calendar
from monitor.live.snapshots.types import Snapshot
from monitor.service.web.serializers import Json
from monitor.times import iso

SHOWN, NAMED = 6, 5
"""So many events are listed, each with so many of its symbols."""


def upcoming(calendar: Calendar, snapshots: Mapping[str, Snapshot]) -> list[Json]:
    """One worker's next events: those that its latest price has not passed yet."""
    now = max((snapshot.time or 0 for snapshot in snapshots.values()), default=0)
    table = calendar.events()
    owners = np.full(len(table), None)
    for symbol in calendar.slices.keys() & snapshots.keys():
        owners[slice(*calendar.slices[symbol])] = symbol

    @cache
    def matching(pattern: str) -> list[str]:
        return [name for name in snapshots if name == pattern or fnmatchcase(name, pattern)]

    ahead = np.flatnonzero((table["until"] > now) & (table["known_at"] <= now))
    concerned: dict[tuple[int, str, bool], set[str]] = {}
    for place in ahead[np.argsort(table["start"][ahead], kind="stable")].tolist():
        event = table[place]
        key = int(event.start), calendar.names.get(event.name, UNNAMED), bool(event.has_clock)
        if len(concerned) >= SHOWN and key[0] > max(concerned)[0]:
            break
        is_shared = event.pattern >= 0
        symbols = matching(calendar.patterns[event.pattern]) if is_shared else [owners[place]]
        if any(symbols):
            concerned.setdefault(key, set()).update(symbols)
    return [
        {
            "time": iso(start) if has_clock else iso(start)[:10],
            "name": name,
            "total": len(symbols),
            "symbols": [_expected(snapshots[x], start, name) for x in sorted(symbols)[:NAMED]],
        }
        for (start, name, has_clock), symbols in concerned.items()
    ]


def merged(events: Iterable[Json]) -> list[Json]:
    """The next events of a group, from those of its workers."""
    joined: dict[tuple[str, str], Json] = {}
    for event in events:
        earlier = joined.get(key := (event["time"], event["name"]), {"total": 0, "symbols": []})
        symbols = sorted(earlier["symbols"] + event["symbols"], key=lambda row: row["symbol"])
        total = earlier["total"] + event["total"]
        joined[key] = event | {"total": total, "symbols": symbols[:NAMED]}
    return [joined[key] for key in sorted(joined)[:SHOWN]]


def _expected(now: Snapshot, start: int, name: str) -> Json:
    """The likely move over an event is known only while it is the symbol's next one."""
    event = now.estimate and now.estimate.next_event
    is_next = event and now.log and (event.time, event.name) == (start, name)
    return {"symbol": now.symbol, "move": event.move if event and is_next else None}
