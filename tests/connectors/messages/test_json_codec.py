"""msgspec reads flat batches. A message must mean the same there as in any other batch."""

import json
import random
from collections import Counter

import pytest

from connectors.messages.codecs import json as json_codec
from connectors.messages.codecs.json import JsonCodec

TICK = {"symbol": "BTC-USD", "time": "2024-02-29T06:50:00.25Z", "price": 102345.5}
SOUND = [
    json.dumps(TICK),
    json.dumps([TICK | {"final": True}, TICK | {"symbol": "B", "time": 1737355800123}]),
    json.dumps(TICK | {"price": "9.5", "side": "buy", "size": 1e-05, "id": None}) + "\n",
    json.dumps(TICK, separators=",:") + "\n" + json.dumps([TICK | {"time": "2025-01-20 06:50+01"}]),
    json.dumps([TICK, TICK | {"high": 9.5, "low": "1", "split": "2:1", "contract": "ESH5"}]),
]


NESTED = b'{"a": {"b": 1}}'


def assert_same_beside_a_nested_message(message, unpack=True):
    codec, alone, beside = JsonCodec(unpack), Counter(), Counter()
    (flat,), (general, _) = codec.read([message], alone), codec.read([message, NESTED], beside)
    assert (repr(list(flat)), alone) == (repr(list(general)), beside), message


def test_flat_messages_need_no_other_parser(monkeypatch):
    monkeypatch.delattr(json_codec, "from_json")
    messages = [text.encode() for text in SOUND[:3]]
    assert list(map(len, JsonCodec().read(messages, Counter()))) == [1, 2, 1]


@pytest.mark.parametrize("unpack", [True, False])
def test_any_value_is_read_alike(unpack):
    numbers = ["0", "-0", "-0.0", "1E5", "1e999", "1e-999", "NaN", "0.1234567890123456789012"]
    numbers += [sign + "9" * digits for sign in ("", "-") for digits in (19, 20, 400, 5000)]
    for value in [*numbers, "true", "null", r'"\ud800"', r'"\ud83d\ude00"', '"é"', '1, "a": 2']:
        assert_same_beside_a_nested_message(b'[{"a": %b}]' % value.encode(), unpack)


def test_spoiled_messages_are_read_alike():
    chance = random.Random(0)
    for _ in range(6000):
        message = bytearray(chance.choice(SOUND).encode())
        for _ in range(chance.randint(1, 2)):
            at = chance.randrange(len(message) + 1)
            new = chance.choices(b'\0\n\r\t "\\{}[],:.-+019eEZTn\xff', k=chance.randint(0, 2))
            message[at : at + chance.choice([0, 1, 1, 200])] = new
        assert_same_beside_a_nested_message(bytes(message))
