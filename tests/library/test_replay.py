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
    with pytest.warns(UserWarning, match="not_finite.*not_positive.*bad_print"):
        assert monitor.replay(spoiled)[0].time > 1150


def test_a_larger_smallest_change_silences_a_smaller_one():
    assert monitor.replay(PRICES, min_change=20) == []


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
    ],
)
def test_bad_input_names_its_cause(prices, options, cause):
    with pytest.raises(ValueError, match=cause):
        monitor.replay(prices, **options)
