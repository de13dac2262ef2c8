"""The stored form of an event. One that an earlier release stored is filled in as it loads."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from monitor.live.events.event import Event
from monitor.live.summaries import summarise

_NAMES = [field.name for field in fields(Event)]


def to_stored(event: Event) -> dict[str, Any]:
    return {name: getattr(event, name) for name in _NAMES}


def from_stored(stored: Mapping[str, Any], bar: int) -> Event:
    """`bar` is the length of the symbol's bars, which format 1 did not store with an event."""
    given = {name: value for name in _NAMES if (value := stored.get(name)) is not None}
    given["onset_interval"] = tuple(stored["onset_interval"])
    if "drivers" in given:
        given["drivers"] = tuple(given["drivers"])
    event = Event(**{"bar": bar, "known_at": stored["time"] + bar} | given)
    if "page" not in stored:
        event = replace(event, page=event.is_major and event.direction == "rise")
    return event if event.summary else replace(event, summary=summarise(event))
