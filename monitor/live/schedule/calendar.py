"""The scheduled events of all symbols, as one table that a kernel can search."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple, cast

import numpy as np

from monitor.arrays import Ints
from monitor.live.structs import Flag, Rows, Struct, array
from monitor.times import DAY, show_time

MOST_PATTERNS = 256
UNNAMED = "event"

_NAMES: dict[int, str] = {}
"""The name behind each code. A code is a digest, so all calendars can share this."""


class ScheduledEvent(Struct):
    start: int  # A date alone is midnight UTC.
    until: int  # Not before the start. A date alone is the last moment of that day in UTC.
    has_clock: Flag
    known_at: int
    name: int  # Its code.
    kind: int  # Events of one kind are expected to be of one size.
    pattern: int  # Its place in `Calendar.patterns`, or -1 for an event of one symbol.
    reach: int  # The latest `until` so far in its slice, by which that can be searched.


class SymbolEvents(Struct):
    """Where a symbol's events are in the table. Each slice is in order of their starts."""

    own_start: int
    own_stop: int
    shared_stop: int  # The events of all patterns come first. It is 0 if no pattern matches.
    patterns: Ints = array("<u1", MOST_PATTERNS // 8)  # A bit for each pattern that does.


class CalendarFile(NamedTuple):
    path: str
    symbols: frozenset[str]
    """With the patterns."""
    end: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Calendar:
    """It holds plain values only, so that it can be pickled."""

    table: bytes = field(default=b"", repr=False)
    """Records of `ScheduledEvent`."""
    slices: Mapping[str, tuple[int, int]] = field(default_factory=dict, repr=False, hash=False)
    patterns: tuple[str, ...] = ()
    names: Mapping[int, str] = field(default_factory=dict, repr=False, hash=False)
    notes: tuple[CalendarFile, ...] = ()
    """What is known of each file. It decides no result."""

    def events(self) -> Rows[ScheduledEvent]:
        """The table as kernels take it. From now on `name_of` knows its names."""
        _NAMES.update(self.names)
        return cast(Rows[ScheduledEvent], np.frombuffer(self.table, ScheduledEvent.dtype))

    def locate(self, symbol: str, out: SymbolEvents) -> None:
        out.own_start, out.own_stop = self.slices.get(symbol, (0, 0))
        for place, pattern in enumerate(self.patterns):
            if pattern == symbol or fnmatchcase(symbol, pattern):
                out.patterns[place // 8] |= 1 << place % 8
                out.shared_stop = self.slices[""][1]

    def findings(self, latest: Mapping[str, int]) -> Iterator[str]:
        """A sentence for each file that does not serve these symbols, given their latest times."""
        for source in self.notes:
            yield from source.notes
            patterns = source.symbols.intersection(self.patterns)
            times = [
                time
                for symbol, time in latest.items()
                if symbol in source.symbols or any(fnmatchcase(symbol, x) for x in patterns)
            ]
            if not source.symbols:
                yield f"the calendar {source.path} has no events"
            elif latest and not times:
                yield (
                    f"the calendar {source.path} matches no symbol: it names such as "
                    f"{min(source.symbols)}, and the prices such as {min(latest)}"
                )
            elif times and max(times) > source.end:
                last = show_time(source.end, DAY)
                yield f"the calendar {source.path} has run out: its last event was on {last}"


NO_CALENDAR = Calendar()


def code_of(name: str) -> int:
    """A number above 0 that stands for a name in stored state, whatever the calendar holds."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=7).digest()) + 1


def name_of(code: int) -> str | None:
    """None for 0. An event that has since been taken off the calendar has lost its name."""
    return _NAMES.get(code, UNNAMED) if code else None
