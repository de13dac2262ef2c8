import tracemalloc

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.live import symbols
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.live.storage.codec import StateError
from monitor.times import HOUR, MINUTE
from tests.live.feed import clock, engine_of, messy, noise, send, walk

TIMES, PRICES = clock(1501), walk(noise(1500))


@pytest.fixture(scope="module")
def stored():
    engine = engine_of()
    send(engine, TIMES[:1301], PRICES[:1301])
    return engine.dump("X")


@pytest.mark.parametrize(("length", "kept"), [(100, 100), (1000, 1000), (1100, 1100), (5000, 1200)])
def test_a_new_window_and_sensitivity_keep_the_stored_bars(stored, length, kept):
    engine = Engine(
        EngineConfig(SymbolConfig(window=length, sensitivity=Sensitivity(min_change=3)))
    )
    engine.load("X", stored)
    assert engine.snapshot("X").estimate is not None
    send(engine, TIMES[1301:], PRICES[1301:])
    assert np.array_equal(engine.window_snapshot("X").prices, PRICES[-kept:])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda blob: b"", "damaged"),
        (lambda blob: blob[:-9], "damaged"),
        (lambda blob: blob[:999] + bytes([blob[999] ^ 1]) + blob[1000:], "damaged"),
        (lambda blob: blob[:4] + b"\x63" + blob[5:], "format 99.*upgrade"),
    ],
)
def test_damaged_or_newer_state_is_refused_and_changes_nothing(stored, spoil, cause):
    engine = engine_of()
    engine.load("X", stored)
    with pytest.raises(StateError, match=cause):
        engine.load("X", spoil(stored))
    assert engine.dump("X") == stored


def test_state_of_another_bar_is_refused_with_the_way_out(stored):
    with pytest.raises(StateError, match="--bar 1m"):
        engine_of(HOUR).load("X", stored)


@pytest.mark.parametrize("baskets", [{}, {"pair": ("A", "C")}])
def test_a_basket_that_is_gone_or_has_other_members_starts_afresh(baskets):
    old, new = engine_of(baskets={"pair": ("A", "B")}), engine_of(baskets=baskets)
    old.update(messy(1000, 0))
    new.load("pair", old.dump("pair"))
    assert new.symbols() == []


def test_a_basket_keeps_its_state_when_its_members_are_listed_in_another_order():
    ticks = messy(3000, 0)
    old, new = engine_of(baskets={"pair": ("A", "B")}), engine_of(baskets={"pair": ("B", "A")})
    old.update(ticks[:2000])
    for name in old.symbols():
        new.load(name, old.dump(name))
    assert new.update(ticks[2000:]).events == old.update(ticks[2000:]).events
    assert new.snapshot("pair").correlation == old.snapshot("pair").correlation is not None


def test_one_more_bar_changes_a_small_part_of_a_dump(stored):
    engine = engine_of()
    engine.load("X", stored)
    send(engine, TIMES[1301:1302], PRICES[1301:1302])
    later = engine.dump("X")
    pages = [stored[at : at + 1024] != later[at : at + 1024] for at in range(0, len(later), 1024)]
    assert sum(pages) < len(pages) / 3


def test_a_name_with_few_bars_takes_little_memory_and_storage():
    engine, prices = engine_of(), walk(noise(19))
    send(
        engine_of(), clock(19), prices[:19], high=prices[:19], low=prices[:19]
    )  # Loads the kernels.
    tracemalloc.start()
    for row, time in enumerate(clock(19)):
        names, codes = [f"option {i}" for i in range(300)], np.arange(300)
        fields = {
            "open": np.full(300, prices[row]),
            "high": np.full(300, 110.0),
            "low": codes + 1.0,
        }
        engine.update(
            Ticks(names, codes, codes * 0 + time, prices[row] + codes, codes >= 0, fields)
        )
        if row == 0:  # The rows that every new name uses in turn are there now.
            (table,) = (pipeline.table for pipeline in engine._symbols.pipelines.values())
            shared = sum(table[name].nbytes for name in table.sections)
    used = tracemalloc.get_traced_memory()[0] - shared
    tracemalloc.stop()
    assert engine.snapshot("option 7").bars == 18
    assert len(engine.dump("option 7")) <= 4000
    assert used / 300 <= 4000


def test_a_new_name_has_a_row_only_while_it_is_busy(monkeypatch):
    monkeypatch.setattr(symbols, "IDLE_BATCHES", 10)
    engine, at_once, prices = engine_of(), engine_of(), walk(noise(120))

    def has_row(name):
        return engine._handles[name][0].row >= 0

    for name, times in ("slow", clock(57, MINUTE // 3)), ("busy", clock(57, MINUTE // 30)):
        send(at_once, times, prices[:57], False, name)
        for time, price in zip(times, prices, strict=False):
            send(engine, [time], [price], False, name)
    assert (has_row("slow"), has_row("busy")) == (False, True)
    for time, price in zip(clock(60), prices, strict=False):
        send(engine, [time], [price], symbol="old")
    for time in clock(20):
        send(engine, [time], [1.0], symbol="another")
    assert (has_row("busy"), has_row("old")) == (False, True)
    assert [engine.dump(name) == at_once.dump(name) for name in ("slow", "busy")] == [True, True]
