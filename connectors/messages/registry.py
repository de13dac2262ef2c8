"""Fetches schemas from a schema registry in the background, and keeps a codec for each.

While the registry is away, a batch with a new schema waits, so that nothing is lost. But registries
answer for a stray id in many ways, 403 and 500 among them, and one message must not stop a
partition. So a schema that keeps failing while the registry answers for others is given up. Its
messages are then rejected, and it is asked for again while they keep coming.
"""

import logging
import math
import random
import ssl
import time
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Future, wait
from dataclasses import dataclass

from connectors.background import in_background
from connectors.errors import InputError
from connectors.messages.codecs import BadSchema, Codec, SchemaUnavailable, Wanted
from connectors.messages.codecs.prefixed import id_of, is_valid
from connectors.messages.registry_client import Refused, RegistryClient, is_no_such_schema

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
CONFIRM_SECONDS = 5.0
"""A replica may lag, so the registry must say for this long that a schema does not exist."""
PATIENCE_SECONDS = 30.0
"""Any other failure of one schema must last this long."""
ASK_AGAIN_SECONDS = 60.0
_WAIT_SECONDS = 0.1
_FORGET_SECONDS = 3600


@dataclass
class _Failure:
    problem: str = ""
    retry_at: float = -math.inf
    alone_since: float = math.inf
    """Since when it has failed while the registry answered for other schemas."""
    is_given_up: bool = False


class Registry:
    """Gives the codec for each prefix. `login` gives the user and the password, if there is one."""

    def __init__(
        self,
        url: str,
        context: ssl.SSLContext,
        login: Callable[[], tuple[str, str] | None],
        unpack: bool,
        wanted: Wanted,
    ) -> None:
        self._client = RegistryClient(url, context, login, unpack, wanted)
        self._codecs: dict[bytes, Codec] = {}
        self._failures: dict[bytes, _Failure] = {}
        self._trusted_until: dict[int, float] = {}
        """Statuses that have just proved to be lasting. A flood of garbage waits only once."""
        self._loading: Future[None] = Future()
        self._loading.set_result(None)

    def codecs_for(self, prefixes: Set[bytes]) -> Mapping[bytes, Codec | None]:
        """None marks a schema that cannot be had. It may raise `SchemaUnavailable`."""
        missing = sorted(filter(is_valid, prefixes - self._codecs.keys()))
        if missing and self._loading.done():
            self._loading.result()
            now = time.monotonic()
            if due := [prefix for prefix in missing if self._failure(prefix).retry_at < now]:
                self._loading = in_background(lambda: self._load_all(due))
                wait([self._loading], _WAIT_SECONDS)
        for prefix in missing:
            if not (failure := self._failure(prefix)).is_given_up and prefix not in self._codecs:
                raise SchemaUnavailable(failure.problem or None)
        return {prefix: self._codecs.get(prefix) for prefix in prefixes}

    def _failure(self, prefix: bytes) -> _Failure:
        return self._failures.get(prefix) or _Failure()

    def _load_all(self, prefixes: list[bytes]) -> None:
        errors: dict[bytes, Exception] = {}
        for prefix in prefixes:
            try:
                self._codecs[prefix] = self._client.codec(prefix)
            except (OSError, InputError) as error:
                errors[prefix] = error
                if type(error) is ConnectionError and not self._client.is_up():
                    break  # Each further request would wait for its own time-out.
            else:
                log.info("read schema %s from %s", id_of(prefix), self._client.url)
        is_up = bool(errors) and self._client.is_up()
        for prefix, failed in errors.items():
            self._note(prefix, failed, is_up)
        oldest = time.monotonic() - _FORGET_SECONDS
        self._failures = {
            prefix: failure
            for prefix, failure in self._failures.items()
            if failure.retry_at > oldest and prefix not in self._codecs
        }

    def _note(self, prefix: bytes, error: Exception, is_up: bool) -> None:
        failure, now = self._failure(prefix), time.monotonic()
        # A missing extra or password file is for the operator to mend, whatever the schema.
        is_certain = isinstance(error, BadSchema) or is_no_such_schema(error)
        is_alone = is_certain or (is_up and isinstance(error, OSError))
        failure.alone_since = min(failure.alone_since, now) if is_alone else math.inf
        schema = f"schema {id_of(prefix)} from the registry {self._client.url}: {error}"
        status = error.status if isinstance(error, Refused) else 0
        patience = 0 if isinstance(error, BadSchema) else self._patience(status, now)
        if failure.is_given_up or now - failure.alone_since >= patience:
            log.error("messages are rejected for want of %s", schema)
            if not failure.is_given_up and status in (400, 403, 404, 422):
                self._trusted_until[status] = now + ASK_AGAIN_SECONDS
            failure.is_given_up, failure.retry_at = True, now + ASK_AGAIN_SECONDS
        else:
            failure.problem = f"waiting for {schema}"
            failure.retry_at = now + RETRY_SECONDS * random.uniform(0.5, 1)
            log.warning("%s", failure.problem)
        self._failures[prefix] = failure

    def _patience(self, status: int, now: float) -> float:
        if now < self._trusted_until.get(status, -math.inf):
            return 0
        return CONFIRM_SECONDS if status == 404 else PATIENCE_SECONDS
