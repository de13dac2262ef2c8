"""Which columns give a bar's open, high and low."""

import numpy as np
import polars as pl
import pytest

from connectors.files import read

DAYS = np.datetime_as_string(np.datetime64("2024-01-01") + np.arange(60))


def bars(seed=0, level=100):
    path = level * np.exp(np.random.default_rng(seed).normal(0, 0.003, 601).cumsum())
    within = np.lib.stride_tricks.sliding_window_view(path.round(2), 11)[::10]
    return within[:, 0], within.max(1), within.min(1), within[:, -1]


def table(head, *columns, days=DAYS):
    rows = (",".join(map(str, row)) + "\n" for row in zip(days, *columns, strict=True))
    return head + "\n" + "".join(rows)


def assert_bars(ticks, expected, code=0):
    ticks = ticks[ticks.codes == code]
    found = [*(ticks.fields[name] for name in ("open", "high", "low")), ticks.prices]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


OPEN, HIGH, LOW, CLOSE = BARS = bars()


@pytest.mark.parametrize(
    "head",
    [
        "Date,Open,High,Low,Close",
        "t,o,h,l,c",
        "Datum,Erster,Hoch,Tief,Schlusskurs",
        "Date,Ouverture,Plus haut,Plus bas,Dernier",
        "日期,开盘价,最高价,最低价,收盘价",
        "date,openprice,highprice,lowprice,closeprice",
        "date,Open,Day High,Day Low,Last",
        "date,qa,qb,qc,qd",
        "",
    ],
)
def test_a_bar_is_found_by_its_names_or_its_shape(load, head):
    assert_bars(load(table(head, *BARS)).ticks, BARS)


def test_a_shape_is_found_in_another_order(load):
    assert_bars(load(table("", LOW, HIGH, OPEN, CLOSE)).ticks, BARS)


def test_dirty_values_are_handed_over_and_missing_ones_are_nan(load):
    found = load(
        table(
            "date,open,high,low,close",
            [0, "", 1],
            [1, "x", 3],
            [2, 1, "-"],
            [5, 2, 3],
            days=DAYS[:3],
        )
    )
    assert found.reports[0].skipped == ()
    assert_bars(found.ticks, [[0, np.nan, 1], [1, np.nan, 3], [2, 1, np.nan], [5, 2, 3]])


def test_an_adjusted_close_scales_the_bar(load):
    factor = np.linspace(0.5, 1, 60)
    ticks = load(table("Date,Open,High,Low,Close,Adj Close", *BARS, CLOSE * factor)).ticks
    assert_bars(ticks, np.array(BARS) * factor)
    assert ((ticks.fields["high"] == ticks.prices) == (HIGH == CLOSE)).all()


def test_adjusted_highs_and_lows_are_taken_as_they_are(load):
    content = table("date,open,high,low,close,adjOpen,adjHigh,adjLow,adjClose", *BARS, *bars(1))
    assert_bars(load(content).ticks, bars(1))
    assert_bars(load(content, columns=["close"]).ticks, BARS)


@pytest.mark.parametrize("name", ["{}{}", "{}_{}"])
def test_bid_and_ask_bars_give_mids(load, name):
    parts = ("open", "high", "low", "close")
    head = ",".join(
        ["date", *(name.format(side, part) for side in ("bid", "ask") for part in parts)]
    )
    assert_bars(load(table(head, *BARS, *(np.array(BARS) + 1))).ticks, np.array(BARS) + 0.5)


@pytest.mark.parametrize(
    ("head", "columns", "chosen"),
    [
        ("date,open,high,low,close", BARS, ["open"]),
        ("date,open,high,low,close,vwap", (*BARS, (HIGH + LOW) / 2), ["vwap"]),
        ("date,open,high,low,close,settle", (*BARS, (HIGH + LOW) / 2), ["settle"]),
        ("date,open,high,low,adj close", (OPEN, HIGH, LOW, CLOSE / 2), []),
        ("date,52 week high,52 week low,close", (HIGH + 30, LOW - 30, CLOSE), []),
        ("date,high,low,last", (HIGH * 0 + HIGH.max(), LOW * 0 + LOW.min(), CLOSE), []),
        ("date,A.High,A.Low,A.Close,B.Close", (HIGH, LOW, CLOSE, CLOSE + 0.001), ["B"]),
        ("date,high,low,close", ([""] * 60, [""] * 60, CLOSE), []),
    ],
)
def test_a_range_that_is_not_the_prices_own_is_left_out(load, head, columns, chosen):
    assert load(table(head, *columns), columns=chosen).ticks.fields == {}


@pytest.mark.parametrize(
    "head",
    [
        "Date,A.Open,A.High,A.Low,A.Close,B.Open,B.High,B.Low,B.Close",
        "Price,Open,High,Low,Close,Open,High,Low,Close\nTicker,A,A,A,A,B,B,B,B\nDate,,,,,,,,",
    ],
)
def test_each_symbol_of_a_wide_file_has_its_own_bar(load, head):
    ticks = load(table(head, *BARS, *bars(1, 20))).ticks
    assert_bars(ticks, BARS)
    assert_bars(ticks, bars(1, 20), code=1)


def test_a_long_parquet_file_newest_first_keeps_each_bar_whole(tmp_path):
    names = ["date", "symbol", "open", "high", "low", "close"]
    frames = [
        pl.DataFrame(dict(zip(names, [DAYS, [symbol] * 60, *columns], strict=True))).reverse()
        for symbol, columns in (("A", BARS), ("B", bars(1)))
    ]
    pl.concat(frames).write_parquet(tmp_path / "long.parquet")
    ticks = read([tmp_path / "long.parquet"]).ticks
    assert_bars(ticks, BARS)
    assert_bars(ticks, bars(1), code=1)


def test_a_file_of_closes_beside_one_of_bars_has_nan_for_its_range(write):
    files = [
        write(table("date,open,high,low,close", *BARS)),
        write(table("date,close", CLOSE), "b.csv"),
    ]
    ticks = read(files).ticks
    assert_bars(ticks, BARS)
    assert_bars(ticks, [*np.full((3, 60), np.nan), CLOSE], code=1)
