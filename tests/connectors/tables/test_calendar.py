from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from connectors.epoch import NO_TIME
from connectors.files import FileError
from connectors.tables.calendar import read_calendar
from tests.connectors.files.test_containers import workbook


@pytest.fixture
def load(tmp_path):
    def run(content, zone="America/New_York"):
        path = tmp_path / "calendar"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_calendar(path, zone)

    return run


def spelled(moments):
    return [
        None if time == NO_TIME else str(np.datetime64(time, "ns").astype(f"M8[{'Dm'[clock]}]"))
        for time, clock in zip(moments.times.tolist(), moments.has_clock.tolist(), strict=True)
    ]


STARTS = ["2024-01-25", "2024-01-31T19:00"]
LAYOUTS = {
    "plain": "symbol,time,name\nAAPL,2024-01-25,Q1\n,2024-01-31T19:00Z,FOMC\n",
    "titles": "Desk calendar\nAs of,2024-01-02\n\nTicker,Date,Event\nAAPL,1/25/2024,Q1\n"
    "*,1/31/2024 2:00 PM,FOMC\n\nSource: the desk's own list\n",
    "semicolons": "\ufeffDatum;Uhrzeit;Symbol;Ereignis\r\n25.01.2024;;AAPL;Q1\r\n"
    "31.01.2024;14:00;;FOMC\r\n",
    "a word for the time": "Date\tTime\tSymbol\tName\n2024-01-25\tAMC\tAAPL\tQ1\n"
    "2024-01-31\t2:00pm\t\tFOMC\n",
    "midnights": "date,symbol,name\n2024-01-25 00:00:00,AAPL,Q1\n2024-01-31 14:00:00,,FOMC\n",
    "zone in the header": "Date,Time (CT),Symbol,Name\n2024-01-25,,AAPL,Q1\n2024-01-31,13:00,,FOMC",
    "zone column": "date,tz,symbol,name\n2024-01-25,UTC,AAPL,Q1\n2024-01-31 20:00,CET,,FOMC",
    "unknown name": "symbol,siku,name\nAAPL,25 Jan 2024,Q1\n,31 Jan 2024 14:00,FOMC\n",
    "json": '[{"time": "2024-01-25", "symbol": "AAPL", "name": "Q1"},'
    '{"time": "2024-01-31 14:00", "name": "FOMC"}]',
    "workbook": workbook(
        Events=[
            ["Calendar"],
            ["Date", "Symbol", "Name"],
            [date(2024, 1, 25), "AAPL", "Q1"],
            [datetime(2024, 1, 31, 14), None, "FOMC"],
        ]
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_events(load, name):
    calendar = load(LAYOUTS[name])
    assert spelled(calendar.start) == STARTS
    assert (calendar.symbols.tolist(), calendar.names.tolist()) == (["AAPL", "*"], ["Q1", "FOMC"])
    assert spelled(calendar.until) == spelled(calendar.known_at) == [None, None]


def test_parquet_and_a_bare_list_of_dates_are_read(load, tmp_path):
    pl.DataFrame({"date": [date(2024, 1, 25)]}).write_parquet(path := tmp_path / "a.parquet")
    assert spelled(read_calendar(path).start) == spelled(load("Jan 25, 2024\n").start) == STARTS[:1]


def test_an_end_and_known_at_share_the_order_of_day_and_month(load):
    calendar = load("date,until,known_at\n02/03/2024 21:00,02/03/2024,25/01/2024\n")
    moments = calendar.start, calendar.until, calendar.known_at
    assert [spelled(m)[0] for m in moments] == ["2024-03-03T02:00", "2024-03-02", "2024-01-25"]


def test_many_distinct_times_keep_their_zone_and_their_dates_alone(load):
    hours = np.datetime64("2024-01-01T00:01") + np.arange(0, 24_000, 2)
    calendar = load("\n".join(["time", "2024-01-25", *map(str, hours)]), "Asia/Tokyo")
    assert spelled(calendar.start) == ["2024-01-25", *map(str, hours - 9 * 60)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Title\n\nsymbol,date\nA,2024-01-25\nB,TBD\n", "line 5 has 'TBD'"),
        ("symbol,date\nA,2024-01-25\nB,2024-02-30\n", "line 3 has '2024-02-30'"),
        ("symbol,date\nA,2024-01-25\nB\n", "line 3 has no date"),
        ("date,name\n2024-01-25,a,b\n", "line 2 has more cells"),
        ("date,until\n2024-01-25,2024-01-24\n", "line 2 ends before"),
        ("date,name\n03/04/2024,a\n", "day first or month first. Write"),
        ("A,2024-01-25\n", "no header"),
        ("symbol,name\nA,b\n", "no column of dates"),
        ("", "empty"),
    ],
)
def test_a_bad_calendar_is_refused_with_its_cause(load, content, cause):
    with pytest.raises(FileError, match=f"calendar: .*{cause}"):
        load(content)


def test_real_calendars_are_read_as_they_are(data):
    for name, has_clock in ("earnings.csv", False), ("macro.csv", True):
        calendar = read_calendar(path := data / "panels" / name)
        assert len(calendar.lines) == len(path.read_text().splitlines()) - 1
        assert set(calendar.start.has_clock) == {has_clock}
        assert ("*" in calendar.symbols, calendar.notes) == (has_clock, ())
