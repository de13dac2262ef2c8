"""Bearer tokens for SASL: from an OAuth endpoint, from a file, or signed with AWS credentials."""

import functools
import logging
import math
import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from connectors.background import in_background
from connectors.credentials import read_secret, tls_context
from connectors.errors import InputError
from connectors.kafka.settings import KafkaSettings
from connectors.web_request import request

log = logging.getLogger(__name__)

Fetch = Callable[[], tuple[str, float]]
"""Returns a new token, and the seconds for which it is valid."""

_RETRY_SECONDS = 2
_ASSUMED_SECONDS = 300
"""The life of a token whose endpoint does not state it."""
_MSK_HOST = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com")


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Keeps one token for all connections, and renews it in the background at half its life."""

    def __init__(self, fetch: Fetch, extensions: str | None = None) -> None:
        self._fetch = fetch
        pairs = [one.strip().partition("=") for one in (extensions or "").split(",") if one]
        self._extensions = {name: value for name, _, value in pairs}
        self._token, self._renew_at, self._expires = "", -math.inf, -math.inf
        self._failure: Exception | None = None
        self._lock = threading.Lock()

    def token(self) -> str:
        """A valid token. It waits only if there is none, and an error says why there is none."""
        if time.monotonic() >= self._expires:
            self._renew()
            if self._failure:
                raise self._failure.with_traceback(None)
        elif time.monotonic() >= self._renew_at and not self._lock.locked():
            in_background(self._renew)
        return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _renew(self) -> None:
        with self._lock:
            if (asked := time.monotonic()) < self._renew_at:
                return
            try:
                self._token, seconds = self._fetch()
            except (OSError, InputError) as error:
                if self._token:
                    log.warning("%s", error)
                self._failure, self._renew_at = error, time.monotonic() + _RETRY_SECONDS
            else:
                self._renew_at, self._expires = asked + seconds / 2, asked + seconds
                self._failure = None


@functools.cache
def tokens_for(settings: KafkaSettings, server: str) -> Tokens:
    """The source of tokens that these settings name, for the cluster of this broker."""
    if settings.mechanism == "AWS_MSK_IAM":
        return Tokens(functools.partial(_sign, settings.aws_region or _region_of(server)))
    if settings.token_url:
        return Tokens(functools.partial(_ask, settings.token_url, settings), settings.extensions)
    # The file is read for each login, since only its writer knows when the token changes.
    return Tokens(
        lambda: (read_secret(None, settings.token_file, "kafka.token_file").strip(), 0),
        settings.extensions,
    )


def _ask(url: str, settings: KafkaSettings) -> tuple[str, float]:
    """Get a token by OAuth's grant of client credentials."""
    secret = read_secret(settings.password, settings.password_file, "kafka.password_file")
    form = {"grant_type": "client_credentials"}
    if settings.scope:
        form["scope"] = settings.scope
    # A firm's own authority may have signed the brokers, the endpoint or both.
    context = tls_context("kafka.", settings.ca_file)
    context.load_default_certs()
    headers, login = {"Accept": "application/json"}, (settings.username or "", secret)
    try:
        status, _, body = request(
            url, headers, urlencode(form).encode(), login=login, context=context
        )
    except ConnectionError as error:
        raise ConnectionError(f"no token from {url}: {error}") from None
    answer: dict[str, Any] = {}
    with suppress(ValueError, RecursionError):
        answer = msgspec.json.decode(body, type=dict[str, Any])
    if status != 200 or not isinstance(token := answer.get("access_token"), str):
        code = re.fullmatch(r"[a-z_]{1,40}", str(answer.get("error") or ""))
        cause = f"it answered {status}" + (f" ({code[0]})" if code else "")
        advice = ": check kafka.token_url, username, password and scope" if status < 500 else ""
        raise ConnectionError(f"no token from {url}: {cause}{advice}")
    seconds = re.match(r"\d{1,9}", str(answer.get("expires_in")))
    return token, float(seconds[0]) if seconds else _ASSUMED_SECONDS


def _region_of(server: str) -> str:
    """
    >>> _region_of("b-1.prices.ab12cd.c3.kafka.eu-west-1.amazonaws.com:9098")
    'eu-west-1'
    """
    if match := _MSK_HOST.search(server):
        return match[1]
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        return region
    raise InputError(f"{server} names no AWS region: set kafka.aws_region")


def _sign(region: str) -> tuple[str, float]:
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ImportError:
        raise InputError("for AWS_MSK_IAM: pip install 'volspan[aws]'") from None
    if "AWS_WEB_IDENTITY_TOKEN_FILE" in os.environ:
        # botocore would name each session by the clock, and MSK drops a connection whose
        # principal changes when it logs in again.
        os.environ.setdefault("AWS_ROLE_SESSION_NAME", "volspan")
    try:
        token, expires_ms = MSKAuthTokenProvider.generate_auth_token(region)
    except Exception as error:  # Each source of credentials has errors of its own.
        raise ConnectionError(
            f"cannot sign a token for MSK ({type(error).__name__}): check the AWS credentials"
        ) from None
    return token, expires_ms / 1000 - time.time()
