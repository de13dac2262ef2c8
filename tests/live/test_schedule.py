"""Scheduled events and lone gaps, in the forecasts, the risk and the pages."""

import pickle

import numpy as np
import pandas as pd
import pytest

import monitor
from connectors.errors import InputError
from tests.support import earnings

pytestmark = pytest.mark.filterwarnings("ignore:the calendar .* has run out")

DAYS = pd.bdate_range("2010-01-04", periods=1500)
REPORTS = np.arange(30, len(DAYS), 60)


def closes(returns, times=DAYS):
    return pd.Series(100 * np.exp(np.cumsum(returns)), times[: len(returns)], name="X")


def reporting(lag=1):
    """1% a day, and 8% on the day of each report or so many days after it."""
    returns = np.random.default_rng(0).normal(0, 0.01, len(DAYS))
    returns[REPORTS + lag] = 0.08 * (-1) ** np.arange(len(REPORTS))
    return returns


def deviations(readings, horizon=1):
    return readings[f"forecast_{horizon}"] / np.sqrt(readings["bars_per_year"])


def read(prices, **settings):
    return monitor.readings(prices, symbol="X", **settings).set_index("time")


@pytest.fixture
def write(tmp_path):
    def write(**columns):
        path = tmp_path / "calendar.csv"
        pd.DataFrame({"symbol": "X", "name": "earnings"} | columns).to_csv(path, index=False)
        return path

    return write


@pytest.mark.parametrize("lag", [0, 1])
def test_the_size_and_the_hour_of_a_report_are_learned_from_its_dates(write, lag):
    readings = read(closes(reporting(lag)), calendar=write(date=DAYS[REPORTS]))
    moved, quiet = REPORTS[-5:] + lag, REPORTS[-5:] + 1 - lag
    assert deviations(readings)[DAYS[moved - 1]].mean() == pytest.approx(0.08, rel=0.15)
    assert deviations(readings)[DAYS[quiet - 1]].mean() < 0.015
    assert deviations(readings)[DAYS[moved + 2]].mean() == pytest.approx(0.01, rel=0.15)
    week = np.sqrt((0.08**2 + 4 * 0.01**2) / 5)
    assert deviations(readings, 5)[DAYS[moved - 4]].mean() == pytest.approx(week, rel=0.15)
    assert readings["value_at_risk"][DAYS[moved - 1]].min() > 0.12
    assert readings["sigmas"][DAYS[moved]].abs().max() < 1.5
    named = readings["scheduled"].dropna()
    assert set(named) == {"earnings"}
    assert set(named.index) == {*DAYS[REPORTS[2:] - 1], *DAYS[REPORTS[2:]]}


def test_a_session_foresees_a_report_on_the_day_after_a_holiday(write):
    days = DAYS[:1051].drop(pd.Timestamp("2012-01-16"))  # That Monday the NYSE was closed.
    reports = np.arange(days.get_loc("2012-01-17") % 60, len(days), 60)
    returns = np.random.default_rng(0).normal(0, 0.01, len(days))
    returns[reports] = 0.08 * (-1) ** np.arange(len(reports))
    prices, calendar = closes(returns, days), write(date=days[reports])
    foreseen = read(prices, calendar=calendar, session="XNYS")
    assert deviations(foreseen)["2012-01-13"] > 0.05
    assert deviations(foreseen)["2012-01-12"] < 0.015


def test_a_report_pages_only_if_it_is_large_for_one_and_the_page_names_it(write):
    returns = reporting()
    returns[REPORTS + 1] *= 1.3
    returns[REPORTS[-1] + 1] = -0.3

    def pages(**settings):
        events = monitor.replay(closes(returns), symbol="X", **settings)
        return [event for event in events if event.page]

    assert len(pages()) > 10
    (page,) = pages(calendar=write(date=DAYS[REPORTS]))
    assert (page.time, page.scheduled) == (DAYS[REPORTS[-1] + 1], "earnings")
    assert "earnings" in page.summary


def test_an_event_that_is_added_at_a_restart_is_as_one_that_is_known_from_then(write):
    prices, cut = closes(reporting()), REPORTS[-3] - 3
    known = np.where(cut > REPORTS, DAYS[0], DAYS[cut])
    replayed = read(prices, calendar=write(date=DAYS[REPORTS], known_at=known))
    before = read(prices[:cut], calendar=(path := write(date=DAYS[REPORTS[:-3]])))
    pd.testing.assert_frame_equal(replayed[: DAYS[cut - 1]], before)

    first = monitor.Monitor(calendar=path)
    first.feed(prices[:cut], symbol="X")
    write(date=DAYS[REPORTS[-3:]])  # The past events are gone, and what they taught is not.
    second = monitor.Monitor(calendar=path, bar="1d")
    second._engine.load("X", first._engine.dump("X"))
    for day, price in prices[cut : cut + 70].items():
        second.update("X", day, price, final=True)
        assert second.reading("X")["value_at_risk"] == replayed["value_at_risk"][day]


def test_a_pickled_monitor_carries_its_calendar(write):
    prices, cut = closes(reporting()), REPORTS[-1]
    watch = monitor.Monitor(calendar=(path := write(date=DAYS[REPORTS])))
    watch.feed(prices[: cut - 9], symbol="X")
    stored = pickle.dumps(watch)
    path.unlink()
    copy = pickle.loads(stored)
    for each in watch, copy:
        each.feed(prices[cut - 9 : cut], symbol="X")
    assert copy.reading("X") == watch.reading("X")
    assert copy.reading("X")["scheduled"] == "earnings"


def test_patterns_decide_whose_event_it_is_and_a_repeated_row_counts_once(write):
    prices = closes(reporting()[:400])
    prices = pd.DataFrame({"AB": prices, "AC": prices, "Z": prices})
    path = write(symbol=["A?", "*", "Z", "Z"], name=[*"abcc"], date=DAYS[[200, 250, 300, 300]])
    readings = monitor.readings(prices, calendar=path)
    named = readings.dropna(subset="scheduled").groupby("symbol")["scheduled"].sum()
    assert named.to_dict() == {"AB": "aabb", "AC": "aabb", "Z": "bbcc"}
    variances = deviations(readings[readings["time"] == DAYS[299]]).to_numpy() ** 2
    assert (variances[2] - variances[0]) / np.mean(reporting()[:300] ** 2) == pytest.approx(5, 0.15)


def test_a_calendar_that_does_not_serve_is_reported(write):
    prices = closes(reporting()[:200])
    with pytest.warns(UserWarning, match="matches no symbol: it names such as Y, and the prices"):
        read(prices, calendar=write(symbol=["Y"], date=DAYS[:1]))
    with pytest.warns(UserWarning, match="has run out: its last event was on 2010-01-04"):
        read(prices, calendar=write(date=DAYS[:1]))
    with pytest.raises(InputError, match="line 3"):
        read(prices, calendar=write(date=["2010-01-04", "soon"]))


def test_a_release_at_a_time_of_day_is_in_the_forecast_of_its_bar_alone(write):
    times = pd.date_range("2024-01-01", periods=288 * 20, freq="5min", tz="UTC")
    returns, places = (
        np.random.default_rng(1).normal(0, 1e-3, len(times)),
        288 * np.arange(20) + 162,
    )
    returns[places] = 0.008 * (-1) ** np.arange(20)
    readings = read(closes(returns, times), calendar=write(symbol="*", time=times[places]))
    assert deviations(readings)[times[places[-1] - 1]] == pytest.approx(0.008, rel=0.15)
    for distance in -2, 1, 20:
        assert deviations(readings)[times[places[-1] + distance]] < 0.0015


def test_on_intraday_bars_a_date_is_an_opening_gap(write):
    hours = pd.timedelta_range("14:30:00", periods=26, freq="15min")
    times = pd.DatetimeIndex((DAYS[:200].to_numpy()[:, None] + hours.to_numpy()).ravel())
    returns, days = np.random.default_rng(2).normal(0, 2e-3, (200, 26)), np.arange(14, 200, 20)
    returns[:, 0] *= 2.5
    returns[days + 1, 0] = 0.05 * (-1) ** np.arange(len(days))  # Friday's report moves Monday.
    readings = read(closes(returns.ravel(), times), calendar=write(date=DAYS[days]))
    at_close = readings.loc[times[25::26][-20:]]
    assert deviations(at_close)[times[26 * days[-1] + 25]] == pytest.approx(0.05, rel=0.15)
    assert deviations(at_close).median() == pytest.approx(0.005, rel=0.3)
    assert at_close["scheduled"].notna().sum() == 2


@pytest.mark.parametrize(("later", "low", "high"), [(1, 0.008, 0.016), (6, 0.04, 0.08)])
def test_a_gap_fades_unless_wild_trading_follows(later, low, high):
    steps = np.random.default_rng(3).normal(0, 0.002, (403, 25))
    steps[400, 0], steps[401:] = -0.12, later * steps[401:]
    path = 100 * np.exp(steps.cumsum()).reshape(steps.shape)
    bars = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    assert low < deviations(read(pd.DataFrame(bars, DAYS[:403]))).iloc[-1] < high


def test_on_real_stocks_the_risk_holds_on_earnings_days(data):
    calendar, prices = data / "panels" / "earnings.csv", earnings.panel(data, every=10)
    stocks = earnings.stocks(data, prices, calendar=calendar).values()
    on_earnings, on_others = earnings.breach_rates(stocks)
    assert 0.005 <= on_earnings <= 0.02
    assert 0.0075 <= on_others <= 0.013
