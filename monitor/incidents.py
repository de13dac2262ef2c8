"""Groups pages into incidents, so that a crash wakes someone once and then sends a few updates.

Pages that come within minutes of each other make one incident. An incident is *market-wide* once
much of the market has paged or has begun to rise. It then takes further pages for hours, or for
days on daily bars. An incident that is not market-wide never hides a later crash.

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

IN_OWN_UNITS = "in_own_units"
"""A further field of an event, true where the settings say that its returns are differences."""

GATHER = 3 * SECOND
"""A page waits this long for others, since the workers of a group commit at different moments."""
PAUSES = (30 * SECOND, 90 * SECOND, 5 * MINUTE, 10 * MINUTE)
"""The least time after an incident's first message, after its second, and so on."""
JOIN_WITHIN = 6 * MINUTE
"""A page joins an incident whose latest page is no older than this: five-minute bars just fit."""
JOIN_FOR = HOUR
"""After this long only a market-wide incident takes pages, so that others wake someone again."""
LULL, LULL_BARS = 6 * HOUR, 14
"""A market-wide incident takes pages until none has come for the longer of these (a judgement)."""
MOSTLY_OVER = 0.8
"""It also takes no more once this share of its pages has ended."""
MARKET_SHARE = 0.1
"""An incident is market-wide once this share of the symbols has paged, or has begun to rise."""
FEWEST_PAGED, FEWEST_RISING = 3, 8
"""Fewer symbols than these are never the market. Minor rises are common, so it takes more."""
RISING_BARS = 14
"""A rise counts for this many bars."""
LARGEST = 5
"""How many of the largest movers a message names, and how many portfolios beside them."""

_GIVE_UP_AFTER, _GIVE_UP_BARS = 30 * DAY, 300
"""A symbol that was deleted or reset never reports its end. Its page lapses after both of these."""
_TRACKED_AS = {"shock": "storm", "subsided": "storm", "limit": "limit"}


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
    """A page for the market if it paged, then for the largest movers, and then for portfolios."""
    symbols: int
    """How many symbols have paged in the whole incident, the market and portfolios among them."""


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
    is_market_wide: bool = False


@dataclass(frozen=True)
class Unresolved:
    """A storm, a major episode or a breach of a limit that has not ended."""

    episode: str
    time: int
    """The time of its latest major event."""
    lapses: int
    """When it is given up, if no end has come."""


@dataclass(frozen=True)
class Activity:
    """What the events have shown of one symbol."""

    lapses: int
    """When it no longer counts as watched, if it raises no further event."""
    rose: int | None = None
    """When its volatility was last found to rise, in event time, until that rise ends."""


@dataclass(frozen=True)
class Grouping:
    """All that `advance` remembers, as plain data."""

    incidents: Sequence[Incident] = ()
    unresolved: Mapping[str, Mapping[str, Unresolved]] = field(default_factory=dict)
    """By series, its `storm`, its `episode` and each `limit`."""
    activity: Mapping[str, Activity] = field(default_factory=dict)
    """By symbol. Minor events are common, so these are nearly all the symbols that are watched."""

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
    activity, latest_page = dict(before.activity), None
    for event in events:
        series = _series(event)
        if event["feature"] == "volatility" and not is_of_portfolio(event):
            activity[event["symbol"]] = _activity_after(activity.get(event["symbol"]), event, now)
        if still_open := _unresolved_after(unresolved.pop(series, {}), event, now):
            unresolved[series] = still_open
        if event["page"]:
            joins = incidents and _takes(incidents[-1], event, now)
            incident = incidents.pop() if joins else Incident(event["id"], now, now)
            incidents.append(_with_page(incident, event, now))
            latest_page = event
        elif not still_open:
            incidents = [_with_ending(one, series, event) for one in incidents]
    if latest_page:
        activity = {symbol: seen for symbol, seen in activity.items() if seen.lapses > now}
        if _is_market_wide(incidents[-1], latest_page, activity):
            incidents[-1] = replace(incidents[-1], is_market_wide=True)
    for series, by_kind in list(unresolved.items()):
        if all(entry.lapses <= now for entry in by_kind.values()):
            del unresolved[series]
            incidents = [_with_ending(incident, series, None) for incident in incidents]
    messages: list[Message] = []
    kept = [left for one in incidents if (left := _send_due(one, now, messages))]
    return Grouping(kept, unresolved, activity), messages


def standing(grouping: Grouping) -> list[Message]:
    """An account of each incident that has been announced and is not resolved."""
    accounts = []
    for incident in (incident for incident in grouping.incidents if incident.messages):
        largest, symbols = _movers(incident)
        accounts.append(Message(incident.id, "opened", incident.began, largest, largest, symbols))
    return accounts


def is_of_market(event: EventJson) -> bool:
    """Whether the event is of `--market`, and not of a symbol that happens to have its name."""
    return event["symbol"] == "market" and event.get("breadth") is not None


def is_of_portfolio(event: EventJson) -> bool:
    return event.get("breadth") is not None and not is_of_market(event)


def size(event: EventJson) -> tuple[bool, float, float]:
    """Orders the events of different series by the share that the price has moved.

    The market comes before any symbol. A move in a series' own units is no such share, nor is a
    portfolio's, which may be in money. Those come last, by their ratio to the usual.
    """
    move, ratio = _size_within_series(event)
    is_share = not (event.get(IN_OWN_UNITS) or is_of_portfolio(event))
    return is_of_market(event), move if is_share else -1, ratio


def _size_within_series(event: EventJson) -> tuple[float, float]:
    return max(abs(event.get(name) or 0) for name in ("move", "last_move")), event["ratio"] or 0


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


def carried_on(grouping: Grouping, renames: Mapping[str, str]) -> Grouping:
    """The grouping in which the events of a renamed symbol end the pages of its former name."""

    def renamed(by_series: Mapping[str, Any]) -> dict[str, Any]:
        result = {}
        for series, value in by_series.items():
            feature, bar, symbol = series.split(" ", 2)
            result[f"{feature} {bar} {renames.get(symbol, symbol)}"] = value
        return result

    incidents = [
        replace(incident, pages=renamed(incident.pages), endings=renamed(incident.endings))
        for incident in grouping.incidents
    ]
    return replace(grouping, incidents=incidents, unresolved=renamed(grouping.unresolved))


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
    what = _TRACKED_AS.get(event["kind"], "episode")
    what += f" {event['cause']}" if what == "limit" else ""
    tracked, time = before.get(what), _nanoseconds(event["time"])
    is_end = event["kind"] in ("ended", "subsided")
    if tracked and not event["page"]:
        is_its_end = is_end and event["episode"] == tracked.episode
        if time <= tracked.time and not is_its_end:
            return before
    others = {name: entry for name, entry in before.items() if name != what}
    if is_end or not (event["severity"] == "major" or event["page"]):
        return others
    return others | {what: Unresolved(event["episode"], time, _lapses(event, now))}


def _bar(event: EventJson) -> int:
    return parse_duration(event["bar"]) if event["bar"] else 0


def _lapses(event: EventJson, now: int) -> int:
    return now + max(_GIVE_UP_AFTER, _GIVE_UP_BARS * _bar(event))


def _activity_after(before: Activity | None, event: EventJson, now: int) -> Activity:
    rose = before.rose if before else None
    if event["kind"] in ("ended", "subsided"):
        rose = None
    elif event["direction"] == "rise" and event["kind"] != "limit":
        rose = _nanoseconds(event["known_at"])
    return Activity(_lapses(event, now), rose)


def _takes(incident: Incident, page: EventJson, now: int) -> bool:
    """Whether a page joins the incident, and does not open one of its own."""
    lull = now - incident.joined
    if lull <= JOIN_WITHIN and now - incident.began <= JOIN_FOR:
        return True
    is_mostly_over = len(incident.endings) > MOSTLY_OVER * len(incident.pages)
    # A spread or a limit is news of another kind, even in a crash.
    is_of_the_move = page["feature"] == "volatility" and page["kind"] != "limit"
    if not incident.is_market_wide or is_mostly_over or not is_of_the_move:
        return False
    return lull <= max(LULL, LULL_BARS * _bar(page))


def _is_market_wide(incident: Incident, page: EventJson, activity: Mapping[str, Activity]) -> bool:
    if incident.is_market_wide or any(map(is_of_market, incident.pages.values())):
        return True
    # One stock that crashes takes every portfolio that holds it along, and is still one stock.
    paged = {each["symbol"] for each in incident.pages.values() if not is_of_portfolio(each)}
    if len(paged) >= max(FEWEST_PAGED, MARKET_SHARE * len(activity)):
        return True
    since = _nanoseconds(page["known_at"]) - RISING_BARS * _bar(page)
    rising = sum(seen.rose is not None and seen.rose >= since for seen in activity.values())
    return rising >= max(FEWEST_RISING, MARKET_SHARE * len(activity))


def _with_page(incident: Incident, page: EventJson, now: int) -> Incident:
    series = _series(page)
    largest = max(page, incident.pages.get(series, page), key=_size_within_series)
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
    for page in sorted(incident.pages.values(), key=size, reverse=True):
        by_symbol.setdefault(page["symbol"], page)
    movers = [page for page in by_symbol.values() if not is_of_portfolio(page)]
    portfolios = [page for page in by_symbol.values() if is_of_portfolio(page)]
    return movers[:LARGEST] + portfolios[:LARGEST], len(by_symbol)
