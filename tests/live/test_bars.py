import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE, SECOND
from tests.live.feed import START, clock, engine_of, noise, send, ticks_of, walk, watched


def test_a_bar_closes_at_its_last_trade_and_is_known_by_its_start():
    rng = np.random.default_rng(1)
    times = START + np.cumsum(rng.integers(1, 40 * SECOND, 900))
    prices = walk(noise(899))
    last = dict(zip(times // MINUTE * MINUTE, prices, strict=True))
    starts, closes = np.array(list(last))[:-1], np.array(list(last.values()))[:-1]

    _, detail = watched(times, prices, final=False)

    assert np.array_equal(detail.times, starts[1:])
    assert np.array_equal(detail.prices, closes[1:])
    assert detail.returns == pytest.approx(np.diff(np.log(closes)))


def test_a_finished_bar_closes_at_once_and_never_changes():
    _, detail = watched([START, START + MINUTE, START + MINUTE + SECOND], [100, 101, 102])
    assert detail.prices.tolist() == [101]
    assert detail.snapshot.faults == {"late": 1}


def test_a_finished_bar_may_repeat_the_last_trade():
    engine = engine_of()
    send(engine, clock(2), [100, 101], final=False)
    send(engine, clock(2)[1:], [101])
    assert engine.window_snapshot("X").prices.tolist() == [101]


def test_an_empty_bar_is_skipped_and_the_next_return_is_scaled_to_one_bar():
    _, detail = watched(START + MINUTE * np.array([0, 1, 2, 6]), walk([0.01, 0.01, 0.02]))
    assert detail.returns == pytest.approx([0.01, 0.01, 0.01])


def test_a_weekend_between_daily_bars_is_one_bar():
    times = START + DAY * np.array([2, 3, 4, 7])
    assert watched(times, walk([0.01] * 3), bar=DAY)[1].returns == pytest.approx([0.01] * 3)


def test_daily_bars_at_local_midnight_survive_the_change_of_clocks():
    times = clock(6, DAY) - HOUR * (np.arange(6) >= 3)
    _, detail = watched(times, walk(noise(5)), bar=DAY)
    assert (len(detail.returns), detail.snapshot.faults) == (5, {})


@pytest.mark.parametrize(("bar", "per_day"), [(MINUTE, 390), (HOUR, 7)])
def test_the_move_across_a_night_is_neither_a_shock_nor_a_calm(bar, per_day):
    times = np.concatenate([clock(per_day, bar, START + day * DAY) for day in range(2)])
    returns = noise(len(times) - 1)
    returns[per_day - 1] = 0.05
    events, detail = watched(times, walk(returns), bar=bar)
    assert events == []
    assert detail.returns == pytest.approx(np.delete(returns, per_day - 1))


@pytest.mark.parametrize("trades_a_bar", [0.05, 0.5, 5])
def test_annual_volatility_does_not_depend_on_how_often_a_symbol_trades(trades_a_bar):
    rng = np.random.default_rng(2)
    gaps = rng.exponential(1 / trades_a_bar, 20_000)
    returns = 0.5 * np.sqrt(gaps / (365.25 * 1440)) * rng.standard_normal(len(gaps))
    times = START + (np.cumsum(gaps) * MINUTE).astype(np.int64)
    _, detail = watched(times, walk(returns)[1:], final=False)
    annual = np.sqrt(np.mean(detail.returns**2) * detail.snapshot.estimate.bars_per_year)
    assert annual == pytest.approx(0.5, rel=0.1)


def closed(ticks, **settings):
    bars = engine_of(**settings).update(ticks, keep_bars=True).bars["X"]
    return np.array(bars[["open", "high", "low", "close"]].tolist())


def test_a_bar_of_trades_has_their_open_high_low_and_close():
    prices = walk(noise(60))
    bars = closed(ticks_of(clock(61, 10 * SECOND), prices, final=False))
    each = prices[:60].reshape(10, 6)
    assert np.array_equal(bars, np.c_[each[:, 0], each.max(1), each.min(1), each[:, -1]])


def test_short_bars_merge_into_a_long_one_and_a_close_alone_has_no_range():
    whole = {"open": [9, 10, 11], "high": [13, 12, 11], "low": [9, 8, 10]}
    merged = closed(ticks_of(clock(3), [10, 11, 10], final=False, **whole), bar=2 * MINUTE)
    assert merged.tolist() == [[9, 13, 8, 11]]
    assert np.isnan(closed(ticks_of(clock(1), [10]))[0, :3]).all()
