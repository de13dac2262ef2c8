"""Fetches schemas from a schema registry in the background, and keeps a codec for each."""

import logging
import math
import random
import ssl
import time
import uuid
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Future, wait
from typing import Any
from urllib.parse import quote

from connectors.background import in_background
from connectors.errors import InputError
from connectors.messages.codecs import BadSchema, Codec, SchemaUnavailable, needs_extra
from connectors.messages.codecs.json import JsonCodec
from connectors.messages.codecs.prefixed import is_whole
from connectors.web_request import request_json

log = logging.getLogger(__name__)

RETRY_SECONDS = 2.0
CONFIRM_SECONDS = 5.0
"""A replica may lag, so the registry must say twice, this far apart, that an id is unknown."""
_WAIT_SECONDS = 0.1
_FORGET_SECONDS = 600
_NO_SUCH_SCHEMA = 40403
_MAX_REFERENCES = 500


class Registry:
    """Gives the codec for each prefix. `login` gives the user and the password, if there is one."""

    def __init__(
        self,
        url: str,
        context: ssl.SSLContext,
        login: Callable[[], tuple[str, str] | None],
        unpack: bool,
    ) -> None:
        self._url, self._context, self._login = url.rstrip("/"), context, login
        self._unpack = unpack
        self._codecs: dict[bytes, Codec] = {}
        self._unusable: set[bytes] = set()
        self._unusable_at = -math.inf
        self._failures: dict[bytes, tuple[float, str]] = {}
        """When to ask again for each prefix, and why that is needed."""
        self._loading: Future[None] = Future()
        self._loading.set_result(None)

    def codecs_for(self, prefixes: Set[bytes]) -> Mapping[bytes, Codec | None]:
        """None marks a schema that does not exist. It may raise `SchemaUnavailable`."""
        if self._unusable and time.monotonic() - self._unusable_at > _FORGET_SECONDS:
            self._unusable = set()
        if (missing := self._missing(prefixes)) and self._loading.done():
            self._loading.result()
            if missing[0] not in self._failures or self._failures[missing[0]][0] < time.monotonic():
                self._loading = in_background(lambda: self._load_all(missing))
                wait([self._loading], _WAIT_SECONDS)
        if left := self._missing(prefixes):
            raise SchemaUnavailable(self._failures.get(left[0], (0, None))[1])
        return {prefix: self._codecs.get(prefix) for prefix in prefixes}

    def _missing(self, prefixes: Set[bytes]) -> list[bytes]:
        return sorted(filter(is_whole, prefixes - self._codecs.keys() - self._unusable))

    def _load_all(self, prefixes: list[bytes]) -> None:
        for prefix in prefixes:
            name = _id_of(prefix)
            try:
                self._codecs[prefix] = self._load(
                    f"/schemas/{'guids' if prefix[0] else 'ids'}/{name}"
                )
                log.info("read schema %s from %s", name, self._url)
            except BadSchema as error:
                log.error("schema %s of %s: %s: its messages are rejected", name, self._url, error)
                self._unusable_at = time.monotonic()
                self._unusable.add(prefix)
            except (OSError, InputError) as error:
                problem = f"waiting for schema {name} from the registry {self._url}: {error}"
                log.warning("%s", problem)
                retry_at = time.monotonic() + RETRY_SECONDS * random.uniform(0.5, 1)
                self._failures[prefix] = retry_at, problem
                return
            self._failures.pop(prefix, None)

    def _load(self, path: str) -> Codec:
        entry = self._get(path)
        if entry is None and not self._unusable:  # A flood of garbage must not wait for each id.
            time.sleep(CONFIRM_SECONDS)
            entry = self._get(path)
        if entry is None:
            raise BadSchema("the registry has no such schema")
        kind = entry.get("schemaType") or "AVRO"
        if kind == "JSON":
            return JsonCodec(self._unpack)
        if kind == "AVRO":
            with needs_extra("Avro"):
                from connectors.messages.codecs.avro import AvroCodec
            references = list(dict.fromkeys(self._references(entry, "", {}).values()))
            return AvroCodec.from_texts(entry["schema"], references, self._unpack)
        if kind == "PROTOBUF":
            with needs_extra("Protobuf"):
                from connectors.messages.codecs.descriptors import from_registry
                from connectors.messages.codecs.protobuf import IndexedCodec

                # A registry that lacks this format ignores it, and gives .proto text.
                query = "?format=serialized"
                entry = self._get(path + query) or entry
                return IndexedCodec(
                    from_registry(entry["schema"], self._references(entry, query, {}))
                )
        raise BadSchema(f"its type is {kind!r}")

    def _references(
        self, entry: dict[str, Any], query: str, found: dict[str, str]
    ) -> dict[str, str]:
        """Add the text of all that the entry refers to by name, each after what it needs."""
        for reference in entry.get("references") or ():
            if (name := reference["name"]) in found:
                continue
            if len(found) > _MAX_REFERENCES:
                raise BadSchema(f"it has more than {_MAX_REFERENCES} references")
            found[name] = ""  # So that a circle of references ends.
            subject = quote(reference["subject"], safe="")
            path = f"/subjects/{subject}/versions/{reference['version']}{query}"
            if (referred := self._get(path)) is None:
                raise ConnectionError(f"it lacks the reference {name!r}")
            self._references(referred, query, found)
            del found[name]
            found[name] = referred["schema"]
        return found

    def _get(self, path: str) -> dict[str, Any] | None:
        """The registry's entry, or None if it says that there is no such schema."""
        status, entry = request_json(self._url + path, self._context, self._login())
        if status == 200 and isinstance(entry.get("schema"), str):
            return entry
        if status == 404 and entry.get("error_code") == _NO_SUCH_SCHEMA:
            return None
        if status in (401, 403):
            raise ConnectionError(
                f"it refuses access ({status}): check message.registry_username and its password"
            )
        hint = "" if status in (408, 429) or status >= 500 else ": check message.registry"
        raise ConnectionError(f"it answers {status} with no schema for {path}{hint}")


def _id_of(prefix: bytes) -> str:
    return str(uuid.UUID(bytes=prefix[1:]) if prefix[0] else int.from_bytes(prefix[1:], "big"))
