"""Exports with a fault give the result of a clean file, or a refusal that names the cause."""

import json

import numpy as np
import pytest

from connectors.files import FileError
from tests.connectors.files.test_bar_columns import table

COUNT = 200
DAYS = np.datetime64("2023-01-03") + np.arange(COUNT)
TIMES = DAYS.astype("M8[ns]").astype(np.int64).tolist()
ROWS = np.arange(COUNT)


def walk(seed=0, level=100, step=0.01):
    return (level * np.exp(np.random.default_rng(seed).normal(0, step, COUNT).cumsum())).round(4)


def daily(head, *columns):
    return table(head, *columns, days=DAYS)


def ticking(head, *columns):
    waits = np.random.default_rng(0).integers(1, 90_000, COUNT)
    return table(head, *columns, days=1_700_000_000_000 + waits.cumsum())


def skipped(prices):
    return {kind.reason: kind.count for kind in prices.reports[0].skipped}


CLOSE = walk()


@pytest.mark.parametrize("factor", [0.9, 1.02, np.where(ROWS < 50, 0.95, 1)])
def test_a_range_on_another_scale_than_the_close_is_left_out(load, factor):
    prices = load(
        daily("date,open,high,low,close", CLOSE, CLOSE + 0.5, CLOSE - 0.5, CLOSE * factor)
    )
    assert prices.ticks.fields == {}
    assert "left out" in prices.notes[0]


def test_a_few_closes_outside_their_range_cost_no_other_range(load):
    prices = load(daily("date,high,low,close", CLOSE + 1, CLOSE - 1, CLOSE + 2 * (ROWS % 40 == 0)))
    assert set(prices.ticks.fields) == {"high", "low"}


@pytest.mark.parametrize("head", ["time,last,close", "time,price,settle", "time,bid,close"])
@pytest.mark.parametrize("rows_a_day", [7, 500])
def test_a_close_that_stands_still_in_snapshots_is_not_the_price(load, head, rows_a_day):
    prices = load(ticking(head, CLOSE, CLOSE[ROWS // rows_a_day * rows_a_day]))
    assert prices.ticks.prices.tolist() == CLOSE.tolist()


@pytest.mark.parametrize("mark", [-1, -999, 0])
@pytest.mark.parametrize("side", [0, 1])
def test_a_mark_for_no_quote_is_no_side(load, mark, side):
    sides = [CLOSE / 100 - 0.001, CLOSE / 100 + 0.001]
    sides[side][50:53] = mark
    prices = load(ticking("time,bid,ask", *sides))
    assert prices.ticks.prices == pytest.approx(np.delete(CLOSE, [50, 51, 52]) / 100)
    assert skipped(prices) == {"no price": 3}


def test_crossed_quotes_are_skipped_and_locked_ones_are_not(load):
    bid = np.where(ROWS < 30, CLOSE + 1, CLOSE)
    prices = load(ticking("time,ask,bid", CLOSE, bid))
    assert prices.ticks.prices.tolist() == CLOSE[30:].tolist()
    assert skipped(prices) == {"crossed quotes": 30}
    with pytest.raises(FileError, match="crossed"):
        load(ticking("time,bid,ask", CLOSE + 1, CLOSE))


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_minus_that_marks_a_day_without_trades_is_no_sign(load, share):
    signs = np.where(np.random.default_rng(1).random(COUNT) < share, -1, 1)
    assert load(daily("date,PRC", CLOSE * signs)).ticks.prices.tolist() == CLOSE.tolist()


@pytest.mark.parametrize(
    "values",
    [
        CLOSE - np.median(CLOSE),
        np.diff(CLOSE, prepend=100),
        np.repeat([-0.5, -0.25, 0.25, 0.5], 50),
    ],
)
def test_a_spread_a_return_or_a_rate_keeps_its_sign(load, values):
    assert load(daily("date,close", values)).ticks.prices.tolist() == values.tolist()


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("Dividends", (ROWS == 100) * CLOSE[99] / 5 + (ROWS == 50) * 0.3),
        ("divCash", np.where(ROWS == 100, str(CLOSE[99] / 5), "")),
        ("adj_factor", np.where(ROWS < 100, 2, 2.5)),
        ("CFACPR", np.where(ROWS < 100, 1.25, 1)),
        ("AdjustmentFactor", np.where(ROWS == 100, 0.8, 1)),
    ],
)
def test_a_listed_payout_counts_only_if_the_price_shows_it(load, name, column):
    fields = load(
        daily(f"date,close,{name}", CLOSE * np.where(ROWS < 100, 1, 0.8), column)
    ).ticks.fields
    np.testing.assert_allclose(fields["split"], np.where(ROWS == 100, 1.25, np.nan))
    assert load(daily(f"date,close,{name}", CLOSE, column)).ticks.fields == {}


@pytest.mark.parametrize("first", ["Date", ""])
@pytest.mark.parametrize("names", [["Dec24", "Mar25"], ["2024-12-20", "2025-03-21"]])
def test_months_of_futures_may_name_the_columns(load, first, names):
    prices = load(daily(",".join([first, *names]), CLOSE, walk(1)))
    assert (prices.ticks.symbols, len(prices.ticks), skipped(prices)) == (names, 2 * COUNT, {})


@pytest.mark.parametrize(
    ("name", "ids", "tickers", "symbols"),
    [
        ("permno", [1, 2], ["A", "A"], ["1", "2"]),
        ("gvkey", [1, 1], ["A", "B"], ["1"]),
        ("isin", ["US0001X", "US0001X"], ["A", "B"], ["US0001X"]),
        ("isin", ["US0001X", "US0002X"], ["A", "A"], ["A"]),
        ("permno", [1, 2], ["A", "B"], ["A", "B"]),
    ],
)
def test_a_permanent_id_beats_a_ticker_that_disagrees(load, name, ids, tickers, symbols):
    columns = np.repeat(ids, 100), np.repeat(tickers, 100), CLOSE
    assert load(daily(f"date,{name},ticker,close", *columns)).ticks.symbols == symbols


@pytest.mark.parametrize(
    "spell",
    [
        lambda day: f"{float(f'{day:%Y%m%d}'):.18e}",
        lambda day: f"{float(f'{day:%Y%m%d}000000'):.13E}",
        lambda day: f"{day:%F},{'一二三四五六日'[day.weekday()]}",
        lambda day: f"{day:%Y/%m/%d} {'月火水木金土日'[day.weekday()]}",
    ],
)
def test_dates_may_be_floats_or_have_a_bare_weekday(load, spell):
    rows = (f"{spell(day)}\t{close}\n" for day, close in zip(DAYS.tolist(), CLOSE, strict=True))
    assert load("date\tclose\n" + "".join(rows)).ticks.times.tolist() == TIMES


def test_the_time_of_a_high_is_not_joined_to_the_date(load):
    clock = [f"{9 + row % 7}:30" for row in ROWS]
    assert load(daily("", CLOSE, clock)).ticks.times.tolist() == TIMES


@pytest.mark.parametrize("rate", [np.full(COUNT, 0.01), walk(2, 0.3), np.repeat([4.5, 4.75], 100)])
def test_a_rate_beside_returns_is_not_the_price(load, rate):
    with pytest.raises(FileError, match="look like returns"):
        load(daily("date,SMB,HML,RF", *np.random.default_rng(5).normal(size=(2, COUNT)), rate))


def test_a_small_price_beside_its_own_returns_is_read(load):
    returns = 100 * np.diff(np.log(CLOSE), prepend=np.log(100))
    assert load(daily("date,XYZ,r", CLOSE / 200, returns)).reports[0].columns == {"prices": "XYZ"}


@pytest.mark.parametrize("spell", [daily, ticking])
@pytest.mark.parametrize(("level", "share"), [(40, 0.5), (110, 0.5), (300, 0.15)])
def test_two_stocks_without_a_column_of_symbols_are_refused(load, spell, level, share):
    is_other = np.random.default_rng(3).random(COUNT) < share
    mixed = np.where(is_other, walk(1, level, 0.001), walk(2, 100, 0.001))
    with pytest.raises(FileError, match=r"interleaved.*--symbol-column"):
        load(spell("time,price", mixed))


def test_a_penny_stock_that_bounces_between_its_quotes_is_one_stock(load):
    bouncing = walk(0, 0.1).round(2) + np.random.default_rng(0).integers(0, 2, COUNT) / 100
    assert len(load(ticking("time,price", bouncing.round(2))).ticks) == COUNT


@pytest.mark.parametrize(
    ("head", "row", "options", "hours"),
    [
        ("date~close", "{:%F}~{}", {"separator": "~"}, 0),
        ("date\tclose", "{:%F}\t{}", {"separator": "tab"}, 0),
        ("date,close", "{:%Y-%d-%m},{}", {"time_format": "%Y-%d-%m"}, 0),
        ("", "{:day %j of %Y},{}", {"time_format": "day %j of %Y"}, 0),
        ("date,close", "{:%Y%j},{}", {"time_format": "%Y%j", "timezone": "Asia/Tokyo"}, 0),
        ("date,close", "{:%F}@09,{}", {"time_format": "%F@%H", "timezone": "Asia/Tokyo"}, 0),
        ("date,time,close", "{:%d*%m*%y},02:00,{}", {"time_format": "%d*%m*%y"}, 2),
        ("date,time,close", "{:%d*%m*%y},2h+0100,{}", {"time_format": "%d*%m*%y %Hh%z"}, 1),
    ],
)
def test_a_given_separator_or_time_format_is_used(load, head, row, options, hours):
    ticks = load("\n".join([head, *map(row.format, DAYS.tolist(), CLOSE)]), **options).ticks
    assert (ticks.times - hours * 3600 * 10**9).tolist() == TIMES
    assert ticks.prices.tolist() == CLOSE.tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"separator": ";;"}, "one character"),
        ({"time_format": "dd/mm/yyyy"}, "has no year"),
        ({"time_format": "%d/%m/%Y"}, "Check --time-format"),
    ],
)
def test_a_wrong_separator_or_time_format_is_named(load, options, cause):
    with pytest.raises(ValueError, match=cause):
        load(daily("date,close", CLOSE), **options)


def test_each_faulty_export_gives_its_right_result(volspan, data, monkeypatch):
    monkeypatch.chdir(data / "faults-2")
    for name, case in json.loads((data / "faults-2/expected.json").read_text()).items():
        outcome, right = volspan(*case["command"]), case.get("check", case["right"])
        assert outcome.status == right.get("exit", 0), name
        if "exit" in right:
            assert "returns, not prices" in outcome.err
        elif "volatility" in right:
            least, most = right["volatility"]
            assert least <= outcome.json[0]["regime"]["volatility"] <= most, name
        elif "pages" in right:
            assert sum(event["page"] for event in outcome.json) == right["pages"], name
        else:
            assert len(outcome.json) == right["symbols"], name
            for key in right.keys() - {"symbols"}:
                assert outcome.json[0][key] == right[key], name
