"""Words a message, and makes of it the JSON that each kind of receiver takes."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from connectors.notify.receiver import Receiver
from connectors.protocols import EventJson
from monitor.incidents import IN_OWN_UNITS, Message, is_of_market, is_of_portfolio, size
from monitor.times import iso

LINK = "link"
"""The notifier keeps the address of a symbol's page in this further field of an event."""

WEBHOOK_BYTES = 64_000
"""The largest body of a webhook. Express takes 100 kB by default, and nginx 1 MB."""

_PRIVATE = (LINK, IN_OWN_UNITS)
_SLACK_LENGTH, _PAGERDUTY_LENGTH = 4000, 1024
_PAGERDUTY_NAMES_LENGTH = 30_000
"""Even if each letter takes twelve bytes of JSON, the body stays within PagerDuty's 512 KB."""
_SLACK_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_FIGURES = ("time", "onset", "move", "volatility_since", "volatility_before", "bar", "id")
_FIGURES_OF_FEATURE = ("time", "onset", "feature", "level_since", "level_before", "bar", "id")


def link_to(base: str, event: EventJson) -> str:
    """The address of the event's chart.

    >>> link_to("https://risk.example/volspan", {"symbol": "BTC/USD", "id": "9f2c"})
    'https://risk.example/volspan/?symbol=BTC%2FUSD&event=9f2c'
    """
    names = {"symbol": event["symbol"], "event": event["id"]}
    query = urlencode(names, errors="replace", quote_via=quote)
    return f"{quote(base.rstrip('/'), ':/[]%@')}/?{query}"


def body_for(receiver: Receiver, message: Message, brief: bool = False) -> dict[str, Any]:
    """A `brief` body is for a receiver that found the usual one too large. It lists no events."""
    if receiver.kind == "slack":
        return _slack(message)
    if receiver.kind == "pagerduty":
        names_length = 0 if brief else _PAGERDUTY_NAMES_LENGTH
        return {"routing_key": receiver.routing_key, **_pagerduty(message, names_length)}
    return _webhook(message, 0 if brief else WEBHOOK_BYTES)


def summary(message: Message) -> str:
    """What has happened, in one line that is enough on a phone."""
    if message.symbols == 1:
        return _of_one_symbol(message)
    if message.status == "resolved":
        return _headline(message)
    first = message.largest[0]
    if is_of_market(first):
        return f"{_update(message)}{_sentence(first)} {_headline(message)}"
    return f"{_update(message)}{_headline(message)} {_sentence(first)}"


def _update(message: Message) -> str:
    return "Update: " if message.status == "updated" else ""


def _of_one_symbol(message: Message) -> str:
    if message.status != "resolved":
        return _sentence(message.events[-1])
    if message.events:
        return f"Resolved. {_sentence(message.events[-1])}"
    return f"Closed. {_name(message.largest[0])} has raised no event for a long time."


def _headline(message: Message) -> str:
    movers = [page for page in message.largest if not (is_of_market(page) or is_of_portfolio(page))]
    count = message.symbols - (len(message.largest) - len(movers))
    is_over, names = message.status == "resolved", ", ".join(map(_name, movers))
    if count > len(movers) > 0:
        names = f"the largest {'were' if is_over else 'are'} {names}"
    who, ending = _subjects(message.largest, count), f": {names}." if names else "."
    if not is_over:
        return f"{who} have paged{ending}"
    if count == message.symbols:
        return f"Resolved. None of the {who} is paging any more{ending}"
    return f"Resolved. {who} have stopped paging{ending}"


def _subjects(largest: Sequence[EventJson], symbols: int) -> str:
    """Who has paged, as in "The market, the portfolio core and 3 symbols"."""
    parts = ["the market" for page in largest if is_of_market(page)]
    parts += [f"the portfolio {_name(page)}" for page in largest if is_of_portfolio(page)]
    if symbols:
        parts.append(f"{symbols:,} symbol{'s' * (symbols > 1)}")
    text = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return text[0].upper() + text[1:]


def _name(event: EventJson) -> str:
    return _one_line(event["symbol"], 100)


def _sentence(event: EventJson) -> str:
    return _one_line(event["summary"], 600)


def _one_line(text: str, length: int) -> str:
    """A symbol is someone else's text. It must neither start a line nor fill the message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[: length + 1])
    return shown if len(shown) <= length else f"{shown[: length - 1]}…"


def _listed(events: Iterable[EventJson], room: int, escape: Callable[[str], str] = str) -> str:
    """The symbols' names, as many as fit, and then the number of the rest."""
    names = [escape(_name(one)) for one in {one["symbol"]: one for one in events}.values()]
    for count, name in enumerate(names):
        if (room := room - len(name) - len(", ")) < len("and 100,000 more"):
            return ", ".join([*names[:count], f"and {len(names) - count:,} more"])
    return ", ".join(names)


def _webhook(message: Message, room: int) -> dict[str, Any]:
    """Of more events than fit in so many bytes, it keeps portfolios and the largest movers."""
    body: dict[str, Any] = {
        "summary": summary(message),
        "events": [],
        "incident": message.incident,
        "status": message.status,
        "links": {},
        "omitted": len(message.events),
    }
    room -= len(json.dumps(body))
    fitting = set()
    for event in sorted(message.events, key=_importance, reverse=True):
        # The symbol and the link stand for the event's entry in `links`.
        if (room := room - len(json.dumps([event, event["symbol"]]))) < 0:
            break
        fitting.add(id(event))
    events = [event for event in message.events if id(event) in fitting]
    return body | {
        "events": [{key: event[key] for key in event if key not in _PRIVATE} for event in events],
        "links": {event["symbol"]: event[LINK] for event in events if event.get(LINK)},
        "omitted": len(message.events) - len(events),
    }


def _importance(event: EventJson) -> tuple[bool, tuple[bool, float, float]]:
    return is_of_market(event) or is_of_portfolio(event), size(event)


def _slack(message: Message) -> dict[str, Any]:
    if message.symbols == 1:
        lines = [_escaped(summary(message)) + _slack_link(message.largest[0])]
    else:
        lines = [_escaped(_update(message) + _headline(message))]
    if message.symbols > 1 and message.status != "resolved":
        lines += [f"• {_escaped(_sentence(one))}{_slack_link(one)}" for one in message.largest]
        while len(lines) > 1 and len("\n".join(lines)) > _SLACK_LENGTH - 500:
            lines.pop()
        shown = {one["symbol"] for one in message.largest[: len(lines) - 1]}
        if others := [one for one in message.events if one["symbol"] not in shown]:
            start = "Also: " if message.status == "opened" else "Also, since the last message: "
            room = _SLACK_LENGTH - len("\n".join([*lines, start]))
            lines.append(start + _listed(others, room, _escaped))
    # Without `parse`, Slack would make a link of a symbol such as SAP.DE.
    return {"text": "\n".join(lines), "parse": "none", "unfurl_links": False}


def _escaped(text: str) -> str:
    """Without this, a symbol such as <!channel> would notify everyone."""
    return text.translate(_SLACK_ESCAPES)


def _slack_link(event: EventJson) -> str:
    return f" <{_escaped(event[LINK])}|Chart>" if event.get(LINK) else ""


def _pagerduty(message: Message, names_length: int) -> dict[str, Any]:
    key = {"dedup_key": f"volspan-{message.incident}"}
    if message.status == "resolved":
        return {"event_action": "resolve", **key}
    payload = {
        "summary": _one_line(summary(message), _PAGERDUTY_LENGTH),
        "source": "volspan",
        "severity": "critical",
        "timestamp": iso(message.time),
        "custom_details": {
            "symbols": message.symbols,
            "largest": list(map(_figures, message.largest)),
            "new": _listed(message.events, names_length),
        },
    }
    links = [{"href": one[LINK], "text": _name(one)} for one in message.largest if one.get(LINK)]
    return {"event_action": "trigger", **key, "payload": payload, "links": links}


def _figures(event: EventJson) -> dict[str, Any]:
    names = _FIGURES if event["feature"] == "volatility" else _FIGURES_OF_FEATURE
    return {"summary": _sentence(event), **{name: event.get(name) for name in names}}
