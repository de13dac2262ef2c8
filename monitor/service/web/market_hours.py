"""Tells a closed market from a feed that has stopped, by the wall clock."""

from monitor.live.calendar.sessions import Session
from monitor.live.constants import CONSTANTS
from monitor.live.snapshots.types import Snapshot
from monitor.service.runtime.news import LONGEST_DELAY
from monitor.times import DAY


def market_time(snapshot: Snapshot, arrived: int, now: int) -> int:
    """The present on the feed's own clock, since a delayed feed opens and closes late too."""
    delay = 0 if snapshot.time is None else arrived - snapshot.time - snapshot.bar
    return now - delay if 0 < delay <= LONGEST_DELAY else now


def is_closed(snapshot: Snapshot, now: int) -> bool:
    if snapshot.hours is None or snapshot.hours.is_open(now):
        return False
    if isinstance(snapshot.hours, Session):
        return True
    # Learned hours are a guess. A fresh price disproves it, and so does too long a silence.
    age = now - (snapshot.time or 0)
    is_fresh = snapshot.bar < DAY and age <= 2 * snapshot.bar and not snapshot.frozen
    return not is_fresh and age <= int(CONSTANTS.calendar.long_holiday) * DAY


def closed_between(snapshot: Snapshot, since: int, until: int) -> int:
    """The nanoseconds of a period in which no price was due."""
    hours, length = snapshot.hours, until - since
    if hours is None or length <= 0 or snapshot.bar > DAY:
        return 0
    if snapshot.bar < DAY:
        return length - hours.open_between(since, until)
    # Daily bars are allowed an ordinary weekend anyway, but some holidays last longer.
    if isinstance(hours, Session):
        return max(length - (hours.days_between(since, until) + 3) * DAY, 0)
    return 0
