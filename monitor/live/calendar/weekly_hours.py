"""Learns in which quarters of an hour of the week a symbol trades.

With no declared session, this tells a closed market from a dead feed.
"""

from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools
from monitor.jit import compiled, inlined
from monitor.live.calendar.constants import CalendarConstants
from monitor.live.calendar.seasonality import SLOT, SLOTS
from monitor.live.structs import Rows, Struct, array
from monitor.times import DAY, SECOND, WEEK, to_datetime

WEEK_SLOTS = WEEK // SLOT
_WEEKEND = 2, 3  # Day 0 of the epoch was a Thursday.


class WeeklyHours(Struct):
    """Times are on the symbol's own clock."""

    since: int  # The start of the first bar since the last outage or wrong time.
    until: int  # The end of the latest bar, or 0.
    weeks_left: NDArray[np.uint8] = array("u1", WEEK_SLOTS)  # For which a slot counts as open.


@inlined
def take(state: WeeklyHours, start: int, bar: int, const: CalendarConstants) -> None:
    """Mark the slots of a closed bar, and those of a short silence before it."""
    silence, end = float(start) - float(state.until), start + min(bar, WEEK)
    if state.until == 0 or not -DAY <= silence <= const.long_holiday * DAY:
        state.since = start
    elif end // WEEK > state.until // WEEK:
        for slot in range(WEEK_SLOTS):
            state.weeks_left[slot] -= state.weeks_left[slot] > 0
    first = state.until if 0 < silence <= const.shortest_pause else start
    for slot in range(first // SLOT, (end - 1) // SLOT + 1):
        state.weeks_left[slot % WEEK_SLOTS] = const.remembered_weeks
    state.until = end


@compiled
def expected_slots(states: Rows[WeeklyHours]) -> Bools:
    """A row for each symbol, of whether trading is expected in each slot of the week."""
    is_open = np.empty((len(states), WEEK_SLOTS), np.bool_)
    for i in range(len(states)):
        _write_expected(states[i], is_open[i])
    return is_open


@compiled
def _write_expected(state: WeeklyHours, is_open: Bools) -> None:
    """A slot that the first week has not reached yet is like its time of day on the other days. A
    market with nights is then taken to shut at weekends too.
    """
    known = (state.until - state.since) // SLOT
    if known <= SLOTS or state.until == 0:
        is_open[:] = True
        return
    on_any_day = np.zeros(SLOTS, np.bool_)
    for slot in range(WEEK_SLOTS):
        is_open[slot] = state.weeks_left[slot] > 0
        on_any_day[slot % SLOTS] |= is_open[slot]
    has_nights = not on_any_day.all()
    for later in range(known, WEEK_SLOTS):
        slot = (state.since // SLOT + later) % WEEK_SLOTS
        is_open[slot] |= on_any_day[slot % SLOTS] and not (has_nights and slot // SLOTS in _WEEKEND)


@dataclass(frozen=True)
class LearnedHours:
    """The week that a symbol's past suggests. It knows nothing of holidays."""

    slots: bytes
    """1 for each quarter of an hour with trading, from Thursday's midnight on."""
    zone: str
    shift: int
    """Added to the zone's clock, to follow a market whose clocks change at other times."""

    def is_open(self, time: int) -> bool:
        return bool(self.slots[self._local(time) // SLOT % WEEK_SLOTS])

    def open_between(self, since: int, until: int) -> int:
        """The nanoseconds of a period in which trading was surely expected."""
        return self._open_before(self._local(until)) - self._open_before(self._local(since))

    def _open_before(self, local: int) -> int:
        weeks, slot = divmod(local // SLOT, WEEK_SLOTS)
        whole = weeks * self._sure.count(1) + self._sure.count(1, 0, slot)
        return whole * SLOT + self._sure[slot] * (local % SLOT)

    @cached_property
    def _sure(self) -> bytes:
        """Without the first and the last slot of a session, which may trade in part only."""
        around = int.from_bytes(self.slots[-1:] + self.slots + self.slots[:1])
        return (around & around >> 8 & around >> 16).to_bytes(WEEK_SLOTS)

    def _local(self, time: int) -> int:
        offset = to_datetime(time).astimezone(ZoneInfo(self.zone)).utcoffset()
        return time + self.shift + (int(offset.total_seconds()) * SECOND if offset else 0)
