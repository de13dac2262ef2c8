import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Split, Tuning
from monitor.live.times import DAY, HOUR, MINUTE, YEAR
from tests.live.feed import START, clock, fleet_of, messy, noise, send, walk, watched

RULES = Rules(
    Tuning(window=200),
    overrides={"C*": Tuning(2 * MINUTE, 300)},
    baskets={"pair": ("A", "B")},
    splits=(Split("A", START + DAY, 1.001),),
)


def outcome(ticks, cuts=(), restart=False):
    symbols, *columns = ticks
    fleet, events = Fleet(RULES), []
    for start, stop in pairwise([0, *sorted(cuts), len(columns[0])]):
        events += fleet.update(symbols, *(column[start:stop] for column in columns))
        fleet.readings()
        if restart:
            old, fleet = fleet, Fleet(RULES)
            for symbol in old.symbols():
                fleet.load(symbol, old.dump(symbol))
    names = sorted(fleet.symbols())
    return events, [fleet.reading(name) for name in names], [fleet.dump(name) for name in names]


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


def summary():
    events, readings, _ = outcome(messy(6000, 5))
    spans = [
        (r.faults, r.estimate and (r.estimate.bars, f"{r.estimate.volatility:.6g}"))
        for r in readings
    ]
    return repr(([(event.id, event.onset) for event in events], spans))


def test_the_compiled_path_equals_its_plain_python_twin():
    code = "from tests.live.test_fleet import summary; print(summary())"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert plain.strip() == summary()


def test_one_symbols_bad_data_changes_no_other():
    symbols, codes, times, prices, final = messy(6000, 2)
    together, alone = fleet_of(), fleet_of()
    events = together.update(symbols, codes, times, prices, final)
    own = alone.update(symbols, *(column[codes == 1] for column in (codes, times, prices, final)))
    assert own == [event for event in events if event.symbol == "B"] != []
    assert alone.dump("B") == together.dump("B")


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(), st.booleans()), max_size=40)
)
def test_no_tick_however_absurd_breaks_a_symbol(ticks):
    fleet = fleet_of()
    send(fleet, clock(300), walk(noise(299)))
    for time, price, final in ticks:
        send(fleet, [time], [price], final)
    assert np.isfinite(fleet.detail("X").returns).all()


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_results_do_not_depend_on_the_unit_of_price(unit):
    symbols, codes, times, prices, final = messy(6000, 3)
    plain = fleet_of().update(symbols, codes, times, prices, final)
    scaled = fleet_of().update(symbols, codes, times, prices * unit, final)
    assert [event.id for event in scaled] == [event.id for event in plain] != []


def test_a_warming_symbol_says_so_and_has_no_estimate():
    reading = watched(clock(21), walk(noise(20)))[1].reading
    assert 0 < reading.warmth < 1
    assert (reading.bars, reading.estimate) == (20, None)


def test_a_symbol_with_no_usable_tick_has_no_price_and_does_not_advance():
    fleet = fleet_of()
    send(fleet, [START], [np.nan])
    assert (fleet.reading("X").time, fleet.reading("X").price, fleet.advanced) == (None, None, [])
    send(fleet, [START], [1.0])
    assert fleet.advanced == ["X"]
    send(fleet, [START], [1.0])
    assert fleet.advanced == []


def test_an_open_episode_comes_with_the_volatility_since_its_onset():
    returns = noise(600)
    returns[-60:] *= 8
    events, detail = watched(clock(601), walk(returns))
    reading = detail.reading
    since = detail.returns[detail.times >= reading.episode.onset]
    assert reading.episode == events[-1]
    assert reading.last_page.pages
    assert reading.episode_volatility == pytest.approx(
        np.sqrt(np.mean(since**2) * YEAR / MINUTE), rel=0.01
    )


def test_symbols_beyond_the_limit_are_refused_in_order_of_arrival():
    fleet = fleet_of(max_symbols=2)
    codes = np.array([2, 0, 1, 1])
    fleet.update(["a", "b", "c"], codes, clock(4), np.ones(4), np.ones(4, bool))
    assert (fleet.symbols(), fleet.refused) == (["c", "a"], 2)


def test_a_dropped_symbol_starts_afresh():
    used, fresh = fleet_of(), fleet_of()
    send(used, clock(5000), walk(noise(4999)))
    used.drop("X")
    assert "X" not in used
    for fleet in (used, fresh):
        send(fleet, clock(50), walk(noise(49)))
    assert used.dump("X") == fresh.dump("X")


def test_reading_while_the_fleet_grows_changes_nothing():
    names = [f"S{i}" for i in range(300)]

    def fill(fleet):
        for seed, name in enumerate(names):
            send(fleet, clock(300), walk(noise(299, seed)), symbol=name)
        return fleet

    watched_fleet = fleet_of()
    with ThreadPoolExecutor() as threads:
        filling = threads.submit(fill, watched_fleet)
        while not filling.done():
            watched_fleet.readings()
    assert filling.result().readings() == fill(fleet_of()).readings()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Tuning(window=3), "window of 3"),
        (lambda: Tuning(bar=0), "bar must be"),
        (lambda: Split("X", 0, 0.0), "ratio above 0"),
        (lambda: Rules(baskets={"b": ("X", "X")}), "two or more members"),
        (lambda: Rules(baskets={"X": ("X", "Y")}), "both a basket and a member"),
        (lambda: Rules(overrides={"X": Tuning(HOUR)}, baskets={"b": ("X", "Y")}), "same bar"),
        (lambda: fleet_of(timezone="Mars/Olympus"), "not a time zone"),
    ],
)
def test_bad_rules_are_refused_with_their_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
