"""Makes the codec for schemas in files, where there is no registry to ask."""

from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager
from pathlib import Path

from connectors.errors import InputError
from connectors.messages.codecs import Codec, needs_extra
from connectors.messages.codecs.json import JsonCodec
from connectors.messages.codecs.prefixed import PrefixedCodec, prefix_for


def is_avro(path: Path) -> bool:
    return path.suffix in (".avsc", ".json")


def codec_from_file(path: Path, protobuf_type: str | None, unpack: bool, names: Set[str]) -> Codec:
    """Read an Avro schema, a .proto file or a descriptor set. `names` are the wanted fields."""
    with _reading("schema_file", path):
        if is_avro(path):
            from connectors.messages.codecs import avro

            return avro.AvroCodec(avro.load(path), (), unpack, names)
        from connectors.messages.codecs import descriptors
        from connectors.messages.codecs.protobuf import IndexedCodec, ProtobufCodec

        descriptor = descriptors.message_type(descriptors.from_file(path), protobuf_type)
    # Protobuf numbers its fields in each message, so one file reads every version of its type.
    indexed = IndexedCodec(descriptor.file)
    return PrefixedCodec(
        lambda prefixes: dict.fromkeys(prefixes, indexed), ProtobufCodec(descriptor)
    )


def codec_by_id(files: Mapping[str, Path], unpack: bool, names: Set[str]) -> Codec:
    """Read each Avro message with the schema of its id. Its bytes alone do not name its fields."""
    schemas, codecs = {}, {}
    for schema_id, path in files.items():
        with _reading("avro_schemas", path):
            from connectors.messages.codecs import avro

            schemas[schema_id] = avro.load(path)
    for schema_id, schema in schemas.items():
        with _reading("avro_schemas", files[schema_id]):
            codec = avro.AvroCodec(schema, (), unpack, names, list(schemas.values()))
            codecs[prefix_for(schema_id)] = codec
    return PrefixedCodec(
        lambda prefixes: {at: codecs.get(at) for at in prefixes}, JsonCodec(unpack)
    )


@contextmanager
def _reading(setting: str, path: Path) -> Iterator[None]:
    try:
        path.read_bytes()
        with needs_extra("Avro or Protobuf"):
            yield
    except (OSError, InputError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"message.{setting} {path}: {cause}") from None
