"""Posts one notification, and says whether and when to try again. No error repeats a secret."""

import json
import re
import ssl
import time
from base64 import b64encode
from collections.abc import Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, ProxyHandler, Request, build_opener

from connectors.background import in_background
from connectors.notify.receiver import Receiver

TIMEOUT_SECONDS = 10.0

_FINAL = {"webhook": {400, 410, 413, 422}, "slack": {400, 403, 404, 410}, "pagerduty": {400, 413}}
"""The statuses after which the same request can never succeed.

A webhook's 401, 403 and 404 are not among them, since a gateway gives those during a deployment.
"""
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class NotDelivered(OSError):
    """The receiver has not confirmed the notification."""

    def __init__(self, cause: str, final: bool = False, retry_after: float = 0) -> None:
        super().__init__(cause)
        self.final = final
        """Whether it is of no use to try again."""
        self.retry_after = retry_after
        """The seconds for which the receiver asks to be left alone."""


class _NoRedirects(HTTPRedirectHandler):
    """urllib would follow with a GET that has no body, and take its 200 for a delivery."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def post(receiver: Receiver, body: Mapping[str, Any]) -> None:
    """Return once the receiver has answered 2xx, or raise NotDelivered."""
    # A socket's timeout starts anew with each byte, and does not cover the look-up of a name.
    attempt = in_background(lambda: _post(receiver, json.dumps(body).encode()))
    try:
        attempt.result(TIMEOUT_SECONDS)
    except TimeoutError:
        raise NotDelivered(_no_answer()) from None


def _post(receiver: Receiver, body: bytes) -> None:
    url = urlsplit(receiver.url)
    headers = {"Content-Type": "application/json", "User-Agent": "volspan"}
    login, _, host = url.netloc.rpartition("@")
    if login:
        credentials = f"{unquote(url.username or '')}:{unquote(url.password or '')}"
        headers["Authorization"] = f"Basic {b64encode(credentials.encode()).decode()}"
    opener = build_opener(_NoRedirects, ProxyHandler({} if url.hostname in _LOOPBACK else None))
    try:
        request = Request(url._replace(netloc=host).geturl(), body, headers)
        opener.open(request, timeout=TIMEOUT_SECONDS).close()
    except HTTPError as answer:
        with answer:
            wait = retry_seconds(answer.headers.get("Retry-After", ""), time.time())
            final = answer.code in _FINAL[receiver.kind]
            raise NotDelivered(_describe_answer(answer, receiver), final, wait) from None
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise NotDelivered(_describe_failure(cause)) from None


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


def _describe_answer(answer: HTTPError, receiver: Receiver) -> str:
    # Servers often repeat the path in their answer. So only Slack's one-word reason is passed on.
    text = f"it answered {answer.code}"
    with suppress(ValueError):
        text += f" {HTTPStatus(answer.code).phrase}"
    if 300 <= answer.code < 400:
        return f"{text}: give the address that it redirects to"
    with suppress(OSError, HTTPException):
        word = answer.read(100).decode(errors="replace").strip()
        if receiver.kind == "slack" and re.fullmatch("[a-z_]+", word) and word not in receiver.url:
            return f"{text} ({word})"
    return text


def _describe_failure(cause: object) -> str:
    if isinstance(cause, TimeoutError):
        return _no_answer()
    if isinstance(cause, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or is for another host: see SSL_CERT_FILE"
    if isinstance(cause, OSError) and cause.strerror:
        return f"it cannot be reached ({cause.strerror})"
    return f"it gave no proper answer ({type(cause).__name__})"


def _no_answer() -> str:
    return f"it gave no answer in {TIMEOUT_SECONDS:g} seconds"
