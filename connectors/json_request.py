"""Asks a web service, such as a schema registry or an identity provider, for a JSON object."""

import json
import re
import ssl
from base64 import b64encode
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from connectors.errors import InputError

_TIMEOUT_SECONDS = 10
_MAX_BYTES = 2**24
_URL = re.compile(r"https?://(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:\d{1,5})?(/[^\s@?#]*)?", re.ASCII)


def check_url(url: str | None) -> str | None:
    """Validate a setting. The error does not repeat the URL, which may hold a password."""
    if url is not None and not _URL.fullmatch(url):
        raise InputError("write it as https://HOST:PORT/PATH, with no credentials or options")
    return url


def request_json(
    url: str,
    context: ssl.SSLContext,
    login: tuple[str, str] | None,
    form: Mapping[str, str] | None = None,
) -> tuple[int, dict[str, Any]]:
    """GET the URL, or POST a form. Return the status and the object, which may be empty.

    ConnectionError says why there is no answer.
    """
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    body = urlencode(form).encode() if form else None
    request = Request(url, body, {"Accept": "application/json", "User-Agent": "volspan"})
    if login:
        basic = b64encode(":".join(login).encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {basic}")
    try:
        try:
            answer = urlopen(request, timeout=_TIMEOUT_SECONDS, context=context)
        except HTTPError as refusal:
            answer = refusal
        with answer:
            return answer.status, _as_object(answer.read(_MAX_BYTES))
    except (OSError, HTTPException) as error:
        cause = getattr(error, "reason", None) or error
        if isinstance(cause, ssl.SSLCertVerificationError):
            cause = f"its certificate is not trusted ({cause.verify_message.rstrip('.')})"
        elif isinstance(cause, HTTPException):
            cause = "no whole HTTP answer"
        raise ConnectionError(getattr(cause, "strerror", None) or str(cause)) from None


def _as_object(body: bytes) -> dict[str, Any]:
    try:
        found = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}
