"""The events that still describe a series, and the decision whether a new one pages.

One storm is one page. So a major episode does not page if it follows its own shock, and a storm's
first shock does not if an episode has just paged for the same move. Nor does an event page if
another bar length of the symbol has paged for it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from monitor.live.constants import CONSTANTS
from monitor.live.events.change import Change
from monitor.live.events.event import Event
from monitor.live.events.stored import from_stored, to_stored


@dataclass(slots=True)
class OpenEvents:
    episodes: dict[str, Event] = field(default_factory=dict)
    """By feature, the latest event of the open episode."""
    storm: Event | None = None
    """The first shock of the open storm."""
    storm_ended: int | None = None
    """When the last storm subsided."""
    page: Event | None = None
    """The latest event that paged. It outlives its storm or episode."""
    page_stands: bool = False
    """Whether a storm or a major rise has been open ever since that page."""
    breaches: dict[str, Event] = field(default_factory=dict)
    """By figure, the limits that it has passed and not come back from."""

    def continued_by(self, change: Change, feature: str) -> Event | None:
        """The open event whose storm or episode a change belongs to."""
        is_of_storm = change.kind in ("shock", "subsided")
        earlier = self.storm if is_of_storm else self.episodes.get(feature)
        return earlier if earlier and earlier.began == change.began else None

    def should_page(self, event: Event, others: Iterable[Self]) -> bool:
        """`others` are the same feature at the symbol's other bar lengths."""
        if event.kind == "limit":  # The user has asked for just this page.
            return event.is_major
        if not event.is_major or any(x.page and _covers(x.page, event) for x in others):
            return False
        if event.kind == "shock":
            return not self._has_just_paged_for(event)
        if event.cause == "gradual":  # Its test has ruled out that a storm brought it.
            return True
        since = max(event.onset, event.time - int(CONSTANTS.window.just_paged) * event.bar)
        return self.storm is None and (self.storm_ended is None or self.storm_ended < since)

    def _has_just_paged_for(self, shock: Event) -> bool:
        page, const = self.page, CONSTANTS.window
        if (
            shock.number
            or shock.cause == "gap"
            or not (page and self.page_stands)
            or page.is_of_storm
            or page.cause == "gradual"
        ):
            return False
        is_recent = page.time >= shock.onset - int(const.just_paged) * shock.bar
        now, then = shock.volatility_since or 0, page.volatility_since or 0
        return is_recent and bool(now < const.much_worse * then)

    def add(self, event: Event) -> None:
        if event.kind == "limit":
            self.breaches.pop(str(event.cause), None)
            self.breaches |= {str(event.cause): event} if event.is_major else {}
        elif event.kind == "shock":
            self.storm = self.storm or event
        elif event.kind == "subsided":
            self.storm, self.storm_ended = None, event.time
        elif event.kind == "ended":
            self.episodes.pop(event.feature, None)
        else:
            self.episodes[event.feature] = event
        if event.page:
            self.page, self.page_stands = event, True
        elif not (self.storm or self.breaches or any(x.is_major for x in self.episodes.values())):
            self.page_stands = False

    def notes(self) -> dict[str, Any]:
        return {
            "episodes": {name: to_stored(event) for name, event in self.episodes.items()},
            "storm": self.storm and to_stored(self.storm),
            "storm_ended": self.storm_ended,
            "page": self.page and to_stored(self.page),
            "page_stands": self.page_stands,
            "breaches": {name: to_stored(event) for name, event in self.breaches.items()},
        }

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any], bar: int) -> Self:
        episodes = {name: from_stored(event, bar) for name, event in notes["episodes"].items()}
        storm, page = (notes.get(key) and from_stored(notes[key], bar) for key in ("storm", "page"))
        is_open = page is not None and any(x.began == page.began for x in episodes.values())
        page_stands = notes.get("page_stands", is_open)
        breaches = {name: from_stored(x, bar) for name, x in notes.get("breaches", {}).items()}
        return cls(episodes, storm, notes.get("storm_ended"), page, page_stands, breaches)


def _covers(page: Event, event: Event) -> bool:
    """Whether a page at another bar length came during the move that an event is about."""
    since = event.known_at - event.bar
    if not event.number:
        since = max(event.onset, event.known_at - int(CONSTANTS.window.just_paged) * event.bar)
    is_recent = page.known_at >= since - int(CONSTANTS.shocks.same_move)
    return page.direction == event.direction and is_recent
