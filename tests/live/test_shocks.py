"""Shocks and storms: what pages, when, and how often."""

import numpy as np
import pytest

from monitor.times import DAY, MINUTE, SECOND, WEEK, iso
from tests.live.feed import clock, engine_of, noise, send, walk, watched
from tests.support import calendars, pages
from tests.support.market_data import series_in

AT = 2000


def stepped(*levels, bars=2600, gap=100):
    """Minute prices that step to each level in turn, from the bar AT on."""
    factors = np.ones(bars)
    for k, level in enumerate(levels):
        factors[AT + gap * k :] = level
    return walk(noise(bars - 1, size=5e-4)) * factors


@pytest.mark.parametrize("form", ["trades", "bars", "closes"])
@pytest.mark.parametrize(("accident", "minutes"), [*zip(pages.ACCIDENTS, (3, 3, 10), strict=True)])
def test_an_accident_pages_once_and_in_time(accident, minutes, form):
    for seed in range(10):
        (delay,) = pages.minutes_to_pages(accident, form, seed)
        assert 0 < delay <= minutes


@pytest.mark.parametrize("bar", [SECOND, MINUTE])
def test_a_storm_is_a_shock_with_its_figures_and_then_subsides(bar):
    times = clock(6000, bar)
    events = send(engine_of(bar), times, stepped(0.7, bars=6000))
    shock, subsided = (event for event in events if event.is_of_storm)
    assert (shock.cause, shock.page, shock.severity) == ("move", True, "major")
    assert (shock.onset, shock.time) == (times[AT], times[AT + 1])  # The next close confirms it.
    assert shock.move == pytest.approx(-0.3, abs=0.005)
    assert shock.volatility_since > 50 * shock.volatility_before
    assert "fell 30" in shock.summary
    assert (subsided.kind, subsided.page, subsided.episode) == ("subsided", False, shock.id)
    assert sum(event.page for event in events) == 1


@pytest.mark.parametrize(("second", "expected"), [(0.9, 1), (0.6, 2)])
def test_a_storm_pages_again_only_if_it_grows_much_worse(second, expected):
    events = send(engine_of(), clock(2600), stepped(0.95, second, gap=40))
    assert sum(event.page for event in events) == expected


def test_one_stray_print_high_or_low_does_not_page():
    prices = stepped()
    highs, lows, stray = prices * 1.0002, prices * 0.9998, prices.copy()
    lows[AT], highs[AT + 100], stray[AT] = prices[AT] * 0.7, prices[AT] * 1.4, prices[AT] * 0.7
    events = send(engine_of(), clock(2600), prices, open=prices, high=highs, low=lows)
    events += send(engine_of(), clock(2600), stray)
    assert not any(event.page for event in events)


def test_a_daily_bar_pages_on_its_own_day_unless_it_is_a_factor_of_eight():
    times, prices = clock(AT + 1, DAY), stepped(0.5)[: AT + 1]
    (shock,) = (event for event in send(engine_of(DAY), times, prices) if event.page)
    assert shock.time == times[-1]
    assert "as at a 2-for-1 split" in shock.summary
    assert f"--split X@{iso(times[-1])[:10]}=2" in shock.summary
    assert not any(event.page for event in send(engine_of(DAY), times, stepped(0.1)[: AT + 1]))


def test_a_gap_across_a_night_is_a_shock_of_its_own_kind():
    times = calendars.sessions(4000)
    prices = walk(noise(3999, size=5e-4)) * np.where(np.arange(4000) >= 8 * 390, 1.35, 1)
    (shock,) = (event for event in send(engine_of(), times, prices) if event.page)
    assert (shock.cause, shock.onset) == ("gap", times[8 * 390])


@pytest.mark.parametrize("price", [1, 2, 5, 20])
@pytest.mark.parametrize("market", ["sessions", "always"])
def test_a_penny_stock_keeps_the_budget_and_seldom_pages(price, market):
    times = pages.stock_weeks(10) if market == "sessions" else clock(10 * 7 * 1440)
    events = pages.penny_grid(price, 1e-3 if market == "sessions" else 3e-4, times)
    assert sum(event.kind == "began" for event in events) <= 2 * 100 * WEEK / (30 * DAY)
    assert sum(event.page for event in events) <= 3


def test_neither_a_new_rhythm_nor_a_change_of_the_clocks_pages():
    assert pages.busy_hours(24, 4, clocks_change=14) == []


@pytest.mark.parametrize(("closes_only", "early"), [(False, 0.45), (True, 0.38)])
def test_daily_pages_are_rare_real_and_early(data, closes_only, early):
    score = pages.page_score(pages.clean_halves(data)[0], closes_only=closes_only)
    assert 252 * score.pages / score.bars <= 0.35
    assert np.all(np.array(score.shares()) >= [0.8, 0.75, early])


def test_a_stock_or_a_coin_seldom_pages_within_the_day(data):
    for path in (path for path in series_in(data, "intraday-ohlc") if path.name[0] in "uc"):
        assert pages.pages_a_week(path) <= (0.15 if path.name[0] == "u" else 1.5), path.name


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("daily-ohlc/eurchf", "2015-01-15", "2015-01-15"),
        ("daily-ohlc/aapl", "2000-09-29", "2000-09-29"),
        ("daily-ohlc/gbpusd", "2016-06-24", "2016-06-24"),
        ("daily-ohlc/sp500", "2008-09-15", "2008-09-19"),
        ("daily-ohlc/sp500", "2011-08-04", "2011-08-09"),
        ("daily-ohlc/sp500", "2015-08-20", "2015-08-24"),
        ("daily-ohlc/sp500", "2018-02-02", "2018-02-05"),
        ("daily-ohlc/sp500", "2020-02-24", "2020-02-28"),
        ("daily-ohlc/sp500", "2025-04-03", "2025-04-07"),
        ("intraday-ohlc/us5m_orcl", "2025-09-10T13:30", "2025-09-10T13:30"),
        ("intraday-ohlc/crypto5m_btc", "2023-08-17T21:35", "2023-08-17T21:45"),
        ("intraday-ohlc/crypto5m_eth", "2023-08-17T21:35", "2023-08-17T21:45"),
    ],
)
def test_a_day_that_traders_remember_pages_on_time(data, name, first, last):
    (path,) = data.glob(f"{name}.*")
    assert any(first <= iso(page.time)[: len(first)] <= last for page in pages.pages_of(path))


@pytest.mark.parametrize("age", [10, 15, 40, 100])
def test_the_wild_trading_after_a_jump_does_not_read_as_a_fall(age):
    for seed in range(5):
        returns = noise(AT + age, seed) * np.repeat([1, 6], [AT, age])
        returns[AT] = -0.15
        engine, times = engine_of(), clock(AT + age + 1)
        send(engine, times, walk(returns))
        regime = engine.snapshot("X").estimate.regime
        assert regime.ratio > 3
        assert abs(regime.start - times[AT + 1]) <= 2 * MINUTE


def test_the_summary_says_since_when_a_move_of_several_bars_ran():
    def summary(*moves):
        prices = walk(np.append(noise(500, size=5e-3), moves))
        events, _ = watched(clock(len(prices), DAY), prices, bar=DAY)
        return next(event.summary for event in events if event.kind == "shock")

    assert summary(-0.2).startswith("X fell 18.1% on the day, which is")
    expected = "X fell 14.8% on the day, and fell 18.1% since 2025-05-16, which is"
    assert summary(-0.04, -0.16).startswith(expected)
