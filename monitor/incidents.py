"""Groups pages into incidents, so that a market-wide move is one message and then a few updates.

`advance` is a pure function of the events and of the clock that it is given. The service calls it
with the wall clock. `messages_for` calls it with the times of past events, to say what a period
would have sent. Events are in their public JSON form, which is also what a topic holds.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from monitor.times import DAY, HOUR, MINUTE, SECOND, from_datetime, parse_duration

EventJson = Mapping[str, Any]

GATHER = 3 * SECOND
"""A page waits this long for others, since the workers of a group commit at different moments."""
PAUSES = (30 * SECOND, 90 * SECOND, 5 * MINUTE, 10 * MINUTE)
"""The least time after an incident's first message, after its second, and so on."""
JOIN_WITHIN = 5 * MINUTE
"""A page joins an incident whose latest page is no older than this."""
JOIN_FOR = HOUR
"""After this long an incident takes no more pages, so that the next one wakes someone again."""
LARGEST = 5
"""How many of the largest movers a message names."""

_GIVE_UP_AFTER, _GIVE_UP_BARS = 30 * DAY, 300
"""A symbol that was deleted or reset never reports its end. Its page lapses after both of these."""


@dataclass(frozen=True)
class Message:
    """What to tell people about an incident."""

    incident: str
    """The id of the incident's first page."""
    status: Literal["opened", "updated", "resolved"]
    time: int
    events: Sequence[EventJson]
    """The pages since the last message or, once it is resolved, the events that ended them."""
    largest: Sequence[EventJson]
    """The pages of the whole incident's largest movers, one for each symbol, largest first."""
    symbols: int
    """How many symbols have paged in the whole incident."""


@dataclass(frozen=True)
class Incident:
    """Pages that came close together. It is resolved when none of them stands."""

    id: str
    began: int
    joined: int
    """When its latest page came."""
    pages: Mapping[str, EventJson] = field(default_factory=dict)
    """By series, the largest page."""
    endings: Mapping[str, EventJson | None] = field(default_factory=dict)
    """By series whose page no longer stands, the event that ended it, or None if it lapsed."""
    unsent: Sequence[EventJson] = ()
    due: int = 0
    """The earliest time of its next message."""
    messages: int = 0


@dataclass(frozen=True)
class Unresolved:
    """A storm or a major episode that has not ended."""

    episode: str
    time: int
    """The time of its latest major event."""
    lapses: int
    """When it is given up, if no end has come."""


@dataclass(frozen=True)
class Grouping:
    """All that `advance` remembers, as plain data."""

    incidents: Sequence[Incident] = ()
    unresolved: Mapping[str, Mapping[str, Unresolved]] = field(default_factory=dict)
    """By series, its `storm` and its `episode`."""

    @property
    def next_due(self) -> int | None:
        """When a message is due if no further event comes."""
        return min((one.due for one in self.incidents if one.unsent), default=None)


def advance(
    before: Grouping, events: Iterable[EventJson], now: int
) -> tuple[Grouping, list[Message]]:
    """Take the events that have come by `now`, and return the messages that are due.

    An event that should wake no one is given with `page` false, since it may still end a storm.
    """
    incidents, unresolved = list(before.incidents), dict(before.unresolved)
    for event in events:
        series = _series(event)
        if still_open := _unresolved_after(unresolved.pop(series, {}), event, now):
            unresolved[series] = still_open
        if event["page"]:
            joins = incidents and _takes_pages(incidents[-1], now)
            incident = incidents.pop() if joins else Incident(event["id"], now, now)
            incidents.append(_with_page(incident, event, now))
        elif not still_open:
            incidents = [_with_ending(one, series, event) for one in incidents]
    for series, by_kind in list(unresolved.items()):
        if all(entry.lapses <= now for entry in by_kind.values()):
            del unresolved[series]
            incidents = [_with_ending(incident, series, None) for incident in incidents]
    messages: list[Message] = []
    kept = [left for one in incidents if (left := _send_due(one, now, messages))]
    return Grouping(kept, unresolved), messages


def messages_for(
    events: Iterable[EventJson], is_silenced: Callable[[EventJson], bool] = lambda _: False
) -> list[Message]:
    """The messages that these past events would have sent, had each come when it was known."""
    by_time: dict[int, list[EventJson]] = {}
    for event in events:
        quiet = event["page"] and is_silenced(event)
        known_at = _nanoseconds(event["known_at"])
        by_time.setdefault(known_at, []).append({**event, "page": False} if quiet else event)
    grouping, messages = Grouping(), []
    times = sorted(by_time, reverse=True)
    while moments := [at for at in (*times[-1:], grouping.next_due) if at is not None]:
        now = min(moments)
        arrived = by_time[times.pop()] if times and times[-1] == now else []
        grouping, sent = advance(grouping, arrived, now)
        messages += sent
    return messages


def _series(event: EventJson) -> str:
    return f"{event['feature']} {event['bar']} {event['symbol']}"


def _nanoseconds(time: str) -> int:
    return from_datetime(datetime.fromisoformat(time))


def _unresolved_after(
    before: Mapping[str, Unresolved], event: EventJson, now: int
) -> Mapping[str, Unresolved]:
    """What is unresolved in a series after one of its events.

    After a crash, events come again. So neither the minor start of the episode that is open nor
    any event of an earlier one may pass for its end.
    """
    what = "storm" if event["kind"] in ("shock", "subsided") else "episode"
    standing, time = before.get(what), _nanoseconds(event["time"])
    is_end = event["kind"] in ("ended", "subsided")
    if standing and not event["page"]:
        is_its_end = is_end and event["episode"] == standing.episode
        if time <= standing.time and not is_its_end:
            return before
    others = {name: entry for name, entry in before.items() if name != what}
    if is_end or not (event["severity"] == "major" or event["page"]):
        return others
    bar = parse_duration(event["bar"]) if event["bar"] else 0
    lapses = now + max(_GIVE_UP_AFTER, _GIVE_UP_BARS * bar)
    return others | {what: Unresolved(event["episode"], time, lapses)}


def _takes_pages(incident: Incident, now: int) -> bool:
    return now - incident.joined <= JOIN_WITHIN and now - incident.began <= JOIN_FOR


def _with_page(incident: Incident, page: EventJson, now: int) -> Incident:
    series = _series(page)
    largest = max(page, incident.pages.get(series, page), key=_size)
    return replace(
        incident,
        joined=now,
        pages={**incident.pages, series: largest},
        endings={name: event for name, event in incident.endings.items() if name != series},
        unsent=[*incident.unsent, page],
        due=incident.due if incident.unsent else max(incident.due, now + GATHER),
    )


def _with_ending(incident: Incident, series: str, ending: EventJson | None) -> Incident:
    if series not in incident.pages or series in incident.endings:
        return incident
    return replace(incident, endings={**incident.endings, series: ending})


def _send_due(incident: Incident, now: int, messages: list[Message]) -> Incident | None:
    """Append the incident's due messages, and return what is left of it."""
    if incident.unsent and incident.due <= now:
        status: Literal["opened", "updated"] = "updated" if incident.messages else "opened"
        messages.append(Message(incident.id, status, now, incident.unsent, *_movers(incident)))
        pause = PAUSES[min(incident.messages, len(PAUSES) - 1)]
        incident = replace(incident, unsent=(), due=now + pause, messages=incident.messages + 1)
    if incident.unsent or len(incident.endings) < len(incident.pages):
        return incident
    endings = [event for event in incident.endings.values() if event]
    messages.append(Message(incident.id, "resolved", now, endings, *_movers(incident)))
    return None


def _movers(incident: Incident) -> tuple[list[EventJson], int]:
    by_symbol: dict[str, EventJson] = {}
    for page in sorted(incident.pages.values(), key=_size, reverse=True):
        by_symbol.setdefault(page["symbol"], page)
    return list(by_symbol.values())[:LARGEST], len(by_symbol)


def _size(page: EventJson) -> tuple[bool, float]:
    """Shocks come first. Their `ratio` counts usual moves, so it compares a rate with a stock."""
    return page["kind"] == "shock", page["ratio"] or 0
