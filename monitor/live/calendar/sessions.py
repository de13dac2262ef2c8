"""A market's declared hours, as a table of its trading days that a kernel can search."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, cast

import numpy as np

from monitor.arrays import Ints
from monitor.jit import compiled, inlined
from monitor.live.structs import Rows, Struct
from monitor.times import DAY

_FOUR_YEARS = 1461
"""In days. Every fourth year from 1972 to 2096 is a leap year."""


class TradingDay(Struct):
    date: int  # As midnight UTC. Trading may open on the evening before.
    open: int
    pause: int  # These two bound a lunch break. Without one, both are the close.
    resume: int
    close: int


TradingDays: TypeAlias = Rows[TradingDay]


@dataclass(frozen=True)
class Session:
    """An exchange's hours, or plain hours in a zone."""

    name: str
    zone: str
    table: Ints = field(compare=False, repr=False)
    """A row for each trading day, with the fields of `TradingDay`. Plain numbers can be pickled."""
    holidays_until: int | None = field(default=None, compare=False, repr=False)
    """From this time on the exchange's holidays are unknown, and the table has its usual week."""

    def is_open(self, time: int) -> bool:
        return self.open_between(time, time + 1) > 0

    def open_between(self, since: int, until: int) -> int:
        """The nanoseconds of trading in a period. Outside the table, the market never closes."""
        return self._open_before(until) - self._open_before(since)

    def days_between(self, since: int, until: int) -> int:
        """How many trading days have closed in a period."""
        first, last = self._edges[3::4].searchsorted([since, until], "right")
        return int(last - first)

    def _open_before(self, time: int) -> int:
        passed = int(self._edges.searchsorted(time, "right"))
        if passed == 0:
            return time - int(self._edges[0])
        is_open = passed % 2 == 1 or passed == len(self._edges)
        return int(self._totals[passed // 2]) + is_open * (time - int(self._edges[passed - 1]))

    @cached_property
    def _edges(self) -> Ints:
        """The times at which trading starts and stops, in turn."""
        return self.table[:, 1:].ravel()

    @cached_property
    def _totals(self) -> Ints:
        """The time of trading before each start."""
        return np.cumulative_sum(self._edges[1::2] - self._edges[::2], include_initial=True)


def trading_days(session: Session | None) -> TradingDays:
    """The table as kernels take it. With no session it is empty."""
    if session is None:
        return TradingDay.empty(0)
    return cast(TradingDays, session.table.reshape(-1).copy().view(TradingDay.dtype))


@inlined
def covers(days: TradingDays, time: int) -> bool:
    return len(days) > 0 and days[0].date <= time < days[len(days) - 1].close


@inlined
def day_at(days: TradingDays, time: int) -> int:
    """The place of the first trading day that closes after this time, or else of the last one."""
    low, high = 0, len(days) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if time < days[middle].close else (middle + 1, high)
    return low


@inlined
def overlap(day: TradingDay, since: int, until: int) -> int:
    """The nanoseconds of a period in which that day trades."""
    morning = min(until, day.pause) - max(since, day.open)
    afternoon = min(until, day.close) - max(since, day.resume)
    return max(morning, 0) + max(afternoon, 0)


@compiled
def bars_per_year(days: TradingDays, time: int, bar: int, long_gap: float) -> float:
    """The intraday bars of the calendar year of this time, with its holidays and half days.

    A pause of up to `long_gap` bars counts too, since the return across it is scaled to its length.
    """
    year = (4 * (time // DAY) + 2) // _FOUR_YEARS
    start, end = (year * _FOUR_YEARS + 1) // 4 * DAY, ((year + 1) * _FOUR_YEARS + 1) // 4 * DAY
    total, stopped = 0.0, 0
    for place in range(day_at(days, start), day_at(days, end)):
        day = days[place]
        for since, until in ((day.open, day.pause), (day.resume, day.close)):
            if since < until:
                is_bridged = total > 0 and since - stopped < long_gap * bar
                total += (until - stopped) / bar if is_bridged else np.ceil((until - since) / bar)
                stopped = until
    return total
