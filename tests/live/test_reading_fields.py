"""What a reading says of its bar, of the usual, of the risk on both sides and of the alerts."""

import numpy as np
import pandas as pd
import pytest

import monitor


def closes(returns):
    dates = pd.bdate_range("2010-01-04", periods=len(returns))
    return pd.Series(100 * np.exp(np.cumsum(returns)), dates, name="X")


@pytest.fixture(scope="module")
def stormy():
    """1% a day, then a fall of 12% on bar 1,100 and 30 days at 4%."""
    returns = np.random.default_rng(0).normal(size=1400) * 0.01
    returns[1100], returns[1101:1131] = -0.12, 4 * returns[1101:1131]
    prices = closes(returns)
    return prices, monitor.readings(prices).set_index("time")


def test_a_reading_has_its_close_its_move_and_that_over_the_forecast_before(stormy):
    prices, readings = stormy
    np.testing.assert_allclose(readings["price"], prices[readings.index])
    np.testing.assert_allclose(readings["move"], prices.pct_change()[readings.index])
    before = (readings["forecast_1"] / np.sqrt(readings["bars_per_year"])).shift()
    errors = (readings["sigmas"] * before / np.log1p(readings["move"]) - 1).abs()
    assert errors.median() < 0.005
    assert errors[prices.index[1100]] < 0.1


def test_a_storm_moves_the_percentile_and_the_scale_but_not_the_usual(stormy):
    prices, readings = stormy
    calm, wild = (readings.loc[prices.index[bar]] for bar in (1099, 1130))
    assert calm["usual"] == pytest.approx(0.01 * np.sqrt(261), rel=0.05)
    assert wild["usual"] == pytest.approx(calm["usual"], rel=0.03)
    assert wild["percentile"] > 0.95
    assert wild["scale"] == pytest.approx(0.25, rel=0.4)
    assert readings["scale"][: prices.index[1099]].between(0.65, 1).all()


def test_the_status_of_each_reading_is_what_a_monitor_said_at_its_bar(stormy):
    prices = stormy[0][900:]
    watcher, said = monitor.Monitor(bar="1d"), []
    for date, price in prices.items():
        watcher.update("X", date, price, final=True)
        if reading := watcher.reading("X"):
            said.append((reading["status"], reading["paging"]))
    readings = monitor.readings(prices)
    assert list(zip(readings["status"], readings["paging"], strict=True)) == said
    first_page = readings[readings["paging"]].iloc[0]
    assert (first_page["time"], first_page["status"]) == (prices.index[200], "major")
    assert said[-1] == ("steady", False)


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_risk_of_each_side_is_breached_as_often_as_it_says(horizon):
    prices = closes(np.random.default_rng(1).normal(size=6000) * 0.03)
    readings = monitor.readings(prices, risk_horizon=horizon, confidence=0.9).set_index("time")
    coming = prices.pct_change(horizon).shift(-horizon)[readings.index]
    assert (-coming > readings["value_at_risk"]).mean() == pytest.approx(0.1, abs=0.02)
    assert (coming > readings["value_at_risk_short"]).mean() == pytest.approx(0.1, abs=0.02)
    assert (readings["expected_shortfall_short"] > readings["value_at_risk_short"]).all()
