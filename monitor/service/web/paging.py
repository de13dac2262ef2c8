"""Decides whether someone should be paged about a symbol now, and for which event."""

from monitor.live.events import Event
from monitor.live.snapshots.types import Snapshot
from monitor.service.runtime.news import is_old_news, nanoseconds
from monitor.service.runtime.shard import SymbolMeta
from monitor.times import MINUTE, SECOND

SHORTEST_PAGE = 5 * MINUTE
"""A page is active for at least this long, so that a scrape sees even the shortest episode."""


def active_page(
    snapshot: Snapshot, meta: SymbolMeta, catching_up: bool, now: float
) -> Event | None:
    """The latest event that paged, while it stands or is under five minutes old.

    It stands until its storm has subsided, and any major rise that came with it has ended.
    """
    page = snapshot.last_page
    if page is None or snapshot.time is None:
        return None
    if meta.preloaded is not None and page.time <= meta.preloaded:
        return None  # It happened in the history that warmed the symbol up.
    # A page that stands is as new as the latest price. Once that was news, it stays so while the
    # feed is silent, but not while a backlog is read, whose rest may well end the episode.
    judged_at = nanoseconds(now if catching_up else meta.advanced)
    known_at = snapshot.time + snapshot.bar
    if is_old_news(known_at, snapshot.bar, meta.arrival(snapshot.time), judged_at):
        return None
    age = snapshot.time - page.time + (now - meta.advanced) * SECOND
    return page if snapshot.page_stands or age < SHORTEST_PAGE else None
