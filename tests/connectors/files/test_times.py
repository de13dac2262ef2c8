from datetime import datetime, timedelta

import numpy as np
import pytest

from connectors.files import FileError

DAY = 86_400 * 10**9


def times(prices):
    return np.datetime_as_string(prices.ticks.times.view("datetime64[ns]"), "auto").tolist()


def dated(*texts):
    return "time;close\n" + "".join(f"{text};{100 + i}.5\n" for i, text in enumerate(texts))


@pytest.mark.parametrize(
    "text",
    """2024-03-25|2024/3/25|2024.03.25|20240325|25032024|03252024|25/03/2024|3/25/2024|25-03-2024
    25.3.2024|25. 3. 2024|2024. 03. 25.|03/25/24|25-Mar-24|25MAR2024|Mar 25, 2024|March 25th, 2024
    Monday, March 25, 2024|Mon 25 Mar 2024|2024-Mar-25|25. März 2024|25 mars 2024|25 mrt. 2024
    25 de marzo de 2024|25 marca 2024|25 марта 2024 г.|2024年3月25日|2024년 3월 25일|45376
    ２０２４/０３/２５|1711324800|1711324800000|1.7113248e9|1,711,324,800""".replace(
        "\n    ", "|"
    ).split("|"),
)
def test_a_day_is_read_in_any_spelling(load, text):
    assert times(load(dated(text))) == ["2024-03-25"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25T14:30:00Z",
        "2024-03-25 14:30",
        "2024-03-25T14:30:00.000000000",
        "2024-03-25 14:30:00,000",
        "2024-03-25 20:00:00+05:30",
        "2024-03-25T10:30:00-0400",
        "2024-03-25 15:30:00+01",
        "2024-03-25 10:30:00 EDT",
        "2024-03-25 10:30 AM ET",
        "2024-03-25 14:30:00 +0000 UTC",
        "2024-03-25T15:30:00+01:00[Europe/Paris]",
        "20240325  10:30:00 US/Eastern",
        "25.03.2024 16:30:00.000 GMT+0200",
        "25.03.2024 14.30.00",
        "25/03/2024 14h30",
        "3/25/2024 2:30:00 PM",
        "3/25/2024 2:30 p.m.",
        "2024-03-25 02-PM",
        "Mar 25, 2024 at 2:30\u202fPM",
        "Mon Mar 25 14:30:00 UTC 2024",
        "Mon, 25 Mar 2024 14:30:00 GMT",
        "Mon Mar 25 2024 15:30:00 GMT+0100 (Central European Standard Time)",
        "20240325 143000",
        "20240325 143000000",
        "20240325 143000 0000000",
        "20240325T143000Z",
        "20240325-14:30:00.000",
        "202403251430",
        "20240325143000",
        "1711377000.000",
        "1711377000000000",
        "1711377000000000000",
        "45376.6041666667",
        "45376,604167",
    ],
)
def test_a_moment_is_read_in_any_spelling(load, text):
    expected = "2024-03-25T14:00" if "-PM" in text else "2024-03-25T14:30"
    assert times(load(dated(text))) == [expected]


@pytest.mark.parametrize(
    "clocks", [("9:30", "16:00"), ("930", "1600"), ("93000", "160000"), ("9:30 AM", "4:00 PM")]
)
def test_a_column_of_clock_times_joins_the_dates(load, clocks):
    rows = "".join(f"{clock},20240325,1.5\n" for clock in clocks)
    assert times(load("Time,Date,Close\n" + rows)) == ["2024-03-25T09:30", "2024-03-25T16:00"]


@pytest.mark.parametrize(
    ("texts", "days"),
    [
        (("2024-01", "2024-02", "2024-03"), 28),
        (("202401", "202402", "202403"), 28),
        (("2024M01", "2024M02", "2024M03"), 28),
        (("Jan 2024", "Feb 2024", "Mar 2024"), 28),
        (("Jan-24", "Feb-24", "Mar-24"), 28),
        (("01/2024", "02/2024", "03/2024"), 28),
        (("2024Q1", "2024Q2", "2024Q3"), 84),
        (("2024", "2025", "2026"), 364),
        (("2024-01-01", "2024-01-08", "2024-01-16", "2024-01-22"), 7),
    ],
)
def test_longer_periods_give_their_start_and_their_bar(load, texts, days):
    prices = load(dated(*texts))
    assert (times(prices)[0], len(prices.ticks), prices.bar) == (
        "2024-01-01",
        len(texts),
        days * DAY,
    )


def test_epochs_may_change_their_unit_midway(load):
    prices = load(dated("1735689540000", "1735689600000000"))
    assert times(prices) == ["2024-12-31T23:59", "2025-01-01"]


def test_epochs_may_reach_back_before_1970(load):
    prices = load(dated("-86400000", "864000000", "1711324800000"))
    assert times(prices) == ["1969-12-31", "1970-01-11", "2024-03-25"]


def test_a_time_of_zero_is_no_time(load):
    assert times(load(dated("0", "1711324800"))) == ["2024-03-25"]


def test_two_digit_years_lie_in_the_past(load):
    assert times(load(dated("1/25/62", "1/25/99", "1/25/20")))[0] == "1962-01-25"


def test_dates_that_read_both_ways_are_refused_until_settled(load):
    text = dated(*(f"{a:02}/{b:02}/2024" for a in range(3, 9) for b in range(4, 12)))
    with pytest.raises(FileError, match=r"'03/04/2024'.*--date-order dmy or --date-order mdy"):
        load(text)
    assert times(load(text, date_order="mdy"))[0] == "2024-03-04"
    assert times(load(text, date_order="dmy"))[0] == "2024-04-03"


def test_one_date_settles_the_order_for_all(load):
    prices = load(dated("03/04/2024", "04/04/2024", "15/04/2024"))
    assert (times(prices)[0], prices.notes) == ("2024-04-03", ())


def test_the_order_may_show_only_deep_in_a_long_file(load):
    start = datetime(2024, 4, 3)
    texts = [f"{start + timedelta(minutes=i):%d/%m/%Y %H:%M}" for i in range(14_500)]
    assert times(load(dated(*texts)))[0] == "2024-04-03"


@pytest.mark.parametrize(
    ("texts", "last"),
    [
        (
            [f"{month:02}/01/{year}" for year in (2022, 2023) for month in range(1, 13)],
            "2023-12-01",
        ),
        (["03.04.2024", "04.04.2024", "05.04.2024"], "2024-04-05"),
        (["13/01/24", "14/01/24", "15/01/24"], "2024-01-15"),
        (["24/01/13", "24/01/14", "24/01/15"], "2024-01-15"),
    ],
)
def test_an_order_that_is_only_likely_is_said(load, texts, last):
    prices = load(dated(*texts))
    assert times(prices)[-1] == last
    assert "--date-order" in prices.notes[0]


def test_dates_in_both_orders_are_refused(load):
    with pytest.raises(FileError, match=r"day first \('13/01/2024'\) and month first"):
        load(dated("13/01/2024", "01/14/2024", "01/15/2024", "16/01/2024"))


def test_clock_times_follow_the_zone_and_dates_do_not(load):
    local = dated("2024-01-15 09:30", "2024-07-15 09:30", "2024-07-16 09:30Z")
    expected = ["2024-01-15T14:30", "2024-07-15T13:30", "2024-07-16T09:30"]
    assert times(load(local, timezone="America/New_York")) == expected
    assert times(load(local.replace("time", "Time (America/New_York)"))) == expected
    assert times(load(dated("2024-01-15"), timezone="Asia/Tokyo")) == ["2024-01-15"]
    with pytest.raises(ValueError, match="--timezone 'Mars/Olympus' is no time zone"):
        load(local, timezone="Mars/Olympus")


@pytest.mark.parametrize("minutes", [20, 60])
@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_summer_time_repeats_keeps_all_its_bars(load, minutes, step):
    clocks = [f"{hour}:{minute:02}" for hour in (0, 1, 1, 2) for minute in range(0, 60, minutes)]
    rows = [f"2024-11-03 0{clock},{i + 1}\n" for i, clock in enumerate(clocks)]
    ticks = load("time,close\n" + "".join(rows[::step]), timezone="America/New_York").ticks
    assert set(np.diff(ticks.times)) == {minutes * 60 * 10**9}
    assert ticks.prices.tolist() == list(range(1, len(rows) + 1))


def test_a_shared_zone_abbreviation_is_said_and_can_be_settled(load):
    text = dated("2024-01-15 09:00 CST")
    assert times(load(text)) == ["2024-01-15T15:00"]
    assert "--timezone" in load(text).notes[0]
    assert times(load(text, timezone="Asia/Shanghai")) == ["2024-01-15T01:00"]


def test_a_second_column_of_times_is_said_and_can_be_chosen(load):
    text = "deal date,settle date,close\n2024-01-02,2024-01-04,1\n2024-01-03,2024-01-05,2"
    assert "--time-column" in load(text).notes[0]
    assert times(load(text, time_column="settle date"))[0] == "2024-01-04"


@pytest.mark.parametrize(
    ("start", "end", "count"),
    [
        ("2024-01-31", "2024-01-31", 2),
        (None, "2024-01-31", 3),
        ("2024-02", None, 1),
        ("2024", "2024-01", 2),
        (None, "2023", 1),
        ("2024-01-31T23:59", "2024-02-01T00:00", 2),
    ],
)
def test_from_and_to_include_both_ends(load, start, end, count):
    text = dated("2023-12-31 23:59", "2024-01-31 00:00", "2024-01-31 23:59", "2024-02-01 00:00")
    assert len(load(text, start=start, end=end).ticks) == count


def test_a_daily_bar_belongs_to_the_day_written_on_it(load):
    text = dated(*(f"2024-01-{day} 00:00:00+09:00" for day in (15, 16, 17, 18)))
    assert load(text, start="2024-01-16", end="2024-01-17").ticks.prices.tolist() == [101.5, 102.5]


def test_an_empty_or_unclear_range_is_refused(load):
    text = dated("2024-01-15", "2024-01-16")
    with pytest.raises(FileError, match="runs from 2024-01-15 to 2024-01-16"):
        load(text, start="2025")
    with pytest.raises(ValueError, match="--to '03/04/2024' is not a clear date"):
        load(text, end="03/04/2024")


def test_rows_that_share_their_times_each_keep_their_own(load):
    stamps = ["2024-03-25 14:30:00", "2024-03-25 14:31:00", "soon", "Mar 25, 2024 14:32"]
    rows = (f"{stamp};S{n};{100 + n}.5\n" for stamp in stamps for n in range(12))
    prices = load("time;symbol;close\n" + "".join(rows))
    assert times(prices) == [f"2024-03-25T14:3{minute}" for minute in range(3) for _ in range(12)]
    assert prices.ticks.codes.tolist() == [*range(12)] * 3


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("first", "last"), [(1928, 2024), (1962, 1999), (2020, 2045)])
def test_the_century_of_two_digit_years_comes_from_the_file_alone(load, first, last, step):
    years = range(first, last + 1)
    rows = [f"{month}/15/{year % 100:02},1.5\n" for year in years for month in (3, 9)]
    times = load("date,close\n" + "".join(rows[::step])).ticks.times
    assert times[::2].view("datetime64[ns]").astype("datetime64[Y]").astype(str).tolist() == list(
        map(str, years)
    )
