"""Stored series that are not watched for a while."""

import numpy as np
import pytest

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.storage import codec
from monitor.times import MINUTE
from tests.live.feed import clock, noise, send, walk

FIVE = 5 * MINUTE
ALL = {"further_bars": (FIVE,), "features": ("volatility", "mean")}
TIMES = clock(4001)


def loaded(dump, bar=MINUTE, **settings):
    engine = Engine(EngineConfig(SymbolConfig(bar, **settings)))
    if dump:
        engine.load("X", dump)
    return engine


def contents(blob):
    lengths = codec.decode(blob).lengths()
    return {
        (bar, name): records.tobytes()
        for bar, length in lengths.items()
        for name, records in length.sections.items()
        if name != "shocks"  # That of a series which is not watched is seeded anew.
    }


@pytest.mark.parametrize(
    "fewer",
    [{}, {"bar": FIVE}, {"further_bars": (FIVE,)}, {"features": ("mean",)}],
    ids=["length and feature", "primary length", "feature", "volatility"],
)
def test_a_start_with_fewer_series_loses_none(fewer):
    before = loaded(None, **ALL)
    send(before, TIMES[:2000], walk(noise(1999) * np.repeat([1, 5], [1949, 50])), final=False)
    meanwhile = loaded(before.dump("X"), **fewer)
    after = loaded(meanwhile.dump("X"), **ALL)
    assert meanwhile.unwatched("X") != [] == after.unwatched("X")
    assert contents(after.dump("X")) == contents(before.dump("X"))
    for engine in before, after:
        assert engine.window_snapshot("X", MINUTE, "volatility").snapshot.episode


@pytest.mark.parametrize("missed", [6, 60, 1500])
def test_a_length_that_is_watched_again_does_not_take_its_pause_for_a_move(missed):
    moves, resumed = noise(4000), 2000 + missed
    moves[2001 : resumed - 1] += 0.3 / missed
    prices, before = walk(moves), loaded(None, **ALL)
    send(before, TIMES[:2000], prices[:2000], final=False)
    meanwhile = loaded(before.dump("X"))
    send(meanwhile, TIMES[2000:resumed], prices[2000:resumed], final=False)
    after = loaded(loaded(meanwhile.dump("X")).dump("X"), **ALL)
    events = send(after, TIMES[resumed:][:100], prices[resumed:][:100], final=False)
    window = after.window_snapshot("X", FIVE)
    assert [event for event in events if event.bar == FIVE] == []
    assert len(window.returns) > 410
    assert np.abs(window.returns).max() < 5 * np.std(moves[:2000]) * 5**0.5
