"""Codecs, which turn the bytes of messages into documents.

To add one, write its module here and return it from `MessageFormat.codec` in `schema.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from connectors.errors import InputError

MAX_BYTES = 4 * 2**20
"""The longest message or line of stdin. It is four times what Kafka allows by default."""

Documents = list[Sequence[Any]]
"""For each message, its records as dicts, lists and plain values."""


class Nanoseconds(int):
    """A time since 1970 whose unit the schema gave, so that it is not inferred."""

    __slots__ = ()


@dataclass(frozen=True)
class Wanted:
    """The names of the fields that will be looked at. A codec may leave out the others."""

    names: frozenset[str]
    never_zero: frozenset[str]
    """Fields, such as the time, in which a zero can only mean that they were not set."""
    required: frozenset[str]
    """Those without which there is no tick."""


class Codec(Protocol):
    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        """Read each message, whatever the others hold.

        Bad input must not raise: count it in `rejected`, under the reason.
        """


class BadSchema(InputError):
    """A schema cannot be understood."""


class SchemaUnavailable(Exception):
    """A schema is not at hand yet. Nothing was counted, and the same batch may be tried again."""

    def __init__(self, problem: str | None) -> None:
        super().__init__(problem)
        self.problem = problem
        """Why it could not be fetched, or None while the first request is under way."""


def unpacked(documents: list[Any], unpack: bool) -> Documents:
    """The records of each message. With `unpack`, an array is a list of records."""
    if unpack and list in map(type, documents):
        return [document if isinstance(document, list) else [document] for document in documents]
    return list(zip(documents))


def read_in_groups(
    heads: Sequence[bytes],
    messages: Sequence[bytes],
    read: Callable[[bytes, list[bytes]], Documents],
) -> Documents:
    """Read the messages that start with the same head together, without it. Keep their order."""
    if len(set(heads)) == 1:
        size = len(heads[0])
        return read(heads[0], [message[size:] for message in messages])
    groups = defaultdict(list)
    for place, head in enumerate(heads):
        groups[head].append(place)
    found: Documents = [()] * len(messages)
    for head, places in groups.items():
        bodies = [messages[place][len(head) :] for place in places]
        for place, documents in zip(places, read(head, bodies), strict=True):
            found[place] = documents
    return found


def scaled(digits: bytes, scale: int) -> float | None:
    r"""The float nearest to a decimal, as Avro and Confluent's Protobuf type write it.

    >>> scaled(b"\x30\x39", 2), scaled(b"\xff", -3)
    (123.45, -1000.0)
    """
    if not 0 < len(digits) <= 64 or abs(scale) > 150:
        return None
    unscaled = int.from_bytes(digits, "big", signed=True)
    value: float = unscaled / 10**scale if scale >= 0 else float(unscaled * 10**-scale)
    return value


@contextmanager
def needs_extra(what: str) -> Iterator[None]:
    """Turn a failed import into advice."""
    try:
        yield
    except ImportError:
        raise InputError(f"to read {what}: pip install 'volspan[schemas]'") from None
