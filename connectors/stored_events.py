"""Fills in the fields that an earlier release did not store with an event in JSON form."""

from typing import Any

from connectors.protocols import EventJson

PAGE_SQL = """coalesce(
    json_extract(json, '$.page'),
    json_extract(json, '$.kind') != 'ended' AND json_extract(json, '$.direction') = 'rise'
        AND json_extract(json, '$.severity') = 'major'
)"""
"""The `page` that `filled_in` gives, for a query of the column `json`."""


def filled_in(event: EventJson) -> dict[str, Any]:
    """The event with a `page`, a `known_at`, a `summary`, and a `bar` that is None if unknown."""
    # The first release paged for every major rise.
    is_major_rise = (event["direction"], event["severity"]) == ("rise", "major")
    return {
        **event,
        "page": event.get("page", is_major_rise and event["kind"] != "ended"),
        "bar": event.get("bar"),
        "known_at": event.get("known_at") or event["time"],
        "summary": event.get("summary") or _summary(event),
    }


def _summary(event: EventJson) -> str:
    level = f"{event['ratio']:.3g} times its level before"
    return f"{event['symbol']}: {event['feature']} at {level}, since {event['onset']}."
