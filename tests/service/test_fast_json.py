"""The general decoder is the twin of the compiled scan."""

import json
import random
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.messages.decoder import Decoder
from connectors.messages.schema import MessageFormat
from monitor.service.runtime.fast_json import FlatDecoder

TICK = {"symbol": "BTC-USD", "time": "2024-02-29T06:50:00.25Z", "price": 102345.5}
SOUND = [
    json.dumps(TICK),
    json.dumps([TICK | {"final": True}, TICK | {"symbol": "B", "time": 1737355800123}]),
    json.dumps(TICK | {"price": "9.5", "side": "buy", "size": 1e-05, "id": None}) + "\n",
    json.dumps(TICK, separators=",:") + "\n" + json.dumps([TICK | {"time": "2025-01-20 06:50+01"}]),
    json.dumps([TICK, TICK | {"high": 9.5, "low": "1", "split": "2:1", "contract": "ESH5"}]),
]


def outcome(decoder, messages):
    ticks = decoder.decode(messages)
    return (
        list(ticks.symbols),
        [part.tolist() for part in (ticks.codes, ticks.times, ticks.prices, ticks.final)],
        {name: str(column.tolist()) for name, column in ticks.fields.items()},
        decoder.rejected,
    )


def assert_same(messages, **format):
    format = MessageFormat(**format)
    assert outcome(FlatDecoder(format), messages) == outcome(Decoder(format), messages), messages


def test_the_usual_messages_take_the_fast_path():
    messages = [text.encode() for text in SOUND]
    assert len(FlatDecoder(MessageFormat()).try_fast_decode(messages)) == 8
    assert_same([*messages, None, b""])


@pytest.mark.parametrize("name", ["open", "high", "low", "split", "contract"])
def test_any_value_of_an_optional_field_is_read_alike(name):
    for value in (2, -1.5, 0, "3", "", "x", None, True, float("inf"), 10**400, [1]):
        assert_same([json.dumps([TICK | {name: value}, TICK]).encode()])


@given(
    st.lists(
        st.tuples(
            st.text("AB1 /", min_size=1, max_size=3),
            st.datetimes(datetime(1960, 1, 1), datetime(2110, 1, 1)),
            st.floats(),
        ),
        min_size=1,
    )
)
def test_any_values_are_read_alike(rows):
    ticks = [{"symbol": s, "time": f"{t.isoformat()}Z", "price": price} for s, t, price in rows]
    assert_same([json.dumps(ticks).encode()])


def test_every_day_and_fraction_is_read_alike():
    times = [
        f"{y}-{m:02}-{d:02}T23:59:59"
        for y in (1970, 2000, 2023)
        for m in range(14)
        for d in (0, 1, 28, 29, 30, 31, 32)
    ]
    times += [f"2024-12-31T00:00:00.{'9876543219'[:n]}" for n in range(11)]
    times += [f"2024-01-01T{clock}" for clock in ("24:00:00", "00:60:00", "00:00:60")]
    for time in times:
        assert_same([json.dumps(TICK | {"time": f"{time}Z"}).encode()])


def test_spoiled_messages_are_read_alike():
    chance, fast = random.Random(0), 0
    for _ in range(6000):
        message = bytearray(chance.choice(SOUND).encode())
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(message) + 1)
            new = chance.choices(b'\0\n\r\t "\\{}[],:.-+019eEZTn\xff', k=chance.randint(0, 2))
            message[at : at + chance.choice([0, 1, 1, 200])] = new
        messages = [bytes(message), SOUND[0].encode()][:: chance.choice([1, -1])]
        assert_same(messages)
        fast += FlatDecoder(MessageFormat()).try_fast_decode(messages) is not None
    assert fast > 300


@pytest.mark.parametrize(
    "format",
    [
        {"preset": "cryptofeed"},
        {"preset": "coinbase"},
        {"time": "timestamp", "time_unit": "ms"},
        {"symbol": "$key"},
        {"price": "time"},
        {"high": "timestamp", "contract": "product_id"},
        {"high": "price"},
        {"bid": "price", "ask": "timestamp"},
        {"where": {"side": "sell"}},
    ],
)
def test_other_formats_are_read_alike(format):
    tick = TICK | {"timestamp": 1737355800.5, "side": "buy", "product_id": "X"}
    assert_same([json.dumps(tick).encode()], **format)
