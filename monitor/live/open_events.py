"""The events that still describe a symbol or a basket, and the decision whether a new one pages.

One storm is one page. So a major episode does not page if it follows its own shock, and a storm's
first shock does not if an episode has just paged for the same trouble. Nor does an event page if
another bar length of the symbol has paged for it.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from monitor.live.events import Event
from monitor.live.shocks.storms import SAME_MOVE
from monitor.live.summaries import summarise

_JUST_NOW = 20
"""Bars before a shock's onset in which a page was for the same trouble."""
_MUCH_WORSE = 2.5
"""Unless volatility is now this many times as high as that page said."""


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

    def announce(self, event: Event, log: bool = True, others: Iterable[Self] = ()) -> Event:
        """Take note of a new event, and return it with its `page` and its summary.

        `others` are the same feature at the symbol's other bar lengths.
        """
        earlier = self.storm if event.is_of_storm else self.episodes.get(event.feature)
        if earlier and earlier.began == event.began:  # Its id outlasts a change of the primary.
            event = replace(event, primary=earlier.primary)
        is_told = any(one.page and _covers(one.page, event) for one in others)
        event = replace(event, page=self._should_page(event) and not is_told)
        event = replace(event, summary=summarise(event, log))
        self._add(event)
        return event

    def _should_page(self, event: Event) -> bool:
        if not event.is_major:
            return False
        if event.kind == "shock":
            return not self._has_just_paged_for(event)
        return self.storm is None and (self.storm_ended is None or self.storm_ended < event.onset)

    def _has_just_paged_for(self, shock: Event) -> bool:
        page = self.page
        if shock.number or not (page and self.page_stands) or page.is_of_storm:
            return False
        is_recent = page.time >= shock.onset - _JUST_NOW * (shock.bar or 0)
        now, then = shock.volatility_since or 0, page.volatility_since or 0
        return is_recent and now < _MUCH_WORSE * then

    def _add(self, event: Event) -> None:
        if event.kind == "shock":
            self.storm = self.storm or event
        elif event.kind == "subsided":
            self.storm, self.storm_ended = None, event.time
        elif event.kind == "ended":
            self.episodes.pop(event.feature, None)
        else:
            self.episodes[event.feature] = event
        if event.page:
            self.page, self.page_stands = event, True
        elif not self.storm and not any(one.is_major for one in self.episodes.values()):
            self.page_stands = False

    def notes(self) -> dict[str, Any]:
        return {
            "episodes": {name: _stored(event) for name, event in self.episodes.items()},
            "storm": _stored(self.storm),
            "storm_ended": self.storm_ended,
            "page": _stored(self.page),
            "page_stands": self.page_stands,
        }

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any]) -> Self:
        episodes = {name: Event.from_stored(one) for name, one in notes["episodes"].items()}
        storm, page = (
            notes.get(key) and Event.from_stored(notes[key]) for key in ("storm", "page")
        )
        is_open = page is not None and any(one.began == page.began for one in episodes.values())
        return cls(
            episodes, storm, notes.get("storm_ended"), page, notes.get("page_stands", is_open)
        )


def _covers(page: Event, event: Event) -> bool:
    """Whether a page at another bar length came during the trouble that an event is about."""
    now, bar = event.known_at or event.time, event.bar or 0
    since = now - bar if event.number else max(event.onset, now - _JUST_NOW * bar)
    return page.direction == event.direction and (page.known_at or page.time) >= since - SAME_MOVE


def _stored(event: Event | None) -> dict[str, Any] | None:
    return {name: getattr(event, name) for name in Event.__match_args__} if event else None
