import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor
from tests.cli.test_span import DAYS, RETURNS, write
from tests.live.feed import noise, walk

PRICES = walk(RETURNS)


def test_events_are_those_of_the_command(volspan, tmp_path):
    printed = volspan("replay", write(tmp_path / "acme.csv", close=PRICES), "--json").json
    events = monitor.replay(pd.Series(PRICES, pd.DatetimeIndex(DAYS)), symbol="acme")
    assert [event.id for event in events] == [event["id"] for event in printed] != []


def test_dated_prices_get_dates_back_and_others_rows():
    row = monitor.replay(PRICES.tolist())[0]
    dated = monitor.replay(pl.DataFrame({"date": DAYS, "close": PRICES}))[0]
    assert 1150 < row.time < 1170
    assert (dated.time, dated.onset) == (DAYS[row.time].item(), DAYS[row.onset].item())


def test_bad_prices_are_skipped_with_a_warning():
    spoiled = PRICES.copy()
    spoiled[[300, 400, 500]] = np.nan, -1, 1e6
    with pytest.warns(UserWarning, match="not positive.*bad print"):
        assert monitor.replay(spoiled)[0].time > 1150


def test_a_larger_smallest_change_silences_a_smaller_one():
    assert monitor.replay(PRICES, min_change=20, shock="off") == []


def test_a_series_longer_than_any_daily_history_is_taken():
    returns = noise(200_000) * np.repeat([1, 8], [199_900, 100])
    assert monitor.replay(walk(returns))[-1].time > 199_900


def test_no_prices_give_no_events():
    assert monitor.replay([]) == []


@pytest.mark.parametrize(
    ("prices", "options", "cause"),
    [
        (RETURNS, {}, "as returns are"),
        (np.c_[PRICES, PRICES], {}, "2 columns"),
        (PRICES, {"bar": "daily"}, "not a duration"),
        (PRICES, {"shock": 0.5}, "not the size of a shock"),
        (PRICES, {"returns": "simple"}, "log. or .difference"),
        (PRICES, {"measure": "range"}, "auto. or .close"),
    ],
)
def test_bad_input_names_its_cause(prices, options, cause):
    with pytest.raises(ValueError, match=cause):
        monitor.replay(prices, **options)


@pytest.mark.parametrize("seconds", [0.5, 20, 70, 400])
def test_irregular_trades_give_the_events_of_the_command(volspan, tmp_path, seconds):
    random, count = np.random.default_rng(0), 40_000
    offsets = pd.to_timedelta(np.cumsum(random.exponential(seconds, count)).round(3), unit="s")
    returns = noise(count, size=1e-4) * np.repeat([1, 6], [count - 5000, 5000])
    trades = pd.Series(walk(returns)[1:], pd.Timestamp("2024-01-01") + offsets, name="price")
    trades.rename_axis("time").to_csv(path := tmp_path / "acme.csv")
    printed = volspan("replay", path, "--json").json
    assert [e.id for e in monitor.replay(trades, symbol="acme")] == [e["id"] for e in printed] != []


def test_a_shock_pages_and_says_why_in_the_callers_terms():
    prices = walk(np.tile(noise(50), 24) - 0.1 * (np.arange(1200) == 800))
    shock = monitor.replay(prices)[0]
    assert (shock.kind, shock.page, shock.time, shock.known_at) == ("shock", True, 801, None)
    assert shock.move == pytest.approx(-0.095, abs=0.005)
    began = monitor.replay(walk(noise(1200) * np.repeat([1, 3], [800, 400])), shock="off")[-2]
    assert f"since row {began.onset:,}" in began.summary
    dated = monitor.replay(pd.Series(prices, pd.DatetimeIndex(DAYS)))[0]
    assert dated.known_at == dated.time + pd.Timedelta(days=1)
    assert monitor.replay(prices, shock="off") == monitor.replay(prices, shock=500) == []


def test_differences_are_for_a_series_that_passes_through_zero():
    rate = np.cumsum(np.tile(noise(50) - noise(50).mean(), 24)) + np.linspace(0.2, -0.02, 1200)
    with pytest.warns(UserWarning, match="skipped|difference") as told:
        monitor.replay(rate)
    assert 'returns="difference"' in str(told.pop(UserWarning).message)
    assert monitor.replay(rate, returns="difference") == []
