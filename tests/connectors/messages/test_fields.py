"""Whole bars, splits and contracts in messages, and the fields that a user watches."""

import json

import numpy as np
import pytest

from connectors.contracts import contract_id
from connectors.files import read
from connectors.messages.decoder import Decoder
from connectors.messages.encoder import encode
from connectors.messages.schema import MessageFormat

TICK = {"symbol": "A", "time": 1737355800, "price": 2}


def decode(*documents, **format):
    return Decoder(MessageFormat(**format)).decode([json.dumps(one).encode() for one in documents])


def test_a_bad_optional_field_is_missing_and_its_tick_stays():
    ticks = decode(TICK | {"high": "x", "low": 0}, {"high": 9}, TICK | {"high": "3"}, TICK)
    np.testing.assert_equal(ticks.fields, {"high": [np.nan, 3, np.nan], "low": [0, np.nan, np.nan]})


@pytest.mark.parametrize(
    ("document", "format", "high"),
    [
        (TICK | {"k": {"h": 3}}, {"high": "k.h"}, [3]),
        (TICK | {"bars": [{"close": 2, "high": 3}], "high": 9}, {"price": "bars.*.close"}, [3]),
        (TICK | {"last": 2, "high": 9}, {"price": "last"}, None),
        (TICK | {"b": 1, "a": 3, "high": 9}, {"bid": "b", "ask": "a"}, None),
        (TICK | {"high": 9}, {"high": ""}, None),
    ],
)
def test_a_high_is_read_beside_a_price_or_close_or_at_its_own_path(document, format, high):
    ticks = decode(document, **format)
    assert ticks.prices.tolist() == [2]
    np.testing.assert_equal(ticks.fields.get("high"), high)


def test_a_mid_may_be_negative_and_only_one_zero_is_an_empty_side():
    quotes = [TICK | {"b": b, "a": a} for b, a in [(-2, -1), (-1, 2), (0, 2), (-1, 0), (0, 0)]]
    assert decode(*quotes, bid="b", ask="a").prices.tolist() == [-1.5, 0.5, 0]


def test_a_published_file_gives_the_same_ticks(tmp_path):
    (path := tmp_path / "x.csv").write_text(
        "date,open,high,low,close,splits,contract\n"
        "2024-01-02,10.1,10.4,9.9,10.2,0,ESH4\n"
        "2024-01-03,5.1,,5.0,5.2,2,ESH4\n"
        "2024-01-04,5.2,5.5,5.1,5.3,0,ESM4\n"
    )
    sent = read([path]).ticks
    received = Decoder().decode([encode(sent)])
    assert list(sent.fields) == ["open", "high", "low", "split", "contract"]
    np.testing.assert_equal(received.fields, sent.fields)
    live = decode(TICK | {"contract": " ESM4"})
    assert live.fields["contract"][0] == received.fields["contract"][-1] == contract_id("ESM4")


def test_watched_fields_are_read_beside_the_price_and_survive_publishing():
    message = b'{"symbol": "A", "time": 1, "price": 2, "volume": "3", "bid": 1.5, "ask": 2.5}'
    decoder = Decoder(MessageFormat().with_fields(["volume", "spread", "rows"]))
    expected = {"volume": [3], "bid": [1.5], "ask": [2.5]}
    ticks = decoder.decode([message])
    np.testing.assert_equal(ticks.fields, expected)
    np.testing.assert_equal(decoder.decode([encode(ticks)]).fields, expected)
    assert Decoder(MessageFormat()).decode([message]).fields == {}


def test_a_watched_field_may_have_a_path_and_a_mid_gives_its_sides():
    format = MessageFormat(bid="b", ask="a", fields={"volume": "sizes.0"})
    message = b'{"symbol": "A", "time": 1, "b": 1.5, "a": 2.5, "sizes": [3]}'
    ticks = Decoder(format.with_fields(["volume", "spread"])).decode([message])
    np.testing.assert_equal(ticks.fields, {"volume": [3], "bid": [1.5], "ask": [2.5]})


def test_a_preset_knows_where_its_volume_is():
    message = b'{"data": {"e": "trade", "s": "A", "T": 1, "p": "2", "q": "0.5"}}'
    ticks = Decoder(MessageFormat(preset="binance").with_fields(["volume"])).decode([message])
    np.testing.assert_equal(ticks.fields, {"volume": [0.5]})
