import numpy as np
import pandas as pd
import pytest

from monitor.method.annualisation import bars_per_year

MINUTES = pd.date_range("2025-02-03", "2025-04-05", freq="min", tz="America/New_York")
CLOCK = MINUTES.hour * 60 + MINUTES.minute
STOCK = MINUTES[(MINUTES.day_of_week < 5) & (CLOCK >= 570) & (CLOCK < 960)]
CURRENCY = MINUTES[(MINUTES + pd.Timedelta(hours=7)).day_of_week < 5]


def per_year(index):
    return bars_per_year(index.as_unit("ns").asi8.copy())


@pytest.mark.parametrize(
    ("frequency", "expected"),
    [("s", 31_557_600), ("4h", 2191.5), ("D", 365.25), ("B", 261), ("W", 52.18), ("MS", 12)],
)
@pytest.mark.parametrize("bars", [30, 33, 1000])
def test_regular_calendars_are_read_from_few_bars_or_many(frequency, expected, bars):
    index = pd.date_range("1930-01-01", periods=bars, freq=frequency)
    assert per_year(index) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("bars", [800, 1000, 3000])
def test_a_stocks_minutes_are_read_wherever_the_window_falls(bars):
    found = [per_year(STOCK[i : i + bars]) for i in range(0, len(STOCK) - bars, 97)]
    assert found == pytest.approx([390 * 255] * len(found), rel=0.06)  # A week has no holidays.


def test_a_currency_weekend_is_no_night_even_when_the_clocks_change():
    for reopening in np.flatnonzero(np.diff(CURRENCY) > pd.Timedelta(hours=1)):
        window = CURRENCY[reopening - 500 : reopening + 500]
        assert per_year(window) == pytest.approx(1440 * 252, rel=0.01)


@pytest.mark.parametrize("hours", [20, 24])
def test_a_long_outage_on_a_weekday_is_no_night(hours):
    index = MINUTES[:500].append(MINUTES[500 + 60 * hours :][:500])
    assert per_year(index) == pytest.approx(1440 * 365.25)


def test_a_missing_year_does_not_thin_the_calendar():
    index = pd.bdate_range("2010", "2014")
    assert per_year(index[index.year != 2012]) == pytest.approx(261, rel=0.005)


@pytest.mark.parametrize("times", [[], [5], [5, 5, 5]])
def test_without_elapsed_time_the_calendar_is_unknown(times):
    assert np.isnan(bars_per_year(np.array(times, np.int64)))


@pytest.mark.parametrize(("name", "expected"), [("sp500", 252), ("btcusd", 365), ("hsi", 247)])
def test_real_daily_calendars(data, name, expected):
    dates = pd.DatetimeIndex(pd.read_csv(data / "daily" / f"{name}.csv")["date"])
    assert per_year(dates[-1000:]) == pytest.approx(expected, rel=0.01)
