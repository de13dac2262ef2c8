"""The first bar after a night is drawn with its true move, and is no return."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.service.web import serializers

HOURS = pd.timedelta_range("14:30:00", periods=78, freq="5min").to_numpy()
TIMES = pd.DatetimeIndex(
    (pd.bdate_range("2024-01-01", periods=8).to_numpy()[:, None] + HOURS).ravel()
)
OPENING = 7 * 78


def closes(gap):
    returns = np.random.default_rng(0).normal(0, 1e-3, len(TIMES))
    returns[OPENING - 2 : OPENING], returns[OPENING] = 0, gap
    return pd.Series(100 * np.exp(returns.cumsum()), TIMES, name="X")


def window_of(prices, **settings):
    watch = monitor.Monitor(**settings)
    watch.feed(prices, symbol="X")
    return watch._engine.window_snapshot("X")


@pytest.mark.parametrize("split", [1, 4])
@pytest.mark.parametrize("bars", [OPENING, OPENING + 2, OPENING + 30])
def test_every_closed_bar_is_drawn_with_its_price_and_its_move(bars, split):
    prices = closes(-0.135)[:bars]
    quoted = prices * np.where(prices.index < TIMES[OPENING - 78], split, 1)
    window = window_of(quoted, splits=f"X@{TIMES[OPENING - 78]:%F}={split}")
    drawn = window.as_traded()
    np.testing.assert_array_equal(drawn.times.view("M8[ns]"), prices.index[1:])
    np.testing.assert_allclose(drawn.prices, prices[1:])
    np.testing.assert_allclose(drawn.returns[1:], np.diff(np.log(prices))[1:], atol=1e-12)
    assert {len(column) for column in serializers.series(window).values()} == {bars - 1}


def test_the_gap_has_a_reading_and_leaves_the_span_and_the_regime_alone():
    gapped, smooth = (monitor.readings(closes(gap)).set_index("time") for gap in (-0.02, 1e-3))
    assert gapped["move"][TIMES[OPENING]] == pytest.approx(np.expm1(-0.02))
    assert gapped["sigmas"][TIMES[OPENING]] < -10
    for column in "volatility", "u0", "regime_volatility":
        np.testing.assert_allclose(gapped[column], smooth[column])
