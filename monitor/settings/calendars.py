"""Turns the files of the setting `calendar` into the engine's table of scheduled events."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from connectors.epoch import NO_TIME
from connectors.errors import InputError
from connectors.tables import calendar as files
from monitor.arrays import Ints
from monitor.live.schedule.calendar import (
    MOST_PATTERNS,
    UNNAMED,
    Calendar,
    CalendarFile,
    ScheduledEvent,
    code_of,
)
from monitor.live.structs import Rows
from monitor.times import DAY


def load_calendar(paths: Sequence[str], zone: str | None, renames: Mapping[str, str]) -> Calendar:
    """`zone` is that of times that name none. A bad row raises an InputError with its line."""
    read = {path: files.read_calendar(path, zone) for path in paths}
    for part in read.values():
        for former, present in renames.items():
            part.symbols[part.symbols == former] = present
    return _joined(read) if read else Calendar()


def _joined(read: Mapping[str, files.Calendar]) -> Calendar:
    symbols, owners = _numbered([x for part in read.values() for x in part.symbols.tolist()])
    texts, named = _numbered([x for part in read.values() for x in part.names.tolist()])
    patterns = tuple(symbol for symbol in symbols if not set("*?[").isdisjoint(symbol))
    if len(patterns) > MOST_PATTERNS:
        raise InputError(
            f"the calendar has {len(patterns):,} different patterns, and can have "
            f"{MOST_PATTERNS}: name single symbols instead"
        )
    names = [text or UNNAMED for text in texts]
    parts = {path: _records(part) for path, part in read.items()}
    events = np.concatenate(list(parts.values()))
    places = {pattern: place for place, pattern in enumerate(patterns)}
    events["pattern"] = np.array([places.get(name, -1) for name in symbols], int)[owners]
    events["name"] = np.array([code_of(name) for name in names], int)[named]
    events["kind"] = np.array([code_of(_kind_of(name)) for name in names], int)[named]

    owners = np.where(events["pattern"] < 0, owners, -1)
    keys = (events["known_at"], events["kind"], events["pattern"], events["start"], owners)
    order = np.lexsort(keys)
    is_new = np.ones(len(order), bool)  # An event that is listed twice happens once.
    is_new[1:] = np.any([np.diff(key[order]) != 0 for key in keys[1:]], axis=0)
    events, owners = events[order[is_new]], owners[order[is_new]]
    edges = np.searchsorted(owners, np.arange(-1, len(symbols) + 1)).tolist()
    until, reach = events["until"], events["reach"]
    for start, stop in pairwise(edges):
        np.maximum.accumulate(until[start:stop], out=reach[start:stop])
    slices = dict(zip(["", *symbols], pairwise(edges), strict=True))
    sources = (
        CalendarFile(path, frozenset(part.symbols), _end(parts[path]), part.notes)
        for path, part in read.items()
    )
    codes = {code_of(name): name for name in names}
    return Calendar(events.tobytes(), slices, patterns, codes, tuple(sources))


def _kind_of(name: str) -> str:
    """
    >>> _kind_of("Q3 2024 Earnings") == _kind_of("q4 2025 earnings")
    True
    """
    return " ".join(re.findall(r"[^\W\d]+", name.casefold()))


def _numbered(texts: Sequence[str]) -> tuple[list[str], Ints]:
    places = {text: place for place, text in enumerate(sorted(set(texts)))}
    return list(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def _records(part: files.Calendar) -> Rows[ScheduledEvent]:
    events, (start, until) = ScheduledEvent.fresh(len(part.lines)), (part.start, part.until)
    has_end = until.times != NO_TIME
    ends = np.where(has_end, until.times, start.times)
    ends += (DAY - 1) * ~np.where(has_end, until.has_clock, start.has_clock)
    events["start"], events["until"] = start.times, np.maximum(ends, start.times)
    events["has_clock"], events["known_at"] = start.has_clock, part.known_at.times
    return events


def _end(events: Rows[ScheduledEvent]) -> int:
    return int(events["until"].max(initial=0))
