"""Ends the storm and the episode that the jump of a late split raised."""

import math
from collections.abc import Iterator

from monitor.live.detection import scale_test
from monitor.live.detection.episodes import RISE
from monitor.live.events import Event
from monitor.live.events.change import Change
from monitor.live.events.paging import OpenEvents
from monitor.live.late_splits.search import LateSplit
from monitor.live.row import Row
from monitor.times import show_time

_DELAY = 2
"""A shock comes within so many bars of its jump, since the next price must confirm it."""
_EPISODE_DELAY = 20
"""An episode that one bar has raised comes within so many bars."""


def end_false(row: Row, events: OpenEvents, split: LateSplit, times: list[int]) -> Iterator[Change]:
    """`times` are those of the window. What began earlier, or grew later, is real and stays."""
    later = [time for time in times if time > split.time]
    now = max([split.time, *later])

    def is_false(event: Event, delay: int) -> bool:
        is_soon = len(later) <= delay or event.time <= later[delay - 1]
        return split.since < event.began and is_soon

    def ending(event: Event) -> Change:
        interval, time = event.onset_interval, max(now, event.time)
        if event.is_of_storm:
            return Change(
                "subsided", "rise", "minor", time, event.began, event.onset, interval, 1.0
            )
        return Change(
            "ended", "rise", event.severity, time, event.began, event.onset, interval, 1.0
        )

    if events.storm and is_false(events.storm, _DELAY) and row.shocks.shocks == 1:
        row.shocks.shocks, row.shocks.is_lull = 0, False
        yield ending(events.storm)
    episode = events.episodes.get("volatility")
    if episode and row.detection.direction == RISE and is_false(episode, _EPISODE_DELAY):
        scale_test.end(row.detection)
        row.detection.transitions = 0
        yield ending(episode)


def summary(event: Event, split: LateSplit) -> str:
    ratio = split.declared.ratio
    cause = "the roll of a future" if math.isnan(ratio) else f"a split by {ratio:g}"
    what = "storm" if event.is_of_storm else "rise of volatility"
    when = show_time(split.declared.time, event.bar)
    return f"{event.symbol}: the jump on {when} was {cause}, now declared, so there was no {what}."
