import json
import random
from collections import Counter
from datetime import datetime
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.messages import decoder as decoder_module
from connectors.messages import diagnostics
from connectors.messages.codecs import MAX_BYTES
from connectors.messages.codecs.json import MAX_DEPTH
from connectors.messages.columns import MAX_SYMBOL_LENGTH
from connectors.messages.decoder import Decoder
from connectors.messages.reasons import REASONS
from connectors.messages.schema import PRESETS, MessageFormat

ISO, TIME = "2025-01-20T06:50:00Z", 1_737_355_800 * 10**9


def tick(symbol="A", **changes):
    return json.dumps({"symbol": symbol, "time": ISO, "price": 1.5} | changes).encode()


def rows(ticks):
    symbols = [ticks.symbols[code] for code in ticks.codes]
    return list(
        zip(
            symbols,
            *(column.tolist() for column in (ticks.times, ticks.prices, ticks.final)),
            strict=True,
        )
    )


def decode(*messages, keys=None, **fields):
    decoder = Decoder(MessageFormat(**fields))
    values = [m if isinstance(m, bytes | None) else json.dumps(m).encode() for m in messages]
    return rows(decoder.decode(values, keys)), dict(decoder.rejected)


A, B = ("A", TIME, 1.5, False), ("B", TIME, 1.5, False)
PACKINGS = {
    "messages": lambda ticks: ticks,
    "array": lambda ticks: [b"[" + b",".join(ticks) + b"]"],
    "indented array": lambda ticks: [b"[\n  " + b",\n  ".join(ticks) + b"\n]\n"],
    "lines": lambda ticks: [b"\n".join(ticks)],
    "Windows lines": lambda ticks: [b"\xef\xbb\xbf" + b"\r\n\r\n".join(ticks) + b"\r\n"],
    "lines of arrays": lambda ticks: [b"\n".join(b"[" + one + b"]" for one in ticks)],
    "schema registry": lambda ticks: [b"\0\0\0\0\n[" + b",".join(ticks) + b"]"],
}
BAD = {
    b"oops": "not_json",
    b'{"symbol": "X", "price": 1.2.3}': "not_json",
    b'{"symbol": "\xff"}': "not_json",
    b'{"symbol": "\\ud800"}': "not_json",
    b'{"price": ' + b"9" * 5000 + b"}": "not_json",
    b'{"a":' * 300 + b"1" + b"}" * 300: "too_deep",
    b"null": "bad_symbol",
    b"7": "bad_symbol",
    tick(None): "bad_symbol",
    tick(" "): "bad_symbol",
    tick(True): "bad_symbol",
    tick(["X"]): "bad_symbol",
    tick("X" * (MAX_SYMBOL_LENGTH + 1)): "bad_symbol",
    tick("X", time=None): "bad_time",
    tick("X", time="now"): "bad_time",
    tick("X", time="2025-02-30T00:00:00Z"): "bad_time",
    tick("X", time=10**30): "bad_time",
    tick("X", price=None): "bad_price",
    tick("X", price=True): "bad_price",
    tick("X", price="1,234"): "bad_price",
    tick("X", price=float("nan")): "bad_price",
    tick("X", price="inf"): "bad_price",
    tick("X", price=10**400): "bad_price",
    tick("X", final="perhaps"): "bad_final",
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_message_holds_one_tick_or_many(packing):
    assert decode(*PACKINGS[packing]([tick("A"), tick("B"), tick("A")])) == ([A, B, A], {})


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("place", range(3))
def test_a_bad_tick_is_counted_by_reason_and_costs_no_other(packing, place):
    for bad, reason in BAD.items():
        ticks = [tick("A"), tick("B")]
        ticks.insert(place, bad)
        assert decode(*PACKINGS[packing](ticks)) == ([A, B], {reason: 1}), bad[:80]


def test_a_message_that_is_cut_short_keeps_its_whole_ticks():
    assert decode(b"[" + tick("A") + b"," + tick("B")[:20]) == ([A], {"not_json": 1})
    assert decode(b'{"symbol": "X",\n' + tick("A")) == ([A], {"not_json": 1})


@pytest.mark.parametrize("text", [b"a\nb\nc", b"[a,b,c]", b'{\n"a": 1,\n"b"\n'])
def test_a_message_without_any_json_is_one_fault(text):
    assert decode(text) == ([], {"not_json": 1})


def test_a_rejected_ticks_symbol_is_not_handed_on():
    assert Decoder().decode([tick("X", price=None), tick("A")]).symbols == ["A"]


def test_a_tombstone_or_an_empty_message_is_no_fault():
    assert decode(None, b"", tick()) == ([A], {})


def test_prices_may_be_text_and_those_below_zero_are_left_to_the_monitor():
    found, _ = decode(*(tick(price=price) for price in [7, "63551.02000000", " 1e-9", 0, -37.63]))
    assert [row[2] for row in found] == [7, 63551.02, 1e-9, 0, -37.63]


def test_final_marks_a_finished_bar():
    found, _ = decode(tick(final=True), tick(final=False), tick(final=None), tick(final="false"))
    assert [row[3] for row in found] == [True, False, False, False]


def test_bid_and_ask_give_the_mid_unless_a_side_is_empty():
    quotes = [tick(b="1", a=2), tick(b=0, a=2), tick(a=2)]
    assert decode(*quotes, bid="b", ask="a") == ([A], {"bad_price": 2})


def test_the_key_names_every_tick_of_its_message():
    messages = [tick("?"), None, b"[%s,%s]" % (tick("?"), tick("?")), tick("?"), tick("?")]
    keys = [b"A", b"gone", b"B", None, b"\xff"]
    assert decode(*messages, keys=keys, symbol="$key") == ([A, B, B], {"bad_symbol": 2})


@pytest.mark.parametrize(
    ("message", "paths"),
    [
        ({"m": {"s": "A"}, "t": ISO, "p": [[1.5, 9]]}, ("m.s", "t", "p.0.0")),
        ({"m.s": "A", "t": ISO, "p": 1.5}, (r"m\.s", "t", "p")),
        (["A", ISO, 1.5], ("0", "1", "-1")),
        ([["A", ISO, 1.5]], ("*.0", "*.1", "*.2")),
        ([7, [["1.5", "9", "1737355800.0"]], "trade", "A"], ("-1", "1.*.2", "1.*.0")),
        ({"t": ISO, "e": [{"s": "A", "x": [{"p": 1.5}]}]}, ("e.*.s", "t", "e.*.x.*.p")),
        ({"data": {"s": "A", "t": ISO, "p": 1.5}}, ("data.*.s", "data.*.t", "data.*.p")),
    ],
)
def test_paths_reach_into_objects_and_lists(message, paths):
    fields = dict(zip(("symbol", "time", "price"), paths, strict=True))
    assert decode(message, **fields) == ([A], {})


def test_where_leaves_out_other_messages_and_other_items():
    fields = {"symbol": "d.*.s", "price": "d.*.p", "where": {"type": "t", "d.*.ok": [True]}}
    items = [{"s": "A", "p": 1.5, "ok": True}, {"s": "X", "p": 1.5, "ok": False}]
    assert decode({"type": "ping"}, {"type": "t", "time": ISO, "d": items}, **fields) == ([A], {})


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"bid": "b"}, "both bid and ask"),
        ({"price": "a..b"}, "is not a path"),
        ({"price": "a.*.p", "time": "b.*.t"}, "another list"),
        ({"preset": "nasdaq"}, "binance"),
    ],
)
def test_a_format_that_cannot_work_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        MessageFormat(**fields)


SAMPLES = {
    "binance": {"e": "aggTrade", "E": 1, "s": "A", "p": "1.50", "T": TIME // 10**6},
    "coinbase": {"type": "match", "product_id": "A", "price": "1.5", "time": ISO},
    "cryptofeed": {"exchange": "X", "symbol": "A", "price": "1.5", "timestamp": TIME / 10**9},
    "kraken": {"channel": "trade", "type": "update"}
    | {"data": [{"symbol": "A", "price": 1.5, "timestamp": ISO}]},
}


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_reads_its_trades(preset):
    assert decode(SAMPLES[preset], preset=preset) == ([A], {})


def test_a_field_amends_its_preset():
    assert decode(SAMPLES["binance"], keys=[b"B"], preset="binance", symbol="$key") == ([B], {})


@pytest.mark.parametrize("preset", ["binance", "coinbase", "kraken"])
def test_recorded_frames_yield_the_expected_trades_and_no_fault(data, preset, caplog):
    expected = json.loads((data / "feeds" / "expected.json").read_text())[f"{preset}.ndjson"]
    frames = (data / "feeds" / f"{preset}.ndjson").read_bytes().splitlines()
    found, rejected = decode(*frames, preset=preset)
    assert Counter(row[0] for row in found) == {s: one["trades"] for s, one in expected.items()}
    assert (rejected, caplog.text) == ({}, "")
    for symbol, wanted in expected.items():
        own = [row[1:3] for row in found if row[0] == symbol]
        for row, end in (own[0], wanted["first"]), (own[-1], wanted["last"]):
            micros = round(datetime.fromisoformat(end["timestamp"]).timestamp() * 10**6)
            assert row == (micros * 1000, end["price"])


def test_size_and_nesting_are_allowed_up_to_their_limits():
    def nested(depth):
        return tick()[:-1] + b', "x": ' + b"[" * (depth - 1) + b"1" + b"]" * (depth - 1) + b"}"

    assert decode(tick().ljust(MAX_BYTES), nested(MAX_DEPTH)) == ([A, A], {})
    past = decode(tick().ljust(MAX_BYTES + 1), nested(MAX_DEPTH + 1), b"[" * MAX_BYTES)
    assert past == ([], {"too_large": 1, "too_deep": 2})


@pytest.mark.parametrize("preset", PRESETS)
def test_a_feed_that_never_fits_is_told_its_fields_and_its_preset(preset, caplog):
    decode(SAMPLES[preset])
    (line,) = caplog.messages
    assert all(f"'{name}" in line for name in SAMPLES[preset])
    assert f"The preset '{preset}' fits" in line


def test_the_warning_shows_no_values_and_grows_rare(caplog):
    decoder = Decoder()
    for _ in range(2000):
        decoder.decode([b'{"quote": {"px": [1, 2]}, "token": "hunter2"}'])
    assert len(caplog.messages) == 4
    assert "'quote.px.0', 'quote.px.1', 'token'" in caplog.text
    assert "hunter2" not in caplog.text


def test_a_wrong_preset_is_noticed_although_nothing_is_rejected(caplog):
    assert decode(*[SAMPLES["kraken"]] * 20, preset="binance") == ([], {})
    assert "The preset 'kraken' fits" in caplog.text


def test_heartbeats_raise_no_warning_but_a_changed_schema_does(caplog):
    decoder = Decoder(MessageFormat(preset="coinbase"))
    decoder.decode([json.dumps(SAMPLES["coinbase"]).encode()])
    decoder.decode([b'{"type": "heartbeat"}'] * 5000)
    assert not caplog.messages
    decoder.decode([b'{"type": "match", "product": "A"}'] * 100)
    assert "'product'" in caplog.text


def test_rejections_among_good_ticks_are_logged_at_once_and_then_summed_up(caplog, monkeypatch):
    decoder, now = Decoder(), [0.0]
    monkeypatch.setattr(diagnostics, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for bad in [b"oops"] * 50 + [tick(price=None)] * 3:
        decoder.decode([tick(), bad])
    now[0] = 60
    decoder.decode([tick()])
    assert [line.partition(":")[0] for line in caplog.messages] == [
        "rejected 1 not_json",
        "rejected 49 not_json, 1 bad_price",
        "rejected 2 bad_price",
    ]


@given(st.lists(st.sampled_from([None, *BAD, *(tick(s, time=t) for s in "AB" for t in (ISO, 9))])))
def test_results_are_the_same_for_any_batching(messages):
    whole, single, chunked = Decoder(), Decoder(), Decoder()
    expected = rows(whole.decode(messages))
    assert [row for message in messages for row in rows(single.decode([message]))] == expected
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoder_module, "_CHUNK_BYTES", 100)
        assert rows(chunked.decode(messages)) == expected
    assert whole.rejected == single.rejected == chunked.rejected


def mutated(message, rng):
    scraps = [b"[", b"]", b"{", b"}", b'"', b"\\", b",", b"\n", b"\0", b"\xff", b"-", b"9" * 30]
    scraps += [b"null", b"true", b"[]", b"{}", b"NaN", b"1e999", b"\xd9\xa3", b""]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(message) + 1)
        message = message[:at] + rng.choice(scraps) + message[at + rng.choice([0, 0, 1, 5, 30]) :]
    return message


@pytest.mark.parametrize("preset", PRESETS)
def test_fuzzed_messages_never_raise_and_never_touch_their_neighbours(preset):
    rng = random.Random(preset)
    good = json.dumps(SAMPLES[preset]).encode()
    neighbour = good.replace(b'"A"', b'"neighbour"')
    decoder = Decoder(MessageFormat(preset=preset))
    for _ in range(300):
        packed = [rng.choice(list(PACKINGS.values()))([good, good])[0] for _ in range(10)]
        messages = [one for message in packed for one in (mutated(message, rng), neighbour)]
        found = [row[1:] for row in rows(decoder.decode(messages)) if row[0] == "neighbour"]
        assert found == [A[1:]] * 10
    assert {"not_json", "bad_time"} <= set(decoder.rejected) <= set(REASONS)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=4,
)


FIELDS = st.fixed_dictionaries(dict.fromkeys(["symbol", "time", "price", "final"], JSON))


@given(st.lists(FIELDS, max_size=3))
def test_any_values_in_the_fields_make_a_tick_or_a_counted_fault(messages):
    found, rejected = decode(*messages)
    assert len(found) + sum(rejected.values()) == len(messages)
