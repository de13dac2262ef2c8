import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor
from tests.library.test_frames import BARS, BY_TICKER, LONG, WIDE, polars


def test_each_symbol_of_a_frame_reads_as_it_does_alone():
    found = monitor.readings(BY_TICKER)
    alone = [monitor.readings(bars, symbol=symbol) for symbol, bars in BARS.items()]
    pd.testing.assert_frame_equal(found, pd.concat(alone, ignore_index=True))
    assert found["time"].tolist() == [*WIDE.index[140:]] * 2
    assert monitor.readings(polars(LONG))["u0"].to_list() == found["u0"].tolist()


def test_closes_alone_are_used_on_request():
    closes, asked = monitor.readings(WIDE), monitor.readings(BY_TICKER, measure="close")
    # Shocks take in ranges all the same, and a shock starts a regime.
    estimates = closes.columns.drop(["status", "paging", *closes.filter(like="regime_")])
    pd.testing.assert_frame_equal(asked[estimates], closes[estimates])
    pd.testing.assert_frame_equal(
        monitor.readings(BY_TICKER, measure="close", shock="off"),
        monitor.readings(WIDE, shock="off"),
    )
    assert not monitor.readings(BY_TICKER)["volatility"].equals(closes["volatility"])


def test_times_come_back_as_the_caller_had_them():
    zoned = WIDE["LOW"].tz_localize("America/New_York")
    assert monitor.readings(zoned).set_index("time").index.equals(zoned.index[140:])
    dated = polars(WIDE.reset_index()).with_columns(pl.col("Date").cast(pl.Date))
    assert monitor.readings(dated)["regime_start"].dtype == pl.Date
    assert monitor.readings(zoned.to_list())["time"].to_list() == list(range(140, 1201))


def test_differences_give_a_risk_in_the_series_own_units():
    rate = np.cumsum(np.random.default_rng(0).normal(0, 5, 1500))
    found = monitor.readings(rate - rate.mean(), returns="difference", confidence=0.95)
    assert found["value_at_risk"].median() == pytest.approx(1.645 * 5, rel=0.1)
    assert (found["expected_shortfall"] > found["value_at_risk"]).all()


def test_too_few_prices_give_an_empty_frame_and_a_warning():
    with pytest.warns(UserWarning, match="no reading of LOW, SPOT"):
        found = monitor.readings(WIDE[:100])
    assert (len(found), list(found)) == (0, list(monitor.readings(WIDE)))


@pytest.mark.parametrize(
    "options", [{"horizons": [0]}, {"horizons": [1.5]}, {"confidence": 99}, {"window": 3}]
)
def test_a_bad_keyword_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        monitor.readings(WIDE, **options)
