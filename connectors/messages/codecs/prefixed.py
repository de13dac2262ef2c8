"""The wire format of a schema registry, in which the id of its schema goes before each message."""

import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass

from connectors.errors import InputError
from connectors.messages.codecs import Codec, Documents, Wanted, read_in_groups

Headers = Sequence[tuple[str, bytes | None]]
"""The headers of a Kafka record. Other sources have none."""

VALUE_HEADER, KEY_HEADER = "__value_schema_id", "__key_schema_id"
_SIZES = (5, 17, *[0] * 254)
"""The size of a prefix by its first byte: a zero and a 4-byte number, or a one and a GUID."""


def prefix_of(message: bytes) -> bytes:
    """The start of the message that names its schema, if any."""
    return message[: _SIZES[message[0]]] if message else b""


def is_valid(prefix: bytes) -> bool:
    """Whether it is whole, and holds a GUID or a number that a registry's signed ids can reach."""
    return len(prefix) == _SIZES[prefix[0]] and (prefix[0] == 1 or prefix[1] < 0x80)


def id_of(prefix: bytes) -> str:
    return str(uuid.UUID(bytes=prefix[1:]) if prefix[0] else int.from_bytes(prefix[1:], "big"))


def prefix_for(schema_id: str) -> bytes:
    """The inverse of `id_of`.

    >>> id_of(prefix_for("7"))
    '7'
    """
    try:
        if schema_id.isdecimal():
            return b"\0" + int(schema_id).to_bytes(4, "big")
        return b"\1" + uuid.UUID(schema_id).bytes
    except (ValueError, OverflowError):
        raise InputError(f"{schema_id!r} is not a schema's id: write a number or a GUID") from None


def with_prefixes(
    messages: Sequence[bytes | None], headers: Sequence[Headers], name: str
) -> Sequence[bytes | None]:
    """Put each prefix that came in the header of this name back before its message."""
    if not any(headers):
        return messages
    return [
        message and (dict(own).get(name) or b"") + message
        for message, own in zip(messages, headers, strict=True)
    ]


@dataclass(frozen=True)
class PrefixedCodec:
    """Reads each message with the codec of the schema that it names."""

    codecs_for: Callable[[Set[bytes]], Mapping[bytes, Codec | None]]
    """The codec of each prefix, or None if there is no such schema."""
    plain: Codec
    """For messages without a prefix."""

    def read(
        self, messages: Sequence[bytes], rejected: Counter[str], wanted: Wanted | None = None
    ) -> Documents:
        prefixes = [message[: _SIZES[message[0]]] for message in messages]
        codecs = {**self.codecs_for(set(prefixes) - {b""}), b"": self.plain}

        def read_schema(prefix: bytes, bodies: list[bytes]) -> Documents:
            if codec := codecs[prefix]:
                return codec.read(bodies, rejected, wanted)
            rejected["unknown_schema"] += len(bodies)
            return [()] * len(bodies)

        return read_in_groups(prefixes, messages, read_schema)
