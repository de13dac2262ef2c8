"""The JSON codec. A message holds one document, an array of them, or one on each line.

msgspec reads the commonest batches, whose messages are all flat objects or arrays of them. The rest
go to pydantic's parser, which also takes the NaN that Python writes, and limits the nesting.
"""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from pydantic_core import from_json

from connectors.messages.codecs import Documents, Wanted, unpacked
from connectors.messages.codecs.prefixed import prefix_of
from connectors.messages.reasons import Reason

MAX_DEPTH = 200
"""The limit of pydantic's parser."""

_FlatObject = dict[str, str | int | float | bool | None]
_FLAT = msgspec.json.Decoder(_FlatObject | list[_FlatObject])
_TOKEN = re.compile(rb'"(?:[^"\\]|\\.)*+"?|([\[{]+)|([\]}]+)|(,+)', re.DOTALL)


@dataclass(frozen=True)
class JsonCodec:
    """Reads as much of a message as it can, and counts the rest as rejected."""

    unpack: bool = True
    """Whether an outer array is a list of documents, rather than one document."""

    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        try:
            documents = list(map(_FLAT.decode, messages))
        except ValueError:
            return [self._documents(message, rejected) for message in messages]
        return unpacked(documents, self.unpack)

    def _documents(self, message: bytes, rejected: Counter[str]) -> list[Any]:
        try:
            found = from_json(message)
        except ValueError:
            return _in_parts(_without_header(message), rejected, self.unpack)
        return found if self.unpack and isinstance(found, list) else [found]


def _without_header(message: bytes) -> bytes:
    if (size := len(prefix_of(message))) and message[size:].startswith((b"{", b"[")):
        return message[size:]
    return message.removeprefix(BOM_UTF8)


def _in_parts(message: bytes, rejected: Counter[str], unpack: bool) -> list[Any]:
    """Read a message line by line and item by item, so that only the broken ticks are lost."""
    found: list[Any] = []
    faults: Counter[str] = Counter()
    for line in _lines(message):
        try:
            document = from_json(line)
            found += document if unpack and isinstance(document, list) else [document]
        except ValueError as error:
            if unpack and line.startswith(b"["):
                found += _valid_items(line, faults)
            else:
                faults[_reason(error)] += 1
    # Text that is no JSON at all is one fault, however many lines or commas it has.
    rejected.update(faults if found else list(faults)[:1])
    return found


def _lines(message: bytes) -> list[bytes]:
    """The lines of a message, unless they are the lines of one indented document."""
    lines = [line for line in map(bytes.strip, message.splitlines()) if line]
    indented = len(lines) > 1 and lines[0][-1] in b"[{," and not _stands_alone(lines[-1])
    return [message.strip()] if indented else lines


def _stands_alone(line: bytes) -> bool:
    return line[:1] + line[-1:] in (b"{}", b"[]")


def _valid_items(array: bytes, faults: Counter[str]) -> Iterator[Any]:
    for item in filter(bytes.strip, _items(array)):
        try:
            yield from_json(item)
        except ValueError as error:
            faults[_reason(error)] += 1


def _reason(error: ValueError) -> Reason:
    return "too_deep" if "recursion limit" in str(error) else "not_json"


def _items(array: bytes) -> Iterator[bytes]:
    """The text of each item of an array that may be broken or cut short.

    >>> list(_items(b'[{"a": [1, "],"]},oops,{"b'))
    [b'{"a": [1, "],"]}', b'oops', b'{"b']
    """
    body = array[1:].removesuffix(b"]")
    depth = start = 0
    for token in _TOKEN.finditer(body):
        opened, closed, comma = token.groups(b"")
        depth = max(depth + len(opened) - len(closed), 0)
        if comma and depth == 0:
            yield body[start : token.start()]
            start = token.end()
    yield body[start:]
