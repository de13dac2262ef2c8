"""Damaged files give sound ticks or one clear line, and the same from both parsers."""

import gzip
import io
import random
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from connectors.files import FileError, read, read_values
from connectors.files.formats import csv

# Not every warning: the sockets that an earlier test's Kafka client dropped may be collected here.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

FORMS = [
    ("date,close\n", "{t:%F},{p}"),
    ("Title\n\nDatum;Erster;Schlusskurs\n", "{t:%d.%m.%Y};1,5;{q}"),
    ("", "{s}000,{p},{p},{p},{p},{n}"),
    ("", "{t:%Y.%m.%d},{t:%H:%M},{p},{n}"),
    ("Price,Close,Close\nTicker,A,B\nDate,,\n", "{t:%F %T}-05:00,{p},{p}"),
    ("time,symbol,bid,ask\r\n", "{t:%FT%T}.123Z,S{n},{p},{p}\r"),
    ('"Date","Price"\n', '"{t:%m/%d/%y %I:%M %p}","${p}"'),
    ("<DATE>\t<TIME>\t<CLOSE>\n", "{t:%Y%m%d\t%H%M%S}\t{p}"),
    ("ts,px\n", "{s}.25,{p}"),
    ("date value\n", "4537{n}.5 {p}"),
]
PIECES = [
    *(bytes([byte]) for byte in b"\"',;\t \n\r\0\xff-.:/09eT#%{"),
    *(
        word.encode()
        for word in [
            "inf",
            "nan",
            "1e308",
            "1e-320",
            "9999",
            "²",
            "٣",
            "\x1b[2J",
            "\ufeff",
            "\u2028",
            "sep=",
        ]
    ),
    b"9" * 30,
    b"9" * 5000,
]


def sample(chance):
    head, row = chance.choice(FORMS)
    lines = []
    for i in range(chance.choice([1, 3, 30])):
        time, price = (
            datetime(2024, 1, 13) + timedelta(hours=25 * i),
            f"{100 + chance.random():.2f}",
        )
        fields = {"p": price, "q": price.replace(".", ","), "s": 1_700_000_000 + 60 * i}
        lines.append(row.format(t=time, n=i % 3, **fields) + "\n")
    return (head + "".join(lines)).encode()


def damage(content, chance):
    for _ in range(chance.choice([1, 2, 8])):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 0, 1, 1, 5, 40, 10**4])
        piece = chance.choice([b"", content[start // 2 : start], *PIECES])
        content = content[:start] + piece + content[end:]
    return content


def outcome(path):
    try:
        prices = read([path])
    except FileError as error:
        message = str(error)
    else:
        ticks = prices.ticks
        assert len(ticks) > 0
        assert prices.bar > 0
        assert np.isfinite(ticks.prices).all()
        assert (ticks.times[1:] >= ticks.times[:-1]).all()
        assert set(ticks.codes) == set(range(len(ticks.symbols)))
        names = [ticks.symbols[code] for code in ticks.codes]
        return sorted(zip(names, ticks.times.tolist(), ticks.prices.tolist(), strict=True))
    assert message.startswith(f"{path}: ")
    assert message.isprintable()
    assert len(message) < 1500
    return None


@pytest.mark.parametrize("seed", range(600))
def test_damaged_text(write, monkeypatch, seed):
    chance = random.Random(seed)
    path = write(damage(sample(chance), chance))
    plain = outcome(path)
    if plain is not None:
        assert np.isfinite(values_or_none(path)).all()
    monkeypatch.setattr(csv, "SMALL", 0)
    assert outcome(path) == plain


def values_or_none(path):
    try:
        return read_values([path]).values
    except FileError:
        return []


@pytest.mark.parametrize("seed", range(50))
def test_damaged_gzip(write, seed):
    chance = random.Random(seed)
    outcome(write(damage(gzip.compress(sample(chance), mtime=0), chance)))


def test_damaged_parquet(write):
    times = [datetime(2024, 1, 2) + timedelta(days) for days in range(50)]
    frame = pl.DataFrame({"time": times, "symbol": ["A", "B"] * 25, "px": np.arange(50) + 0.5})
    frame.write_parquet(stored := io.BytesIO(), compression="uncompressed")
    chance, outcomes = random.Random(0), set()
    for _ in range(300):
        content = bytearray(stored.getvalue())
        for _ in range(chance.choice([1, 2, 4])):
            content[chance.randrange(4, len(content))] = chance.randrange(256)
        outcomes.add(outcome(write(bytes(content))) is None)
    assert outcomes == {True, False}
