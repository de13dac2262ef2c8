"""Wrong times, outages and short bars must neither blind a symbol nor spoil its figures."""

import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE, SECOND, WEEK, YEAR
from tests.live.feed import START, clock, engine_of, messy, send, ticks_of, watched
from tests.support import alerts
from tests.support import noise as simulated
from tests.support.wrong_times import WrongRun, failures, steady, volatility


def test_a_symbol_recovers_from_any_run_of_wrong_times():
    runs = [WrongRun.draw(np.random.default_rng(seed)) for seed in range(1000)]
    assert {run: found for run in runs if (found := failures(run))} == {}


@pytest.mark.parametrize(
    "run",
    [
        WrongRun("trades", 4126, 84, 7 * MINUTE, 0),  # The true times fit no gap.
        WrongRun("sessions", 780, 100, HOUR, 0),  # The night hides the gap.
        WrongRun("days", 0, 108, 102 * DAY, 0),  # Nothing came before.
        WrongRun("sessions", 0, 72, 75 * MINUTE, 0),
        WrongRun("sessions", 775, 48, 0, 14),  # The wrong times fill a night.
    ],
)
def test_a_symbol_recovers_from_runs_that_are_hard_to_see(run):
    assert failures(run) == []


def test_a_feed_that_lags_behind_another_does_not_set_the_clock_back_each_time():
    ahead = clock(3000, 5 * SECOND).reshape(-1, 20)
    times = np.stack([ahead, ahead - 5 * MINUTE - SECOND], axis=1).ravel()
    faults = watched(times, steady(6000), final=False)[1].snapshot.faults
    assert faults["late"] > 2900
    assert faults.get("rewound", 0) <= 2


@pytest.mark.parametrize("back", [30, 400, 5000])
def test_ticks_that_are_sent_again_never_set_the_clock_back(back):
    ticks, engine = messy(9000, 3), engine_of()
    engine.update(ticks)
    assert engine.update(ticks[-back:]).events == []
    assert not any("rewound" in one.faults for one in engine.snapshots())


def test_an_outage_does_not_lower_a_young_symbols_volatility():
    times, prices = clock(600), steady(600)
    broken = watched(times + 150 * MINUTE * (np.arange(600) > 300), prices)[1]
    assert volatility(broken) == pytest.approx(volatility(watched(times, prices)[1]), rel=0.005)


def test_one_members_wrong_times_raise_no_event_of_its_basket():
    for seed in range(10):
        returns = simulated.correlated(np.random.default_rng(seed), np.full(900, 0.7), 2)
        engine, times = engine_of(DAY, baskets={"pair": ("A", "B")}), clock(900, DAY)
        prices, wrong = 100 * np.exp(np.cumsum(returns, axis=1) / 100), times.copy()
        wrong[500:502] += 70 * YEAR
        events = []
        for start in range(0, 900, 20):
            own = slice(start, start + 20)
            events += send(engine, wrong[own], prices[0, own], symbol="A")
            events += send(engine, times[own], prices[1, own], symbol="B")
        assert engine.snapshot("pair").time == times[-1]
        assert engine.window_snapshot("pair").returns[490:590].mean() == pytest.approx(
            0.75, abs=0.125
        )
        clean = alerts.replay(times, prices, DAY, {"pair": ("0", "1")})
        assert sum(e.symbol == "pair" for e in events) <= sum(e.symbol == "pair" for e in clean) + 1


@pytest.mark.parametrize(
    ("bar", "offsets"),
    [
        (WEEK, [4 * DAY, 11 * DAY, 18 * DAY, 23 * DAY]),
        (HOUR, [*(15 * MINUTE + HOUR * np.arange(10, 16)), 930 * MINUTE]),
    ],
)
def test_a_short_finished_bar_is_kept(bar, offsets):
    period = 4 * WEEK if bar == WEEK else DAY
    times = (START + period * np.arange(30)[:, np.newaxis] + offsets).ravel()
    assert "late" not in watched(times, steady(len(times)), bar=bar)[1].snapshot.faults


def test_finished_bars_that_are_always_short_do_not_pass_for_longer_ones():
    bars = engine_of(5 * MINUTE).update(ticks_of(clock(500), steady(500)), keep_bars=True).bars["X"]
    assert len(bars) <= 102
