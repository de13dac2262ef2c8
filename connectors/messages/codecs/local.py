"""Makes the codec for a schema in a file, where there is no registry to ask."""

from pathlib import Path

from connectors.errors import InputError
from connectors.messages.codecs import Codec, needs_extra
from connectors.messages.codecs.prefixed import PrefixedCodec


def codec_from_file(path: Path, protobuf_type: str | None, prefixed: bool, unpack: bool) -> Codec:
    """Read an Avro schema, a .proto file or a descriptor set."""
    try:
        path.read_bytes()
        if path.suffix in (".avsc", ".json"):
            plain = after_prefix = _avro(path, unpack)
        else:
            plain, after_prefix = _protobuf(path, protobuf_type)
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"message.schema_file {path}: {cause}") from None
    # An Avro datum may start with any byte, but a Protobuf message never starts as a prefix does.
    if plain is after_prefix and not prefixed:
        return plain
    return PrefixedCodec(lambda prefixes: dict.fromkeys(prefixes, after_prefix), plain)


def _avro(path: Path, unpack: bool) -> Codec:
    with needs_extra("Avro"):
        from connectors.messages.codecs.avro import AvroCodec
    return AvroCodec.from_file(path, unpack)


def _protobuf(path: Path, name: str | None) -> tuple[Codec, Codec]:
    with needs_extra("Protobuf"):
        from connectors.messages.codecs import descriptors
        from connectors.messages.codecs.protobuf import IndexedCodec, ProtobufCodec

        descriptor = descriptors.message_type(descriptors.from_file(path), name)
    return ProtobufCodec(descriptor), IndexedCodec(descriptor.file)
