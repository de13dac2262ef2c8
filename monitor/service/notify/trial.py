"""Sends a made-up page, so that a wrong address or key is found before a real one is lost."""

import time
from collections.abc import Iterator
from dataclasses import replace

from connectors.notify.post import NotDelivered, post
from connectors.notify.receiver import open_receivers
from monitor.incidents import messages_for
from monitor.live.events import Event
from monitor.live.events.change import Change
from monitor.service.notify.bodies import body_for
from monitor.settings import Settings
from monitor.times import MINUTE

SUMMARY = "This is a test of volspan's notifications. No market has moved."


def send_trial(settings: Settings) -> Iterator[tuple[str, NotDelivered | None]]:
    """Post a page and its resolution, once. Yield each receiver's name, and its error if any."""
    now = time.time_ns()
    shock = Change("shock", "rise", "major", now, now, now, (now, now), 1.0)._asdict()
    page = Event(
        **shock,
        symbol="TEST",
        feature="volatility",
        bar=MINUTE,
        page=True,
        known_at=now,
        summary=SUMMARY,
    )
    end = replace(page, kind="subsided", severity="minor", page=False)
    messages = messages_for([page.to_json(), end.to_json()])
    for receiver in open_receivers(settings.notify):
        try:
            for message in messages:
                post(receiver, body_for(receiver, message))
        except NotDelivered as error:
            yield receiver.name, error
        else:
            yield receiver.name, None
