import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, Split, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, HOUR, MINUTE, YEAR
from tests.live.feed import START, clock, engine_of, messy, noise, send, ticks_of, walk, watched

CONFIG = EngineConfig(
    SymbolConfig(window=200),
    overrides={"C*": SymbolConfig(2 * MINUTE, 300)},
    baskets={"pair": ("A", "B")},
    splits=(Split("A", START + DAY, 1.001),),
)


def outcome(ticks, cuts=(), restart=False):
    engine, events = Engine(CONFIG), []
    for start, stop in pairwise([0, *sorted(cuts), len(ticks)]):
        events += engine.update(ticks[start:stop]).events
        engine.snapshots()
        if restart:
            old, engine = engine, Engine(CONFIG)
            for symbol in old.symbols():
                engine.load(symbol, old.dump(symbol))
    names = sorted(engine.symbols())
    return events, [engine.snapshot(name) for name in names], [engine.dump(name) for name in names]


@settings(max_examples=25)
@given(st.integers(0, 99), st.lists(st.integers(0, 9000), max_size=30), st.booleans())
def test_results_are_the_same_for_any_batching_and_any_restarts(seed, cuts, restart):
    ticks = messy(9000, seed)
    whole = outcome(ticks)
    assert whole[0]
    assert outcome(ticks, cuts, restart) == whole


def test_results_are_the_same_one_tick_at_a_time():
    ticks = messy(4000, 1)
    assert outcome(ticks, range(2500, 4000)) == outcome(ticks)


def test_single_ticks_give_what_a_batch_gives():
    ticks, engine, events = messy(9000, 1), Engine(CONFIG), []
    columns = ticks.codes, ticks.times, ticks.prices, ticks.final
    for code, *tick in zip(*(column.tolist() for column in columns), strict=True):
        events += engine.take(ticks.symbols[code], *tick, {})
    expected, _, dumps = outcome(ticks)
    assert events == expected != []
    assert [engine.dump(name) for name in sorted(engine.symbols())] == dumps


def test_the_first_override_that_matches_wins():
    first, second, third = (SymbolConfig(window=bars) for bars in (100, 200, 300))
    config = EngineConfig(overrides={"AB": first, "A*": second, "AC": third, "[B]": third})
    found = [config.for_symbol(name).window for name in ("AB", "AC", "B", "C")]
    assert found == [100, 200, 300, 1000]


def summary():
    events, snapshots, _ = outcome(messy(6000, 5))
    spans = [
        (r.faults, r.estimate and (r.estimate.bars, f"{r.estimate.level:.6g}")) for r in snapshots
    ]
    return repr(([(event.id, event.onset) for event in events], spans))


def test_compiling_changes_no_result():
    """This is the same source uncompiled. The formulas themselves are in test_formulas.py."""
    code = "from tests.live.test_engine import summary; print(summary())"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert plain.strip() == summary()


def test_one_symbols_bad_data_changes_no_other():
    ticks = messy(6000, 2)
    together, alone = engine_of(), engine_of()
    events = together.update(ticks).events
    own = alone.update(ticks[ticks.codes == 1]).events
    assert own == [event for event in events if event.symbol == "B"] != []
    assert alone.dump("B") == together.dump("B")


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(), st.booleans()), max_size=40)
)
def test_no_tick_however_absurd_breaks_a_symbol(ticks):
    engine = engine_of()
    send(engine, clock(300), walk(noise(299)))
    for time, price, final in ticks:
        send(engine, [time], [price], final)
    assert np.isfinite(engine.window_snapshot("X").returns).all()


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_results_do_not_depend_on_the_unit_of_price(unit):
    ticks = messy(6000, 3)
    plain = engine_of().update(ticks).events
    scaled = engine_of().update(replace(ticks, prices=ticks.prices * unit)).events
    assert [event.id for event in scaled] == [event.id for event in plain] != []


def test_a_warming_symbol_says_so_and_has_no_estimate():
    snapshot = watched(clock(21), walk(noise(20)))[1].snapshot
    assert 0 < snapshot.warmth < 1
    assert (snapshot.bars, snapshot.estimate) == (20, None)


def test_a_symbol_with_no_usable_tick_has_no_price_and_does_not_advance():
    engine = engine_of()

    def advanced(price):
        return engine.update(ticks_of([START], [price])).advanced

    assert advanced(np.nan) == []
    assert (engine.snapshot("X").time, engine.snapshot("X").price) == (None, None)
    assert [advanced(1.0), advanced(1.0)] == [["X"], []]


def test_an_open_episode_comes_with_the_volatility_since_its_onset():
    returns = noise(600)
    returns[-60:] *= 8
    events, detail = watched(clock(601), walk(returns))
    snapshot = detail.snapshot
    since = detail.returns[detail.times >= snapshot.episode.onset]
    assert snapshot.episode == events[-1]
    assert snapshot.last_page.page
    assert snapshot.episode_volatility == pytest.approx(
        np.sqrt(np.mean(since**2) * YEAR / MINUTE), rel=0.01
    )


def test_symbols_beyond_the_limit_are_refused_in_order_of_arrival():
    engine = engine_of(max_symbols=2)
    codes = np.array([2, 0, 1, 1])
    output = engine.update(Ticks(["a", "b", "c"], codes, clock(4), np.ones(4), np.ones(4, bool)))
    assert (engine.symbols(), output.refused) == (["c", "a"], 2)


def test_a_dropped_symbol_starts_afresh():
    used, fresh = engine_of(), engine_of()
    send(used, clock(5000), walk(noise(4999)))
    used.drop("X")
    assert "X" not in used
    for engine in (used, fresh):
        send(engine, clock(50), walk(noise(49)))
    assert used.dump("X") == fresh.dump("X")


def test_reading_while_the_engine_grows_changes_nothing():
    names = [f"S{i}" for i in range(300)]

    def fill(engine):
        for seed, name in enumerate(names):
            send(engine, clock(300), walk(noise(299, seed)), symbol=name)
        return engine

    read_meanwhile = engine_of()
    with ThreadPoolExecutor() as threads:
        filling = threads.submit(fill, read_meanwhile)
        while not filling.done():
            read_meanwhile.snapshots()
    assert filling.result().snapshots() == fill(engine_of()).snapshots()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: SymbolConfig(window=3), "window of 3"),
        (lambda: SymbolConfig(bar=0), "bar must be"),
        (lambda: Split("X", 0, 0.0), "ratio above 0"),
        (lambda: EngineConfig(baskets={"b": ("X", "X")}), "two or more members"),
        (lambda: EngineConfig(baskets={"X": ("X", "Y")}), "both a basket and a member"),
        (
            lambda: EngineConfig(overrides={"X": SymbolConfig(HOUR)}, baskets={"b": ("X", "Y")}),
            "same bar",
        ),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
