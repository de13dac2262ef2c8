"""Builds Protobuf descriptors from a registry's schemas, a descriptor set or a .proto file."""

import base64
import binascii
import importlib
import importlib.util
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from connectors.errors import InputError
from connectors.messages.codecs import BadSchema

_MAIN = "volspan-main.proto"
_GOOGLE = re.compile(r"google/(protobuf|type)/\w+\.proto")
_DECIMAL = "confluent/type/decimal.proto"
_CONFLUENT = {
    _DECIMAL: """syntax = "proto3"; package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
    "confluent/types/decimal.proto": f'syntax = "proto3"; import public "{_DECIMAL}";',
    "confluent/meta.proto": """syntax = "proto3"; package confluent;
        import "google/protobuf/descriptor.proto";
        message Meta { string doc = 1; map<string, string> params = 2; repeated string tags = 3; }
        """
    + "".join(
        f"extend google.protobuf.{kind.title().replace('_', '')}Options "
        f"{{ Meta {kind}_meta = 1088; }}"
        for kind in ("file", "message", "field", "enum", "enum_value")
    ),
}
"""Files that Confluent's registry knows by heart, so that a schema has no reference for them."""


def from_registry(schema: str, references: Mapping[str, str]) -> Any:
    """The descriptor of a schema's file. Each text is a serialized file in base64, or source."""
    texts = {**references, _MAIN: schema}
    try:
        files = {name: _deserialized(name, text) for name, text in texts.items()}
    except (binascii.Error, ValueError, DecodeError):
        with TemporaryDirectory() as folder:
            _write(Path(folder), texts)
            return _link(_compile(Path(folder, _MAIN), [Path(folder)]))
    return _link(files.values())


def from_file(path: Path) -> Any:
    """The descriptor of a .proto file, or of the last file in a descriptor set."""
    if path.suffix == ".proto":
        # An import starts from the root of its project, which may be any folder above.
        return _link(_compile(path.resolve(), path.resolve().parents))
    try:
        files = FileDescriptorSet.FromString(path.read_bytes()).file
    except DecodeError:
        files = []
    if not files:
        raise BadSchema("not an .avsc file, a .proto file or a descriptor set")
    return _link(files)


def message_type(file: Any, name: str | None) -> Any:
    """The descriptor of the named type, or of the only type in the file."""
    types = {one.full_name: one for one in file.message_types_by_name.values()}
    if name is None and len(types) == 1:
        return next(iter(types.values()))
    for full_name in (name, f"{file.package}.{name}") if name else ():
        try:
            return file.pool.FindMessageTypeByName(full_name)
        except KeyError:
            continue
    raise BadSchema(f"set message.protobuf_type to one of {', '.join(types) or 'its types'}")


def _deserialized(name: str, text: str) -> Any:
    file = FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
    file.name = name  # A registry calls every file "default".
    return file


def _link(files: Iterable[Any]) -> Any:
    """Put the files and what they import in a new pool, and return the last."""
    given, pool, added = {file.name: file for file in files}, DescriptorPool(), set()

    def add(name: str) -> None:
        if name not in added:
            added.add(name)
            file = given.get(name) or _built_in(name)
            for dependency in file.dependency:
                add(dependency)
            pool.AddSerializedFile(file.SerializeToString())

    try:
        add(last := next(reversed(given)))
    except TypeError as error:
        raise BadSchema(f"not a whole Protobuf schema ({error})") from None
    return pool.FindFileByName(last)


def _built_in(name: str) -> Any:
    if _GOOGLE.fullmatch(name):
        module = name.removesuffix(".proto").replace("/", ".") + "_pb2"
        if importlib.util.find_spec(module):
            serialized = importlib.import_module(module).DESCRIPTOR.serialized_pb
            return FileDescriptorProto.FromString(serialized)
    # Any other file is taken as empty. That does no harm if it held only options.
    file = FileDescriptorProto(name=name, syntax="proto3")
    if name == _DECIMAL:
        file.package, decimal = "confluent.type", file.message_type.add(name="Decimal")
        decimal.field.add(name="value", number=1, type="TYPE_BYTES", label="LABEL_OPTIONAL")
        decimal.field.add(name="scale", number=3, type="TYPE_INT32", label="LABEL_OPTIONAL")
    elif name == "confluent/types/decimal.proto":
        file.dependency.append(_DECIMAL)
        file.public_dependency.append(0)
    return file


def _compile(source: Path, roots: Iterable[Path]) -> Any:
    """The files that protoc makes of this source, with the source's own last."""
    if not importlib.util.find_spec("grpc_tools"):
        raise InputError("to read .proto text: pip install 'volspan[schemas]'")
    google_types = Path(str(importlib.import_module("google.type.date_pb2").__file__)).parents[2]
    with TemporaryDirectory() as folder:
        _write(Path(folder), _CONFLUENT)
        output = Path(folder, "compiled")
        command = [sys.executable, "-P", "-m", "grpc_tools.protoc", "--include_imports"]
        command += [f"-I{root}" for root in (*roots, folder, google_types)]
        done = subprocess.run([*command, f"-o{output}", source], capture_output=True, text=True)
        if done.returncode:
            raise BadSchema(f"not a Protobuf schema ({' '.join(done.stderr.split())[:300]})")
        return FileDescriptorSet.FromString(output.read_bytes()).file


def _write(folder: Path, sources: Mapping[str, str]) -> None:
    for name, text in sources.items():
        if not (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
            raise BadSchema(f"it imports {name!r}, which is outside its own folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
