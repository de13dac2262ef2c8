"""The Avro codec. A message is one binary datum, read with the schema that wrote it."""

import copy
import json
import re
import secrets
import struct
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS
from fastavro.schema import load_schema

from connectors.messages.codecs import BadSchema, Documents, Nanoseconds, Wanted, scaled, unpacked

_UNITS = {"date": 86_400 * 10**9} | {
    f"{kind}-{unit}": size
    for kind in ("timestamp", "local-timestamp")
    for unit, size in (("millis", 10**6), ("micros", 10**3), ("nanos", 1))
}
_MARK = "volspan_mark"
_KEPT = ("type", "name", "namespace", "fields", "items", "values", "symbols", "size")
_NESTED = ("type", "fields", "items", "values")


def _read_time(count: int, schema: Any, _: Any) -> Nanoseconds:
    return Nanoseconds(count * schema["scale"])


def _read_decimal(digits: bytes, schema: Any, _: Any) -> float | None:
    return scaled(digits, schema["scale"])


# fastavro's own logical types make datetimes and Decimals, which doubles the time of a message.
LOGICAL_READERS["int-volspan"] = LOGICAL_READERS["long-volspan"] = _read_time
LOGICAL_READERS["bytes-volspan"] = LOGICAL_READERS["fixed-volspan"] = _read_decimal


class AvroCodec:
    """Reads a batch as one Avro array, which is twice as fast as a call for each message.

    A random mark follows each message. A broken one shifts the marks behind it, and the batch is
    then read in halves until that message stands alone.

    Each reference comes after those that it refers to. A field that was renamed is read under
    whichever of its names is in `names`. Aliases tell which those are, in this schema or in other
    `versions` of it.
    """

    def __init__(
        self,
        schema: Any,
        references: Sequence[Any],
        unpack: bool,
        names: Set[str] = frozenset(),
        versions: Sequence[Any] = (),
    ) -> None:
        self._unpack = unpack
        self._mark = float(2**52 + secrets.randbits(52))  # A double is read in one step.
        self._separator = struct.pack("<d", self._mark)
        named: dict[str, Any] = {}
        try:
            schema, *references = _renamed([schema, *references], names, versions)
            for reference in references:
                fastavro.parse_schema(_simplified(reference), named)
            datum = _simplified(schema)
            # A record that holds the mark itself is read faster than one inside another.
            self._wrapped = not _can_hold_mark(datum, references)
            item = _record("Marked", datum=datum) if self._wrapped else datum
            item = item | {"fields": [*item["fields"], {"name": _MARK, "type": "double"}]}
            batch = _record("Batch", items={"type": "array", "items": item})
            self._schema = fastavro.parse_schema(batch, named)
        except Exception as error:  # fastavro has no one class for a schema that it refuses.
            raise _not_avro(error) from None

    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        if not messages:
            return []
        if (found := self._read_all(messages)) is not None:
            return unpacked(found, self._unpack)
        if len(messages) == 1:
            rejected["not_avro"] += 1
            return [()]
        half = len(messages) // 2
        return self.read(messages[:half], rejected) + self.read(messages[half:], rejected)

    def _read_all(self, messages: Sequence[bytes]) -> list[Any] | None:
        joined = self._separator.join([*messages, b"\0"])
        stream = BytesIO(_as_long(len(messages)) + joined)
        try:
            batch: Any = fastavro.schemaless_reader(stream, self._schema, None)
        except Exception:  # Garbage ends in EOFError, IndexError, MemoryError and more.
            return None
        items: list[Any] = batch["items"]
        if [item.pop(_MARK) for item in items] != [self._mark] * len(messages):
            return None
        return list(map(itemgetter("datum"), items)) if self._wrapped else items


def parse(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _not_avro(error) from None


def load(path: Path) -> Any:
    """The schema in a file. A type that it lacks is looked for beside it, in FULL.NAME.avsc."""
    try:
        return load_schema(str(path))
    except Exception as error:
        raise _not_avro(error) from None


def field_names(schemas: list[Any]) -> set[str]:
    """The name and the aliases of every field."""
    fields = (field for record in _records(schemas) for field in record["fields"])
    return {name for field in fields for name in _names(field)}


def _renamed(schemas: list[Any], wanted: Set[str], versions: Sequence[Any]) -> list[Any]:
    """A copy in which each field that is wanted under another of its names has that name."""
    schemas, known = copy.deepcopy(schemas), list(_records([*schemas, *versions]))
    for record in _records(schemas):
        alike = [other for other in known if _names(other) & _names(record)]
        synonyms = [_names(field) for other in alike for field in other["fields"]]
        missing = set(wanted) - {field["name"] for field in record["fields"]}
        for field in (field for field in record["fields"] if field["name"] not in wanted):
            names = {name for group in synonyms if field["name"] in group for name in group}
            if names & missing:
                field["name"] = min(names & missing)
                missing.remove(field["name"])
    return schemas


def _records(schema: Any) -> Iterator[dict[str, Any]]:
    if isinstance(schema, list):
        for part in schema:
            yield from _records(part)
    elif isinstance(schema, dict):
        if "fields" in schema:
            yield schema
        yield from _records([schema[name] for name in _NESTED if name in schema])


def _names(named: dict[str, Any]) -> set[str]:
    """The name and the aliases of a record or a field, without their namespaces."""
    return {name.rpartition(".")[2] for name in [named["name"], *named.get("aliases", ())]}


def _can_hold_mark(schema: Any, references: Sequence[Any]) -> bool:
    """Whether it is a record that no type refers to, itself included."""
    if not (isinstance(schema, dict) and schema["type"] == "record"):
        return False
    name = re.escape(schema["name"].rpartition(".")[2])
    return not re.search(rf'[".]{name}"', json.dumps([schema["fields"], list(references)]))


def _simplified(schema: Any) -> Any:
    """Only what shapes the bytes, with our own readers of times and decimals."""
    if isinstance(schema, list):
        return list(map(_simplified, schema))
    if not isinstance(schema, dict):
        return schema
    kept = {name: schema[name] for name in _KEPT if name in schema}
    kept |= {name: _simplified(schema[name]) for name in _NESTED if name in schema}
    logical = schema.get("logicalType")
    if logical in _UNITS and kept["type"] in ("int", "long"):
        return kept | {"logicalType": "volspan", "scale": _UNITS[logical]}
    if logical == "decimal" and kept["type"] in ("bytes", "fixed"):
        return kept | {"logicalType": "volspan", "scale": int(schema.get("scale", 0))}
    return kept["type"] if kept.keys() == {"type"} else kept


def _record(name: str, **types: Any) -> dict[str, Any]:
    fields = [{"name": field, "type": type} for field, type in types.items()]
    return {"type": "record", "name": f"Volspan{name}", "fields": fields}


def _as_long(number: int) -> bytes:
    stream = BytesIO()
    fastavro.schemaless_writer(stream, "long", number)
    return stream.getvalue()


def _not_avro(error: Exception) -> BadSchema:
    return BadSchema(f"not an Avro schema ({type(error).__name__}: {str(error)[:200]})")
