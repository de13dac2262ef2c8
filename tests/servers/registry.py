"""A stand-in for a schema registry, and Confluent's own serializers to write through it."""

import json
import re
import subprocess
import sys
import threading
from base64 import b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote, urlsplit

import google.type.date_pb2
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass

MILLISECONDS = {"type": "long", "logicalType": "timestamp-millis"}


def record(name="Trade", **types):
    """An Avro schema with these fields."""
    fields = [{"name": field, "type": type} for field, type in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def descriptor_set(source, imports=None):
    """What protoc makes of this proto3 source. `imports` holds further files by name."""
    with TemporaryDirectory() as folder:
        for name, text in {"main.proto": source, **(imports or {})}.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text(f'syntax = "proto3"; {text}')
        google_types = Path(google.type.date_pb2.__file__).parents[2]
        flags = f"-I. -I{google_types} --include_imports -oset main.proto".split()
        subprocess.run([sys.executable, "-m", "grpc_tools.protoc", *flags], cwd=folder, check=True)
        return Path(folder, "set").read_bytes()


def message_class(source, name="Trade", imports=None):
    pool = DescriptorPool()
    for file in FileDescriptorSet.FromString(descriptor_set(source, imports)).file:
        pool.AddSerializedFile(file.SerializeToString())
    return GetMessageClass(pool.FindMessageTypeByName(name))


class Registry:
    """Serves, on loopback, what the serializers have registered with Confluent's mock client."""

    def __init__(self, tls=None):
        self.client = SchemaRegistryClient.new_client({"url": "mock://"})
        self.requests = []
        self.status = None
        """If set, every request gets this status. At 0 it gets no answer."""
        self.login = None
        """If set, the "user:password" that a request needs."""
        self.answers = {}
        """By a pattern for the path and its query, a status and a body to give instead."""
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                registry.requests.append(self.path)
                status, body = registry._answer(self.path, self.headers["Authorization"])
                if status:
                    self.send_response(status)
                    self.end_headers()
                    self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _answer(self, url, authorization):
        if self.status is not None:
            return self.status, {}
        if self.login and authorization != f"Basic {b64encode(self.login.encode()).decode()}":
            return 401, {"error_code": 401}
        for pattern, answer in self.answers.items():
            if re.fullmatch(pattern, url):
                return answer
        path = urlsplit(url).path
        try:
            if match := re.fullmatch(r"/schemas/ids/(\d+)", path):
                schema = self.client.get_schema(int(match[1]))
            elif match := re.fullmatch(r"/schemas/guids/(.+)", path):
                schema = self.client.get_schema_by_guid(match[1])
            elif match := re.fullmatch(r"/subjects/([^/]+)/versions/(\d+)", path):
                schema = self.client.get_version(unquote(match[1]), int(match[2])).schema
            else:
                return 404, {"error_code": 404}
        except SchemaRegistryError:
            return 404, {"error_code": 40403, "message": "Schema not found"}
        entry = schema.to_dict()
        return 200, {name: one for name, one in entry.items() if one != "AVRO"}

    def avro(self, schema, **conf):
        """A function that serializes a record. It may be given a list to put headers in."""
        text = json.dumps(schema) if isinstance(schema, dict | str) else schema
        return _writer(AvroSerializer(self.client, text, conf=conf))

    def json(self, schema, **conf):
        return _writer(JSONSerializer(json.dumps(schema), self.client, conf=conf))

    def protobuf(self, kind, **conf):
        write = _writer(ProtobufSerializer(kind, self.client, conf=conf))
        return lambda fields, *rest: write(kind(**fields), *rest)

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def _writer(serializer):
    def write(value, headers=None, field="value"):
        return serializer(value, SerializationContext("ticks", field, headers))

    return write
