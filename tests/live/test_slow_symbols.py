"""A symbol that trades less often than once a bar is judged by the time that each move covers."""

import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE, YEAR
from tests.live.feed import START, clock, engine_of, send, walk
from tests.support import calendars


def normal(count, size):
    return np.random.default_rng(0).normal(0, size, count)


def hourly(days, seed, at_random, volatility=0.4):
    random, count = np.random.default_rng(seed), 24 * days
    waits = random.exponential(HOUR, count) if at_random else np.full(count, HOUR)
    moves = volatility * np.sqrt(waits / YEAR) * random.standard_normal(count)
    return START + np.cumsum(waits).astype(np.int64), walk(moves)[1:]


@pytest.mark.parametrize("at_random", [False, True])
def test_hourly_prices_raise_no_page_in_600_calm_days(at_random):
    for seed in range(10):
        events = send(engine_of(), *hourly(600, seed, at_random), final=False)
        assert [event.summary for event in events if event.page] == []


@pytest.mark.parametrize("at_random", [False, True])
@pytest.mark.parametrize("volatility", [0.2, 0.4, 0.6])
def test_a_fall_of_a_fifth_among_hourly_prices_pages(at_random, volatility):
    for seed in range(50):
        times, prices = hourly(30, seed, at_random, volatility)
        prices[600:] *= 0.8
        events = send(engine_of(), times[:603], prices[:603], final=False)
        assert any(event.page and event.move < -0.15 for event in events), seed


@pytest.mark.parametrize("times", [calendars.weekdays(900), clock(900, DAY)], ids=["stock", "coin"])
@pytest.mark.parametrize("final", [False, True])
def test_daily_closes_at_the_default_bar_give_the_figures_and_pages_of_daily_bars(times, final):
    prices, default, daily = walk([*normal(898, 0.01), -0.15]), engine_of(), engine_of(DAY)
    assert not any(event.page for event in send(default, times[:-1], prices[:-1], final))
    send(daily, times[:-1], prices[:-1])
    ours, right = (engine.snapshot("X").estimate for engine in (default, daily))
    assert ours.time == right.time
    assert ours.level == pytest.approx(right.level, rel=0.02)
    assert ours.forecast == pytest.approx(right.forecast, rel=0.02)
    for name in ("value_at_risk", "sigmas", "usual"):
        assert ours.fields[name] == pytest.approx(right.fields[name], rel=0.03)
    shocks = [
        send(engine, times[-1:], prices[-1:], final or engine is daily)[0]
        for engine in (default, daily)
    ]
    assert shocks[0].page
    assert shocks[0].ratio == pytest.approx(shocks[1].ratio, rel=0.03)


@pytest.mark.parametrize("bar", [MINUTE, DAY])
@pytest.mark.parametrize(("deviations", "pages"), [(2, 0), (15, 1)])
def test_a_halt_that_was_filled_pages_as_one_that_was_left_out(bar, deviations, pages):
    halt, moves = 1500 if bar == MINUTE else 100, normal(2600, 2.8e-3)
    moves[600 : 600 + halt], moves[600 + halt] = 0, deviations * 2.8e-3 * halt**0.5
    times, prices = clock(2601, bar), walk(moves)
    for rows in (slice(None), np.r_[True, moves != 0]):
        assert sum(event.page for event in send(engine_of(bar), times[rows], prices[rows])) == pages
