"""Avro, Protobuf and JSON Schema, as Confluent's own serializers write them."""

import json
import random
import ssl
import subprocess
import sys
from base64 import b64encode
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer

from connectors.messages import decoder as decoder_module
from connectors.messages import registry as registry_module
from connectors.messages.codecs import SchemaUnavailable
from connectors.messages.codecs.avro import AvroCodec
from connectors.messages.codecs.prefixed import id_of
from connectors.messages.decoder import Decoder, make_decoder
from connectors.messages.schema import MessageFormat
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.registry import MILLISECONDS, Registry, descriptor_set, message_class, record

MS = 1_737_355_800_000
TICK, ROW = {"symbol": "A", "time": MS, "price": 1.5}, ("A", MS * 10**6, 1.5)
AVRO = record(symbol="string", time="long", price="double")
PROTO = "message Trade { string symbol = 1; int64 time = 2; double price = 3; }"
IN_HEADER = {"schema.id.serializer": header_schema_id_serializer}
every_kind = pytest.mark.parametrize("kind", ["avro", "protobuf", "json"])


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(registry_module, "RETRY_SECONDS", 0.01)
    monkeypatch.setattr(registry_module, "CONFIRM_SECONDS", 0)
    monkeypatch.setattr(registry_module, "PATIENCE_SECONDS", 0)
    with closing(Registry()) as registry:
        yield registry


@pytest.fixture(scope="module")
def schemas():
    return {"avro": AVRO, "protobuf": message_class(PROTO), "json": {"title": "Trade"}}


@pytest.fixture
def writer(registry, schemas):
    return lambda kind, **conf: getattr(registry, kind)(schemas[kind], **conf)


def decoder_of(registry=None, **settings):
    return make_decoder(MessageFormat(registry=registry and registry.url, **settings), binary=True)


def ticks_of(decoder, *batch):
    def attempt():
        with suppress(SchemaUnavailable):
            return [decoder.decode(*batch)]

    return wait_for(attempt, 30)[0]


def rows(decoder, *batch):
    ticks = ticks_of(decoder, *batch)
    symbols = [ticks.symbols[code] for code in ticks.codes]
    return list(zip(symbols, ticks.times.tolist(), ticks.prices.tolist(), strict=True))


def why_held(decoder, *batch):
    def attempt():
        with pytest.raises(SchemaUnavailable) as held:
            decoder.decode(*batch)
        return held.value.problem

    return wait_for(attempt, 30)


@every_kind
def test_the_schema_may_be_named_in_the_value_or_by_a_guid_in_a_header(registry, writer, kind):
    headers = []
    bare = writer(kind, **IN_HEADER)(TICK, headers)
    values = [writer(kind)(TICK), bare, None, headers[0][1] + bare]
    decoder = decoder_of(registry)
    assert rows(decoder, values, None, [[], [("trace", b"x"), *headers], headers, []]) == [ROW] * 3
    assert not +decoder.rejected


def test_schemas_and_formats_may_change_in_mid_topic_and_each_is_fetched_once(registry, writer):
    wider = registry.avro(record(venue="string", price="float", symbol="string", time=MILLISECONDS))
    writers = [writer("avro"), lambda tick: wider(tick | {"venue": "X"}), writer("protobuf")]
    writers += [writer("json"), lambda tick: json.dumps(tick).encode()]
    choose = random.Random(0).choice
    values = [choose(writers)(TICK | {"price": float(n)}) for n in range(200)]
    decoder = decoder_of(registry)
    assert rows(decoder, values) == [(*ROW[:2], n) for n in range(200)]
    asked = len(registry.requests)
    assert [row for value in values for row in rows(decoder, [value])] == rows(decoder, values)
    assert len(registry.requests) == asked == 5


@pytest.mark.parametrize(
    ("base", "logical", "value"),
    [
        ("long", "timestamp-millis", datetime(1970, 1, 2, tzinfo=UTC)),
        ("long", "timestamp-micros", datetime(1970, 1, 2, tzinfo=UTC)),
        ("long", "local-timestamp-millis", datetime(1970, 1, 2)),
        ("long", "timestamp-nanos", 86_400 * 10**9),
        ("int", "date", date(1970, 1, 2)),
    ],
)
def test_an_avro_time_has_the_unit_of_its_logical_type(registry, base, logical, value):
    time = ["null", {"type": base, "logicalType": logical}]
    write = registry.avro(record(symbol="string", time=time, price="double"))
    day = ("A", 86_400 * 10**9, 1.5)
    assert rows(decoder_of(registry), [write(TICK | {"time": value})]) == [day]
    decoder = decoder_of(registry, time_unit="s")
    assert rows(decoder, [write(TICK | {"time": value}), write(TICK | {"time": None})]) == [day]
    assert +decoder.rejected == {"bad_time": 1}


@pytest.mark.parametrize("base", [{"type": "bytes"}, {"type": "fixed", "name": "Px", "size": 9}])
def test_an_avro_decimal_is_the_number_that_its_text_would_give(registry, base):
    price = base | {"logicalType": "decimal", "precision": 20, "scale": 8}
    write = registry.avro(record(symbol="string", time="long", price=price))
    texts = ["1.08345", "-37.63", "102345.12345678", "0"]
    found = rows(decoder_of(registry), [write(TICK | {"price": Decimal(text)}) for text in texts])
    assert [row[2] for row in found] == list(map(float, texts))


def test_an_avro_record_may_refer_to_itself(registry):
    schema = record(symbol="string", time="long", price="double", before=["null", "Trade"])
    first = {"symbol": "A", "time": 1737355800, "price": 1.5, "before": None}
    messages = [registry.avro(schema)(one) for one in (first, first | {"before": first})]
    codec = AvroCodec(schema, (), unpack=True)
    found = codec.read([message[5:] for message in messages], Counter())
    assert found == [(first,), (first | {"before": first},)]


def test_avro_references_lists_and_enums_follow_the_same_paths(registry):
    side = {"type": "enum", "name": "m.Side", "symbols": ["BUY", "SELL"]}
    registry.client.register_schema("a/side", Schema(json.dumps(side), "AVRO"))
    to_side = SchemaReference("m.Side", "a/side", 1)
    fill = record("m.Fill", side="Side", px="double")
    registry.client.register_schema("fill", Schema(json.dumps(fill), "AVRO", [to_side]))
    trades = record(symbol="string", time="long", fills={"type": "array", "items": "m.Fill"})
    write = registry.avro(
        Schema(json.dumps(trades), "AVRO", [SchemaReference("m.Fill", "fill", 1)])
    )
    fills = [{"side": "BUY", "px": 1.5}, {"side": "SELL", "px": 2}, {"side": "BUY", "px": 1.5}]
    decoder = decoder_of(registry, price="fills.*.px", where={"fills.*.side": "BUY"})
    assert rows(decoder, [write({"symbol": "A", "time": MS, "fills": fills})]) == [ROW, ROW]


BOOK = """import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
import "google/type/decimal.proto"; import "google/type/money.proto"; import "common/level.proto";
message Other {}
message Feed { message Other {} message Book {
  enum Kind { TRADE = 0; QUOTE = 1; }
  string symbol = 1; google.protobuf.Timestamp time = 2; Kind kind = 3; repeated Level levels = 4;
  map<string, Level> venues = 5; google.protobuf.DoubleValue last = 6; google.type.Decimal mark = 7;
  google.type.Money cost = 8; optional double price = 9; Book previous = 10; } }"""
LEVEL = {
    "common/level.proto": """import "confluent/type/decimal.proto";
        message Level { confluent.type.Decimal px = 1; }""",
    "confluent/type/decimal.proto": """package confluent.type;
        message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }""",
}


def test_protobuf_references_nested_and_well_known_types_follow_the_same_paths(registry):
    write = registry.protobuf(message_class(BOOK, "Feed.Book", LEVEL))
    level = {"px": {"value": bytes([150]).rjust(2, b"\0"), "scale": 2}}
    start = {"symbol": "A", "time": {"seconds": 1, "nanos": 5}}
    prices = {"levels": [level], "venues": {"X": level}, "last": {"value": 1.5}, "price": 1.5}
    prices |= {"mark": {"value": "1.5"}, "cost": {"units": 1, "nanos": 5 * 10**8}}
    book = start | prices | {"previous": {"price": 1.5}}
    values = [write(book), write(book | {"kind": "QUOTE"}), write(start)]
    for path in "levels.0.px", "venues.X.px", "last", "mark", "cost", "price", "previous.price":
        decoder = decoder_of(registry, price=path, where={"kind": "TRADE"})
        assert rows(decoder, values) == [("A", 10**9 + 5, 1.5)], path
        assert +decoder.rejected == {"bad_price": 1}


def test_a_protobuf_time_or_high_that_was_not_set_is_not_zero(registry):
    source = PROTO.replace("}", "double high = 4; double volume = 5; }")
    write = registry.protobuf(message_class(source))
    decoder = decoder_of(registry, fields={"volume": "volume"})
    ticks = ticks_of(decoder, [write(TICK), write({"symbol": "A", "price": 1})])
    assert {name: one.tolist() for name, one in ticks.fields.items()} == {"volume": [0]}
    assert +decoder.rejected == {"bad_time": 1}


def test_a_registry_that_gives_only_proto_text_is_read_too(registry):
    level = """syntax = "proto3"; import "confluent/meta.proto";
        import "confluent/type/decimal.proto";
        message Level { confluent.type.Decimal px = 1 [(confluent.field_meta) = {doc: "a"}]; }"""
    registry.client.register_schema("level", Schema(level, "PROTOBUF"))
    reference = SchemaReference("common/level.proto", "level", 1)
    schema = Schema(f'syntax = "proto3"; {BOOK}', "PROTOBUF", [reference])
    number = registry.client.register_schema("book", schema)
    book = message_class(BOOK, "Feed.Book", LEVEL)(
        symbol="A", time={"seconds": 1}, levels=[{"px": {"value": b"\x0f", "scale": 1}}]
    )
    value = b"\0" + number.to_bytes(4) + b"\x04\x02\x02" + book.SerializeToString()
    assert rows(decoder_of(registry, price="levels.*.px"), [value]) == [("A", 10**9, 1.5)]


def test_a_key_with_a_schema_gives_the_symbol(registry, writer):
    keys = [registry.avro("string")("B", None, "key"), b"C", None]
    keys.append(registry.avro(record("Key", id="string"))({"id": "D"}, None, "key"))
    found = rows(decoder_of(registry, symbol="$key"), [writer("avro")(TICK)] * 4, keys)
    assert [row[0] for row in found] == ["B", "C", "D"]


@pytest.mark.parametrize("kind", ["avro", "protobuf"])
def test_broken_messages_never_touch_their_neighbours_in_any_batching(registry, writer, kind):
    rng, write = random.Random(0), writer(kind)
    good, values = write(TICK | {"symbol": "neighbour"}), []
    for _ in range(1000):
        bad = write(TICK)
        at = rng.randrange(5, len(bad))
        values += [
            bad[:at] + rng.randbytes(rng.choice([0, 1, 9])) + bad[at + rng.choice([1, 99]) :]
        ]
        values += [good] * rng.choice([0, 1])
    whole, single = decoder_of(registry), decoder_of(registry)
    found = rows(whole, values)
    assert found.count(("neighbour", *ROW[1:])) == values.count(good)
    assert found == [row for value in values for row in rows(single, [value])]
    assert whole.rejected == single.rejected
    assert whole.rejected[f"not_{kind}"] > 100
    assert len(found) + whole.rejected.total() == len(values)


@pytest.mark.parametrize(
    ("status", "cause"),
    [(0, "no whole HTTP"), (503, "503"), (429, "429"), (403, "registry_username"), (404, "check")],
)
def test_a_registry_that_fails_holds_the_batch_and_counts_nothing(
    registry, writer, monkeypatch, status, cause
):
    monkeypatch.setattr(decoder_module, "_CHUNK_BYTES", 10)
    decoder, known, new = decoder_of(registry), writer("avro")(TICK), writer("protobuf")(TICK)
    assert rows(decoder, [known]) == [ROW]
    registry.status, batch = status, [b"oops", known, new]
    assert cause in why_held(decoder, batch)
    assert rows(decoder, [known]) == [ROW]
    assert not +decoder.rejected
    registry.status = None
    assert rows(decoder, batch) == [ROW, ROW]
    assert +decoder.rejected == {"not_json": 1}


def test_a_schema_that_does_not_exist_or_makes_no_sense_rejects_its_messages(registry):
    nonsense = [Schema("{", "AVRO"), Schema('"Nope"', "AVRO"), Schema("message {", "PROTOBUF")]
    numbers = [registry.client.register_schema("x", schema) for schema in nonsense]
    decoder = decoder_of(registry)
    assert rows(decoder, [b"\0\0", *(b"\0" + n.to_bytes(4) + b"x" for n in (*numbers, 99))]) == []
    assert +decoder.rejected == {"unknown_schema": 5}
    assert "the registry that their producer uses" in decoder.problem


def test_a_missing_extra_holds_the_batch_and_says_what_to_install(registry, writer, monkeypatch):
    value = writer("avro")(TICK)
    monkeypatch.setitem(sys.modules, "connectors.messages.codecs.avro", None)
    assert "pip install 'volspan[schemas]'" in why_held(decoder_of(registry), [value])


def test_a_registry_behind_tls_and_a_password_shows_no_secret(tmp_path, caplog):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=r -keyout key -out crt -addext"
    alias = "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), alias], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    (file := tmp_path / "password").write_text("s3cret-old\n")
    login = {"registry_username": "me", "registry_password_file": file}
    with closing(Registry(tls)) as registry:
        registry.login, values = "me:s3cret-new", [registry.avro(AVRO)(TICK)]
        assert "not trusted" in why_held(decoder_of(registry, **login), values)
        decoder = decoder_of(registry, **login, registry_ca_file=tmp_path / "crt")
        assert "refuses access" in why_held(decoder, values)
        file.write_text("s3cret-new\n")
        assert rows(decoder, values) == [ROW]
    format = MessageFormat(registry_username="me", registry_password="s3cret")
    assert "s3cret" not in f"{caplog.text} {format!r} {format.model_dump_json()}"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"registry": "https://me:s3cret@host"}, "no credentials"),
        ({"registry": "host:8081"}, "https://HOST"),
        ({"registry": "http://host", "registry_password": "s3cret"}, "both a username"),
        ({"registry": "http://host", "schema_file": "a.avsc"}, "not both"),
        ({"protobuf_type": "A"}, "needs a schema_file"),
        ({"schema_file": "a.avsc", "prefixed": True}, "give the file of each id"),
        ({"avro_schemas": {"7": "bad.avsc"}}, "avro_schemas bad.avsc: not an Avro schema"),
        ({"schema_file": "absent.avsc"}, "absent.avsc: No such file"),
        ({"schema_file": "bad.avsc"}, "bad.avsc: not an Avro schema"),
        ({"schema_file": "bad.desc"}, "bad.desc: not an .avsc file"),
        ({"schema_file": "two.proto"}, "protobuf_type to one of A, B"),
    ],
)
def test_settings_that_cannot_work_are_named_at_the_start(tmp_path, monkeypatch, settings, cause):
    monkeypatch.chdir(tmp_path)
    for name in "bad.avsc", "bad.desc":
        (tmp_path / name).write_text("{")
    (tmp_path / "two.proto").write_text('syntax = "proto3"; message A {} message B {}')
    with pytest.raises(ValueError, match=cause) as raised:
        Decoder(load(message=settings).message)
    assert "s3cret" not in str(raised.value)


def test_a_local_avro_schema_reads_bare_or_prefixed_messages(writer, tmp_path):
    (file := tmp_path / "trade.avsc").write_text(json.dumps(AVRO))
    value = writer("avro")(TICK)
    assert rows(decoder_of(schema_file=file), [value[5:]]) == [ROW]
    assert rows(decoder_of(avro_schemas={id_of(value[:5]): file}), [value]) == [ROW]
    assert rows(decoder := decoder_of(schema_file=file), [value]) == []
    assert "message.avro_schemas" in decoder.problem
    lines = make_decoder(MessageFormat(schema_file=file))
    assert rows(lines, [json.dumps(TICK).encode()]) == [ROW]


@pytest.mark.parametrize("name", ["trade.proto", "trade.desc"])
def test_a_local_protobuf_schema_reads_bare_and_prefixed_messages(writer, tmp_path, name):
    source = f"package m; {PROTO} message Other {{}}"
    text = f'syntax = "proto3"; {source}'.encode()
    (tmp_path / name).write_bytes(text if name.endswith("proto") else descriptor_set(source))
    value = writer("protobuf")(TICK)
    decoder = decoder_of(schema_file=tmp_path / name, protobuf_type="Trade")
    assert rows(decoder, [value, value[6:]]) == [ROW, ROW]


@pytest.mark.parametrize("kind", ["avro", "protobuf"])
def test_while_every_message_is_rejected_the_decoder_says_why(registry, writer, kind):
    headers, value, plain = [], writer(kind)(TICK), Decoder()
    plain.decode([value] * 30)
    assert "(30 not_json). They name a schema in a registry: set message.registry" in plain.problem
    plain.decode([json.dumps(TICK).encode()])
    plain.decode([value])
    assert plain.problem is None

    bare = writer(kind, **IN_HEADER)(TICK, headers)
    for given, advice in ([headers], "set message.registry"), (None, "set message.schema_file"):
        (plain := Decoder()).decode([bare], None, given)
        assert advice in plain.problem

    assert rows(decoder := decoder_of(registry, price="px"), [value]) == []
    assert "Saw the fields 'symbol', 'time', 'price'" in decoder.problem


STRAY = b"\0\0\0\0\x63rest"
LOST_REFERENCE = [{"name": "a", "subject": "lost", "version": 1}]
ANSWERS = {
    **{str(status): (status, {}) for status in (200, 400, 401, 403, 404, 429, 500, 503)},
    "silence": (0, {}),
    "a list": (200, []),
    "a lost reference": (200, {"schema": '"a"', "references": LOST_REFERENCE}),
    "a broken reference": (200, {"schema": '"a"', "references": [{}]}),
    "no fields": (200, {"schema": '{"type": "record", "fields": 7}'}),
    "another type": (200, {"schema": "", "schemaType": "XML"}),
    "no source": (200, {"schema": "\0", "schemaType": "PROTOBUF"}),
}


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("answer", ANSWERS)
def test_no_answer_about_one_schema_holds_the_batch(registry, writer, caplog, answer, alone):
    registry.answers["/schemas/ids/99.*"] = ANSWERS[answer]
    sound, decoder = [] if alone else [writer("avro")(TICK)], decoder_of(registry)
    assert rows(decoder, [STRAY, *sound]) == [ROW] * len(sound)
    assert +decoder.rejected == {"unknown_schema": 1}
    assert "rejected for want of schema 99" in caplog.text


def test_a_guid_that_the_registry_has_no_route_for_and_a_negative_id_are_rejected(registry, writer):
    registry.answers["/schemas/guids/.*"] = 404, {}
    decoder = decoder_of(registry)
    assert rows(decoder, [b"\0\x80abcdef"]) == registry.requests == []
    assert rows(decoder, [b"\1" * 20, writer("avro")(TICK)]) == [ROW]
    assert +decoder.rejected == {"unknown_schema": 2}


def test_a_schema_is_waited_for_before_it_is_given_up_and_asked_for_after(
    registry, writer, monkeypatch
):
    monkeypatch.setattr(registry_module, "PATIENCE_SECONDS", 3600)
    monkeypatch.setattr(registry_module, "ASK_AGAIN_SECONDS", 0)
    decoder, value = decoder_of(registry), writer("avro")(TICK)
    registry.answers = {"/schemas/types": (200, ["AVRO"]), "/schemas/ids/.*": (500, {})}
    wait_for(lambda: "500" in why_held(decoder, [value]) and len(registry.requests) > 8)
    monkeypatch.setattr(registry_module, "PATIENCE_SECONDS", 0)
    assert rows(decoder, [value]) == []
    registry.answers = {}
    wait_for(lambda: len(decoder.decode([value])))


def test_a_retired_reference_is_still_read(registry):
    registry.client.register_schema("px", Schema(json.dumps(record("Px", value="double")), "AVRO"))
    trade = json.dumps(record(symbol="string", time="long", price="Px"))
    write = registry.avro(Schema(trade, "AVRO", [SchemaReference("Px", "px", 1)]))
    registry.answers["/subjects/px/versions/1"] = 404, {"error_code": 40402}
    value = write(TICK | {"price": {"value": 1.5}})
    assert rows(decoder_of(registry, price="price.value"), [value]) == [ROW]


@pytest.mark.parametrize("fault", ["error", "incomplete", "reference as text"])
def test_where_the_serialized_form_of_protobuf_fails_the_text_is_read(registry, fault):
    registry.client.register_schema("px", Schema('syntax = "proto3"; message Px {}', "PROTOBUF"))
    source = f'import "px.proto"; {PROTO.replace("}", "Px px = 4; map<int32, int32> m = 5; }")}'
    schema = Schema(
        f'syntax = "proto3"; {source}', "PROTOBUF", [SchemaReference("px.proto", "px", 1)]
    )
    number = registry.client.register_schema("trade", schema)
    kind = message_class(source, imports={"px.proto": "message Px {}"})
    serialized = kind.DESCRIPTOR.file.serialized_pb
    entry = schema.to_dict() | {"schema": b64encode(serialized).decode()}
    registry.answers[r"/schemas/.*\?format=serialized"] = {
        "error": (500, {}),
        "incomplete": (200, entry | {"references": []}),
        "reference as text": (200, entry),
    }[fault]
    value = b"\0" + number.to_bytes(4) + b"\0" + kind(**TICK).SerializeToString()
    assert rows(decoder_of(registry), [value]) == [ROW]


RENAMED = record(symbol="string", time="long", px="double")
RENAMED["fields"][2]["aliases"] = ["price"]
SWAPPED = record(symbol="string", time="long", size="double", price="double")


def files_of(folder, values_and_schemas):
    files = {id_of(value[:5]): schema for value, schema in values_and_schemas}
    for name, schema in files.items():
        (folder / f"{name}.avsc").write_text(json.dumps(schema))
    return {name: folder / f"{name}.avsc" for name in files}


@pytest.mark.parametrize("name", ["price", "px"])
def test_a_price_that_was_renamed_with_an_alias_is_read_by_either_name(registry, tmp_path, name):
    old, new = registry.avro(AVRO)(TICK), registry.avro(RENAMED)(TICK | {"px": 1.5})
    registry.answers = {
        r"/schemas/ids/\d+/versions": (200, [{"subject": "ticks-value", "version": 1}]),
        "/subjects/ticks-value/versions/latest": (200, {"schema": json.dumps(RENAMED)}),
    }
    files = files_of(tmp_path, [(old, AVRO), (new, RENAMED)])
    for decoder in decoder_of(registry, price=name), decoder_of(avro_schemas=files, price=name):
        assert rows(decoder, [old]) == rows(decoder, [new]) == [ROW]


def test_without_a_registry_an_id_is_read_only_by_its_own_file(registry, tmp_path, caplog):
    first = record(symbol="string", time="long", price="double", size="double")
    old, new = (registry.avro(schema)(TICK | {"size": 9.0}) for schema in (first, SWAPPED))
    decoder = decoder_of(avro_schemas=files_of(tmp_path, [(old, first)]))
    assert rows(decoder, [old, new, old]) == [ROW, ROW]
    assert +decoder.rejected == {"unknown_schema": 1}
    assert f"avro_schemas has no file for {id_of(new[:5])}." in caplog.text
    decoder = decoder_of(avro_schemas=files_of(tmp_path, [(old, first), (new, SWAPPED)]))
    assert rows(decoder, [old, new]) == [ROW, ROW]


def test_an_id_in_a_header_is_not_read_by_the_file_of_another(registry, tmp_path):
    (file := tmp_path / "trade.avsc").write_text(json.dumps(SWAPPED))
    headers = []
    value = registry.avro(SWAPPED, **IN_HEADER)(TICK | {"size": 9.0}, headers)
    assert rows(decoder := decoder_of(schema_file=file), [value], None, [headers]) == []
    assert "set message.avro_schemas" in decoder.problem
    by_guid = decoder_of(avro_schemas={id_of(headers[0][1]): file})
    assert rows(by_guid, [value], None, [headers]) == [ROW]


@pytest.mark.parametrize(
    ("value", "header", "vendor"),
    [
        (b"\3\0" + bytes(range(20)), "", "AWS Glue"),
        (bytes(8) + b"\7\2A", "", "Apicurio"),
        (b"\2A\x80", "apicurio.value.globalId", "Apicurio"),
    ],
)
def test_a_format_that_is_not_read_is_named(registry, value, header, vendor):
    for decoder in Decoder(), decoder_of(registry):
        assert rows(decoder, [value], None, [[(header, b"7")]]) == []
        assert vendor in decoder.problem
