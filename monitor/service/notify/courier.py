"""Delivers one receiver's messages in order, and waits between attempts."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus

from connectors.notify.post import TIMEOUT_SECONDS, NotDelivered, post
from connectors.notify.receiver import Receiver
from monitor.incidents import Message
from monitor.service.notify import bodies

log = logging.getLogger(__name__)

LONGEST_BACKOFF = 30.0
LONGEST_RETRY_AFTER = 3600.0
LONGEST_TIMEOUT = 600.0
_PACE = {"webhook": 0.0, "slack": 1.0, "pagerduty": 0.5}
"""Seconds between two messages, which keep to each service's rate limit."""


@dataclass
class Courier:
    """Its counts are since the process started."""

    receiver: Receiver
    clock: Callable[[], float]
    sent: int = 0
    failures: int = 0
    refused: int = 0
    _not_before: float = 0.0
    _backoff: float = 0.0
    _doublings: int = 0
    """How often its timeout has been doubled, so that a slow receiver is not sent repeats."""

    @property
    def is_due(self) -> bool:
        return self.clock() >= self._not_before

    def attempt(self, message: Message) -> bool:
        """Post the message. True once it is delivered, or is refused for good."""
        name, summary = self.receiver.name, bodies.summary(message)
        try:
            self._post(message)
        except NotDelivered as error:
            self.failures += 1
            if not error.final:
                self._retry_later(error)
                return False
            self.refused += 1
            log.error(
                "%s has refused a notification for good: %s. The message was: %s",
                name,
                error,
                summary,
            )
        else:
            self.sent += 1
            log.info("told %s: %s", name, summary)
        self._not_before, self._backoff = self.clock() + _PACE[self.receiver.kind], 0.0
        return True

    def _post(self, message: Message) -> None:
        seconds = min(TIMEOUT_SECONDS * 2**self._doublings, LONGEST_TIMEOUT)
        started = time.monotonic()
        try:
            post(self.receiver, bodies.body_for(self.receiver, message), seconds)
        except NotDelivered as error:
            if time.monotonic() - started >= seconds and seconds < LONGEST_TIMEOUT:
                self._doublings += 1
            if error.status != HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
                raise
            post(self.receiver, bodies.body_for(self.receiver, message, brief=True), seconds)

    def _retry_later(self, error: NotDelivered) -> None:
        self._backoff = min(max(2 * self._backoff, 1.0), LONGEST_BACKOFF)
        wait = max(self._backoff, min(error.retry_after, LONGEST_RETRY_AFTER))
        self._not_before = self.clock() + wait
        log.warning("cannot notify %s: %s. Trying again in %.0f s", self.receiver.name, error, wait)
