"""The one rule for old news, by which a replay of the past wakes no one.

Say that a symbol has been watched since Monday noon. A crash on Tuesday is news whenever its ticks
come: at once, on a delayed feed, or in that night's file. A crash on Monday morning is news only if
it is the newest thing in the input, and no older than a feed can be delayed. So one at 11:44 that a
delayed feed brings at noon is news, and the closes of 2008 are not.
"""

from dataclasses import dataclass

from monitor.times import DAY, HOUR, MINUTE, SECOND

RECENT = 15 * MINUTE
"""Ticks may wait this long and a bar, so that a restart loses no page."""
LONGEST_DELAY = 2 * HOUR
"""The most that a feed of short bars is taken to be delayed."""
LONGEST_BREAK = 7 * DAY
"""The most that may pass between two files of a regular job, beyond a bar."""
_QUIET_BARS = 5
"""So many daily bars outlast a long weekend."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """How a symbol's ticks reached us. Times are in nanoseconds since the epoch."""

    watched_since: int
    """When its first tick did."""
    arrived: int
    """When its latest tick did, or reached the broker."""
    newest: int
    """The latest time that its input is known to hold."""
    is_awaited: bool = False
    """Whether a job that runs once has come for this symbol's newest prices, whatever their age."""


def is_old_news(known_at: int, bar: int, arrival: Arrival, now: int) -> bool:
    """Whether what became known at a time, by the ticks' own clock, should wake no one now."""
    if has_waited_too_long(now - arrival.arrived, bar):
        return True
    if known_at >= max(arrival.watched_since, now - LONGEST_BREAK - bar):
        return False
    if arrival.newest - known_at > RECENT:
        return True
    return is_old(known_at, bar, now) and not arrival.is_awaited


def has_waited_too_long(waited: int, bar: int) -> bool:
    """Whether a tick or an event has lain in a topic for so long that it is part of a backlog."""
    return waited > RECENT + bar


def is_old(known_at: int, bar: int, now: int, stale_after: int | None = None) -> bool:
    """Whether a time lies further back than a delayed feed or a closed market explains."""
    return now - known_at > max(LONGEST_DELAY, _QUIET_BARS * bar, stale_after or 0)


def is_silent(seconds: float, bar: int, stale_after: int | None) -> bool:
    """Whether so many seconds without a tick make a symbol stale."""
    return seconds * SECOND > (stale_after or max(_QUIET_BARS * bar, MINUTE))


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)
