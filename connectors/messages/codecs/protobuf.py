"""The Protobuf codec. It turns parsed messages into documents one field at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from itertools import chain, compress, islice
from operator import attrgetter, methodcaller
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from connectors.messages.codecs import Documents, Nanoseconds, Wanted, read_in_groups, scaled

_MAX_NESTING = 32
_FIRST_MESSAGE = b"\0"


class ProtobufCodec:
    """Reads messages of one type, given its descriptor."""

    def __init__(self, descriptor: Any) -> None:
        self._descriptor = descriptor
        self._parse = GetMessageClass(descriptor).FromString

    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        try:
            parsed = list(map(self._parse, messages))
        except DecodeError:
            if len(messages) == 1:
                rejected["not_protobuf"] += 1
                return [()]
            half = len(messages) // 2
            first = self.read(messages[:half], rejected, wanted)
            return first + self.read(messages[half:], rejected, wanted)
        return list(zip(_documents(parsed, self._descriptor, wanted)))


class IndexedCodec:
    """Reads messages that start with the place of their type in a file, as a registry's do."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        def read_type(head: bytes, bodies: list[bytes]) -> Documents:
            if descriptor := self._type_at(_indexes(head)[0]):
                return ProtobufCodec(descriptor).read(bodies, rejected, wanted)
            rejected["not_protobuf"] += len(bodies)
            return [()] * len(bodies)

        heads = [
            _FIRST_MESSAGE if one[:1] == _FIRST_MESSAGE else one[: _indexes(one)[1]]
            for one in messages
        ]
        return read_in_groups(heads, messages, read_type)

    def _type_at(self, indexes: list[int]) -> Any:
        found, choices = None, list(self._file.message_types_by_name.values())
        for index in indexes:
            if not 0 <= index < len(choices):
                return None
            found = choices[index]
            choices = list(found.nested_types)
        return found


def _indexes(message: bytes) -> tuple[list[int], int]:
    r"""The indexes that start a message, and their size. They and their count are zigzag varints.

    >>> _indexes(b"\x04\x02\x02rest"), _indexes(b"\0rest"), _indexes(b"\x04\x02")
    (([1, 1], 3), ([0], 1), ([], 0))
    """
    numbers: list[int] = []
    value = shift = 0
    for size, byte in enumerate(message[: 2 * _MAX_NESTING], start=1):
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(value >> 1 ^ -(value & 1))
            value = shift = 0
            if len(numbers) == numbers[0] + 1:
                return numbers[1:] or [0], size
    return [], 0


def _documents(messages: list[Any], descriptor: Any, wanted: Wanted | None) -> list[Any]:
    """Each message as a dict, or as one value if its type stands for a time or a number."""
    if not messages:  # This also ends the descent into a type that contains itself.
        return []
    if convert := _WELL_KNOWN.get(descriptor.full_name):
        return list(map(convert, messages))
    fields = [one for one in descriptor.fields if wanted is None or one.name in wanted.names]
    documents: list[dict[str, Any]] = [{} for _ in messages]
    for field in fields:
        name = field.name
        for document, value in zip(documents, _column(messages, field, wanted), strict=True):
            document[name] = value
    return documents


def _column(messages: list[Any], field: Any, wanted: Wanted | None) -> list[Any]:
    """One field of each message, with None where it is known to be unset."""
    get = attrgetter(field.name)
    if field.is_repeated:
        groups = list(map(get, messages))
        if field.message_type and field.message_type.GetOptions().map_entry:
            inner = [value for group in groups for value in group.values()]
            values = iter(_values(inner, field.message_type.fields_by_name["value"], wanted))
            return [{str(key): next(values) for key in group} for group in groups]
        values = iter(_values(list(chain.from_iterable(groups)), field, wanted))
        return [list(islice(values, len(group))) for group in groups]
    if field.has_presence:
        present = list(map(methodcaller("HasField", field.name), messages))
        found = _values(list(map(get, compress(messages, present))), field, wanted)
        if len(found) == len(messages):
            return found
        values = iter(found)
        return [next(values) if is_set else None for is_set in present]
    found = _values(list(map(get, messages)), field, wanted)
    if wanted and field.name in wanted.never_zero and not all(found):
        return [value or None for value in found]
    return found


def _values(values: list[Any], field: Any, wanted: Wanted | None) -> list[Any]:
    if field.message_type:
        return _documents(values, field.message_type, wanted)
    if field.enum_type:
        names = {one.number: one.name for one in reversed(field.enum_type.values)}
        return list(map(names.get, values, values))
    return values


def _date(message: Any) -> Nanoseconds | None:
    try:
        days = (date(message.year, message.month, message.day) - date(1970, 1, 1)).days
    except ValueError:
        return None
    return Nanoseconds(days * 86_400 * 10**9)


def _free_form(message: Any) -> Any:
    try:
        return json_format.MessageToDict(message)
    except (ValueError, json_format.Error):  # JSON has no NaN.
        return None


_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda time: Nanoseconds(time.seconds * 10**9 + time.nanos),
    "google.type.Date": _date,
    "google.type.Decimal": attrgetter("value"),
    "google.type.Money": lambda money: (money.units * 10**9 + money.nanos) / 10**9,
    "confluent.type.Decimal": lambda decimal: scaled(decimal.value, decimal.scale),
    **{f"google.protobuf.{name}Value": attrgetter("value") for name in _WRAPPED},
    **{f"google.protobuf.{name}": _free_form for name in ("Struct", "Value", "ListValue")},
}
