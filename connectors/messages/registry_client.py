"""The requests of Confluent's API for schema registries, from a schema's id to its codec."""

import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import quote

import msgspec

from connectors.errors import InputError
from connectors.messages.codecs import BadSchema, Codec, Wanted, needs_extra
from connectors.messages.codecs.json import JsonCodec
from connectors.messages.codecs.prefixed import id_of
from connectors.web_request import request

_Answer = TypeVar("_Answer")
_NO_SUCH_SCHEMA = 40403
_MAX_REFERENCES = 500


class _Version(msgspec.Struct):
    subject: str
    version: int
    name: str = ""
    """In a reference, what the schema calls it."""


class _Entry(msgspec.Struct, rename="camel"):
    schema: str
    schema_type: str | None = None
    references: list[_Version] | None = None


class _Error(msgspec.Struct):
    error_code: int | None = None


class Refused(ConnectionError):
    """The registry has answered, but not with what was asked for."""

    def __init__(self, path: str, status: int, body: bytes) -> None:
        self.status, self.code = status, None
        with suppress(ValueError, RecursionError):
            self.code = msgspec.json.decode(body, type=_Error).error_code
        if self.code == _NO_SUCH_SCHEMA:
            cause = "it has no such schema in this context, or none that this user may read"
        elif status in (401, 403):
            cause = f"it refuses access ({status}): check message.registry_username and its rights"
        else:
            hint = "" if status in (408, 429) or status >= 500 else ": check message.registry"
            cause = f"it answers {status} with no schema for {path}{hint}"
        super().__init__(cause)


def is_no_such_schema(error: Exception) -> bool:
    return isinstance(error, Refused) and error.code == _NO_SUCH_SCHEMA


@dataclass
class RegistryClient:
    url: str
    context: ssl.SSLContext
    login: Callable[[], tuple[str, str] | None]
    unpack: bool
    wanted: Wanted
    _served: str | None = None
    """The path of the latest schema that could be read."""

    def codec(self, prefix: bytes) -> Codec:
        """The codec of a schema. BadSchema says that it came, but makes no sense."""
        path = f"/schemas/{'guids' if prefix[0] else 'ids'}/{id_of(prefix)}"
        entry = self._get(path, _Entry)
        readers = {"AVRO": self._avro, "PROTOBUF": self._protobuf}
        try:
            if (kind := entry.schema_type or "AVRO") == "JSON":
                codec: Codec = JsonCodec(self.unpack)
            elif kind in readers:
                codec = readers[kind](path, entry)
            else:
                raise BadSchema(f"its type is {kind!r}")
        except (ConnectionError, InputError):
            raise
        except Exception as error:  # A schema is someone else's text, and must not stop a worker.
            raise BadSchema(f"it cannot be read ({type(error).__name__})") from error
        self._served = path
        return codec

    def is_up(self) -> bool:
        """Whether it serves a schema that it served before or, at the start, answers at all."""
        for path in [self._served] if self._served else ["/schemas/types", "/schemas/ids/1"]:
            try:
                self._get(path, list[str] if path.endswith("types") else _Entry)
            except (OSError, InputError) as error:
                if not is_no_such_schema(error):
                    continue
            return True
        return False

    def _avro(self, path: str, entry: _Entry) -> Codec:
        with needs_extra("Avro"):
            from connectors.messages.codecs.avro import AvroCodec, field_names, parse
        references = dict.fromkeys(self._references(entry, "", {}).values())
        *named, schema = map(parse, [*references, entry.schema])
        later = []
        if not self.wanted.required <= field_names([*named, schema]):
            later = [parse(text) for text in self._latest_versions(path)]
        return AvroCodec(schema, named, self.unpack, self.wanted.names, later)

    def _latest_versions(self, path: str) -> list[str]:
        """The latest Avro schemas of this one's subjects, whose aliases tell what was renamed."""
        try:
            subjects = {
                version.subject for version in self._get(f"{path}/versions", list[_Version])
            }
            entries = [self._version(subject, "latest", "") for subject in sorted(subjects)]
        except Refused as refusal:
            if refusal.status >= 500 or refusal.status == 429:
                raise
            return []  # Not every registry has these routes, nor every user the right to them.
        return [entry.schema for entry in entries if entry.schema_type in (None, "AVRO")]

    def _protobuf(self, path: str, entry: _Entry) -> Codec:
        with needs_extra("Protobuf"):
            from connectors.messages.codecs.descriptors import from_registry
            from connectors.messages.codecs.protobuf import IndexedCodec
        try:
            # This form needs no compiler. But some registries lack it, and some get it wrong.
            serialized = self._get(f"{path}?format=serialized", _Entry)
            references = self._references(serialized, "&format=serialized", {})
            return IndexedCodec(from_registry(serialized.schema, references))
        except Exception:
            return IndexedCodec(from_registry(entry.schema, self._references(entry, "", {})))

    def _references(self, entry: _Entry, options: str, texts: dict[str, str]) -> dict[str, str]:
        """Add the text of all that the entry refers to by name, each after what it needs."""
        for reference in entry.references or ():
            if reference.name in texts:
                continue
            if len(texts) > _MAX_REFERENCES:
                raise BadSchema(f"it has more than {_MAX_REFERENCES} references")
            texts[reference.name] = ""  # So that a circle of references ends.
            # Old messages still need a version that has been retired since.
            query = f"?deleted=true{options}"
            referred = self._version(reference.subject, reference.version, query)
            self._references(referred, options, texts)
            del texts[reference.name]
            texts[reference.name] = referred.schema
        return texts

    def _version(self, subject: str, version: int | str, query: str) -> _Entry:
        return self._get(f"/subjects/{quote(subject, safe='')}/versions/{version}{query}", _Entry)

    def _get(self, path: str, shape: type[_Answer]) -> _Answer:
        url, headers = self.url.rstrip("/") + path, {"Accept": "application/json"}
        answer = request(url, headers, login=self.login(), context=self.context)
        if answer.status == 200:
            with suppress(ValueError, RecursionError):
                return msgspec.json.decode(answer.body, type=shape)
        raise Refused(path, answer.status, answer.body)
