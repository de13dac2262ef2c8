"""Builds every event, from what a stage found and the events that are still open."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.live.events.change import Change, Figures
from monitor.live.events.event import Event
from monitor.live.handles import Handle
from monitor.live.summaries import Wording, summarise


class Finding(NamedTuple):
    tick: int
    """The place in the batch of the tick that raised it."""
    known_at: int
    handle: Handle
    feature: str
    change: Change
    figures: Figures
    advice: str = ""
    """A sentence to follow the summary."""
    restated: int | None = None
    """The bar after which a portfolio's past was last restated for other positions."""

    def order(self) -> tuple[int, bool, int]:
        """On one tick a shock comes first, so that it pages and not the episode that it brings."""
        return self.tick, self.change.kind not in ("shock", "subsided"), self.handle.bar


def build(finding: Finding, lengths: Sequence[Handle], fingerprint: str | None) -> Event:
    """Make the event and note it. `lengths` are the symbol's bar lengths, the primary first."""
    _, known_at, handle, feature, change, figures, advice, restated = finding
    events = handle.events[feature]
    fields = change._asdict() | figures._asdict()
    if feature in handle.config.paging and feature != "volatility":
        fields["severity"] = "major"
    # The id of an open storm or episode outlasts a change of the primary length.
    earlier = events.continued_by(change, feature)
    # An end quotes the earlier level that was reported, unless that was of other positions.
    is_end = change.kind in ("ended", "subsided")
    if is_end and earlier and (restated is None or earlier.time > restated):
        for name in ("volatility_before", "level_before"):
            if (level := getattr(earlier, name)) is not None:
                fields[name] = level
    event = Event(
        symbol=handle.name,
        bar=handle.bar,
        feature=feature,
        primary=earlier.primary if earlier else handle is lengths[0],
        known_at=known_at,
        fingerprint=fingerprint,
        **fields,
    )
    others = [length.events[feature] for length in lengths if length is not handle]
    event = replace(event, page=events.should_page(event, others))
    wording = Wording(handle.config.log, handle.is_book)
    event = replace(event, summary=summarise(event, wording, events.episodes.get(feature)))
    if advice:
        event = replace(event, summary=f"{event.summary} {advice}")
    events.add(event)
    handle.cached.pop(feature, None)  # The event may have moved the regime.
    return event
