"""Posts one notification, and says whether and when to try again. No error repeats a secret."""

import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urlsplit

from connectors.credentials import tls_context
from connectors.notify.receiver import Receiver
from connectors.web_request import Answer, request

TIMEOUT_SECONDS = 30.0

_FINAL = {"webhook": {400, 410, 413, 422}, "slack": {400, 403, 404, 410}, "pagerduty": {400, 413}}
"""The statuses after which the same request can never succeed.

A webhook's 401, 403 and 404 are not among them, since a gateway gives those during a deployment.
"""


class NotDelivered(OSError):
    """The receiver has not confirmed the notification."""

    def __init__(
        self, cause: str, final: bool = False, retry_after: float = 0, status: int | None = None
    ) -> None:
        super().__init__(cause)
        self.status = status
        """Of its answer, if it gave one."""
        self.final = final
        """Whether it is of no use to try again."""
        self.retry_after = retry_after
        """The seconds for which the receiver asks to be left alone."""


def post(receiver: Receiver, body: Mapping[str, Any], seconds: float = TIMEOUT_SECONDS) -> None:
    """Return once the receiver has answered 2xx, or raise NotDelivered."""
    url = urlsplit(receiver.url)
    login, _, host = url.netloc.rpartition("@")
    try:
        answer = request(
            url._replace(netloc=host).geturl(),
            {"Content-Type": "application/json"},
            json.dumps(body).encode(),
            login=(unquote(url.username or ""), unquote(url.password or "")) if login else None,
            context=tls_context("", None) if url.scheme == "https" else None,
            seconds=seconds,
            # Servers often repeat the path in their answer. Only Slack's one-word reason is read.
            max_bytes=100 if receiver.kind == "slack" else 0,
        )
    except ConnectionError as error:
        raise NotDelivered(str(error)) from None
    if not 200 <= answer.status < 300:
        wait = retry_seconds(answer.headers.get("Retry-After", ""), time.time())
        final = answer.status in _FINAL[receiver.kind]
        raise NotDelivered(_describe(answer, receiver), final, wait, answer.status)


def retry_seconds(header: str, now: float) -> float:
    """The wait that a Retry-After header asks for, as a number of seconds or as a date.

    >>> [retry_seconds(text, 20) for text in ("7", "Thu, 01 Jan 1970 00:01:00 GMT", "soon")]
    [7.0, 40.0, 0.0]
    """
    if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", header.strip()):
        return float(header)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(header).timestamp() - now, 0.0)
    return 0.0


def _describe(answer: Answer, receiver: Receiver) -> str:
    text = f"it answered {answer.status}"
    with suppress(ValueError):
        text += f" {HTTPStatus(answer.status).phrase}"
    if 300 <= answer.status < 400:
        return f"{text}: give the address that it redirects to"
    word = answer.body.decode(errors="replace").strip()
    is_reason = re.fullmatch("[a-z_]+", word) and word not in receiver.url
    return f"{text} ({word})" if is_reason else text
