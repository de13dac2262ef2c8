"""What highs and lows add, and that no fault of theirs is a change of volatility."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY
from tests.support import calendars, pages, whole_bars
from tests.support.forecasts import breaches, prepare, qlike, readings_of
from tests.support.whole_bars import BARS, simulate, ticks_of


@pytest.mark.parametrize("name", BARS)
def test_the_span_holds_its_level(name):
    assert 0.07 <= whole_bars.share_changed(400, **BARS[name]) <= 0.13


def test_the_span_sees_a_doubling_that_is_ten_bars_old():
    assert whole_bars.share_changed(200, factor=2, age=10) >= 0.9


def test_a_doubling_raises_an_alert_within_eight_bars():
    assert whole_bars.delay(200, factor=2, every=5000) <= 8


def test_false_alerts_keep_the_budget():
    assert whole_bars.bars_between_false_alerts(15, 2000) >= 2000 / 1.5


def test_figures_stay_in_the_units_of_close_to_close_returns():
    bars = simulate(0, np.ones((30, 1000)), steps=5)
    ours, closes = (whole_bars.watch(bars, whole)[0].snapshots() for whole in (True, False))
    levels = ([one.estimate.forecast[22] for one in found] for found in (ours, closes))
    assert np.divide(*map(np.mean, levels)) == pytest.approx(1, abs=0.03)


def episodes(events):
    return sum(event.kind == "began" for event in events)


def flat_era(first, high, low, close):
    first[:, :1000] = high[:, :1000] = low[:, :1000] = close[:, :1000]


def ranges_stop(first, high, low, close):
    high[:, 1000:] = low[:, 1000:] = np.nan


def stale_opens(first, high, low, close):
    first[:, 1000:] = first[:, [1000]]


def stray_low(first, high, low, close):
    low[:, 1000] -= 500


def close_outside_the_range(first, high, low, close):
    high[:, 1000::7] = close[:, 1000::7] - 0.01


def narrower_feed(first, high, low, close):
    high[:, :1000], low[:, :1000] = (
        np.maximum(first, close)[:, :1000],
        np.minimum(first, close)[:, :1000],
    )


@pytest.mark.parametrize(
    "spoil", [flat_era, ranges_stop, stale_opens, stray_low, close_outside_the_range, narrower_feed]
)
def test_a_fault_of_the_bars_is_no_change_of_volatility(spoil):
    bars = [part.copy() for part in simulate(2, np.ones((60, 1150)))]
    closes, by_chance = whole_bars.watch(bars, whole_bars=False)
    clean = closes.snapshots()
    spoil(*bars)
    engine, events = whole_bars.watch(bars)
    assert episodes(events) <= episodes(by_chance) + 2
    assert not any(event.page for event in events)
    found = [one.estimate for one in engine.snapshots()]
    assert np.mean([one.u0 > 0 for one in found]) <= 0.25
    ratios = [a.forecast[5] / b.estimate.forecast[5] for a, b in zip(found, clean, strict=True)]
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)


def test_highs_and_lows_that_arrive_in_state_of_closes_are_no_change():
    ticks = ticks_of(simulate(3, np.ones((40, 1500))))
    before, after = (Engine(EngineConfig(SymbolConfig(DAY, whole_bars=x))) for x in (False, True))
    before.update(ticks[:40_000])
    for name in before.symbols():
        after.load(name, before.dump(name))
    upgraded, undisturbed = (engine.update(ticks[40_000:]).events for engine in (after, before))
    assert episodes(upgraded) <= episodes(undisturbed) + 1


def test_the_defective_series_raise_no_page_that_their_closes_do_not_support(data):
    for name in pages.DEFECTIVE:
        (path,) = (data / "daily-ohlc").glob(f"{name}.*")
        rises = [e.time for e in pages.events_of(path, closes_only=True) if e.direction == "rise"]
        for page in pages.pages_of(path):
            assert np.abs(np.array(rises) - page.time).min() <= 30 * DAY, page.summary


def test_the_forecast_of_the_sp500_is_better_with_whole_bars():
    whole, closes = (prepare(whole_bars.sp500(), whole_bars=x) for x in (True, False))
    losses = [qlike(one.forecast, one.outcome).mean(axis=0) for one in (whole, closes)]
    assert (losses[0] < losses[1]).all()


def test_a_forecast_takes_in_the_night_that_its_horizon_crosses():
    times, moves = calendars.sessions(20 * 390), np.random.default_rng(0).normal(size=(1, 20 * 390))
    moves[:, ::390] *= 20
    ticks = replace(ticks_of([np.cumsum(moves, axis=1)] * 4), times=times, fields={})
    readings = readings_of(ticks, times[1] - times[0])[0]
    noon, close = (readings.iloc[row]["forecast_22"] for row in (-200, -10))
    assert close / noon == pytest.approx(np.sqrt((21 + 400) / 22), rel=0.35)


@pytest.mark.parametrize(
    ("confidence", "low", "high"), [(0.99, 0.008, 0.0125), (0.95, 0.045, 0.055)]
)
def test_the_value_at_risk_is_breached_as_often_as_it_says(data, confidence, low, high):
    paths = pages.clean_halves(data)[0][::2]
    samples = (prepare(pages.prices_of(path).ticks, confidence=confidence) for path in paths)
    assert low <= np.concatenate(list(map(breaches, samples))).mean() <= high


def test_a_crash_from_open_to_close_counts_in_full():
    bars = [part.copy() for part in simulate(4, np.ones((1, 600)))]
    bars[2][0, -1] = bars[3][0, -1] = bars[3][0, -2] - 100
    estimate = whole_bars.watch(bars)[0].snapshot("0").estimate
    # No level rests on fewer than five bars, of which the other four were calm.
    assert estimate.regime.level == pytest.approx(0.1 * np.sqrt(365.25 / 5), rel=0.1)
