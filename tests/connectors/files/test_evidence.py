"""Files whose names mislead or say nothing, and whose values show how to read them."""

import json
import re
import shlex
from datetime import date, timedelta

import numpy as np
import pytest

from connectors.files import FileError, read
from connectors.files.formats import csv

COUNT = 60
DAYS = [date(2024, 1, 15) + timedelta(row) for row in range(COUNT)]
TIMES = [(day - date(1970, 1, 1)).days * 86400 * 10**9 for day in DAYS]


def bars(seed=0, level=100):
    """Opens, highs, lows and closes, with small gaps between the days."""
    steps = np.random.default_rng(seed).normal(0, 0.004, (COUNT, 20))
    path = np.round(level * np.exp(np.cumsum(steps)).reshape(COUNT, 20), 2)
    return path[:, 0], path.max(1), path.min(1), path[:, -1]


OPEN, HIGH, LOW, CLOSE = bars()


def table(head, *columns):
    return (
        head + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    )


def closes(prices, symbol=None):
    ticks = prices.ticks
    own = ticks if symbol is None else ticks[ticks.codes == ticks.symbols.index(symbol)]
    return own.times.tolist(), own.prices.tolist()


WRITTEN = {
    "floats": lambda d: f"{d:%Y%m%d}.0",
    "floats with two zeros": lambda d: f"{d:%Y%m%d}.00",
    "Minguo": lambda d: f"{d.year - 1911}/{d:%m/%d}",
    "Minguo in digits": lambda d: f"{d.year - 1911}{d:%m%d}",
    "Minguo in words": lambda d: f"民國{d.year - 1911}年{d.month}月{d.day}日",
    "Buddhist": lambda d: f"{d:%d/%m}/{d.year + 543}",
    "Buddhist, year first": lambda d: f"{d.year + 543}-{d:%m-%d}",
    "Buddhist in digits": lambda d: f"{d.year + 543}{d:%m%d}",
    "Reiwa": lambda d: f"R{d.year - 2018}.{d.month}.{d.day}",
    "Reiwa in words": lambda d: f"令和{d.year - 2018}年{d.month}月{d.day}日",
    "Japanese weekday": lambda d: f"{d:%Y/%m/%d}（{'月火水木金土日'[d.weekday()]}）",
    "Chinese weekday": lambda d: f"{d:%Y-%m-%d} 星期{'一二三四五六日'[d.weekday()]}",
    "Korean weekday": lambda d: f"{d:%Y. %m. %d.} ({'월화수목금토일'[d.weekday()]})",
    "Korean midnight": lambda d: f"{d.year}. {d.month}. {d.day} 오전 12:00:00",
    "Chinese clock": lambda d: f"{d.year}年{d.month}月{d.day}日 0时00分00秒",
}


@pytest.mark.parametrize("form", WRITTEN)
def test_dates_in_other_forms(load, form):
    assert closes(load(table("date,close", map(WRITTEN[form], DAYS), CLOSE)))[0] == TIMES


@pytest.mark.parametrize(
    ("written", "days"),
    [
        (["1399/12/30", "1400/01/01"], ["2021-03-20", "2021-03-21"]),
        (["14030631", "14030701", "14031230"], ["2024-09-21", "2024-09-22", "2025-03-20"]),
        (["۱۳۵۷-۱۱-۲۲"], ["1979-02-11"]),
        (["99/12/31", "100/01/03", "100/01/04"], ["2010-12-31", "2011-01-03", "2011-01-04"]),
        (["H31.4.26", "令和元年5月7日"], ["2019-04-26", "2019-05-07"]),
    ],
)
def test_the_turns_of_other_calendars(load, written, days):
    prices = load(table("date,close", written, CLOSE[: len(days)]))
    assert closes(prices)[0] == np.array(days, "datetime64[ns]").view(int).tolist()
    assert "calendar" in prices.notes[0]


def test_digits_that_are_no_dates_are_not_read_as_1970(load):
    with pytest.raises(FileError, match="no column holds dates"):
        load(table("date,close", range(14450101, 14450121), CLOSE[:20]))


@pytest.mark.parametrize("codes", [("600001.SH", "600002.SH"), ("000001", "000002"), ("7", "812")])
@pytest.mark.parametrize("name", ["ts_code", "Stkcd", "gvkey"])
@pytest.mark.parametrize("listed", [0, 50])
def test_symbols_are_found_under_any_name(load, name, codes, listed):
    other = bars(1, 140)[3][listed:]
    symbols = [codes[0]] * COUNT + [codes[1]] * len(other)
    prices = load(table(f"{name},date,close", symbols, DAYS + DAYS[listed:], [*CLOSE, *other]))
    assert closes(prices, codes[0]) == (TIMES, CLOSE.tolist())
    assert closes(prices, codes[1]) == (TIMES[listed:], other.tolist())


def test_symbols_are_found_where_a_long_file_starts_with_only_one(write, monkeypatch):
    monkeypatch.setattr(csv, "SMALL", 0)
    rows = 8000
    times = 1_700_000_000_000 + np.sort(np.random.default_rng(0).integers(0, 10**8, (2, rows)))
    prices = np.repeat([25.0, 29.0], rows) + np.arange(2 * rows) % 3 / 100
    path = write(table("time,Stkcd,price", times.ravel(), np.repeat([1, 2], rows), prices))
    assert read([path]).ticks.symbols == ["1", "2"]


@pytest.mark.parametrize("column", [np.arange(COUNT) % 5, np.round(CLOSE / 5).astype(int)])
def test_a_code_that_tells_no_prices_apart_is_no_symbol(load, column):
    assert load(table("date,group,close", DAYS, column, CLOSE)).ticks.symbols == ["prices"]


@pytest.mark.parametrize("form", ["{:%Y-%m-%d}", "{:%Y%m%d}", "{:%d/%m/%Y}"])
@pytest.mark.parametrize("head", ["Date,AAA,Date,BBB", "AAA,,BBB,\nDate,PX_LAST,Date,PX_LAST"])
@pytest.mark.parametrize("shorter", [0, 1])
def test_each_series_may_have_its_own_dates(load, head, form, shorter):
    kept = [row for row in range(COUNT) if row % 7 != 3]
    blanks, dates = [""] * (COUNT - len(kept)), [form.format(day) for day in DAYS]
    pairs = [(dates, CLOSE)]
    pairs.insert(shorter, ([dates[row] for row in kept] + blanks, [*(OPEN[kept] * 2), *blanks]))
    content, symbol = table(head, *pairs[0], *pairs[1]), ("AAA", "BBB")[shorter]
    expected = [TIMES[row] for row in kept], (OPEN[kept] * 2).tolist()
    prices = load(content)
    assert closes(prices, symbol) == expected == closes(load(content, columns=[symbol]))
    assert (len(prices.ticks), prices.reports[0].skipped) == (COUNT + len(kept), ())


@pytest.mark.parametrize(
    "head",
    [
        "Date,High,High Time,Low,Low Time,Close",
        "Date,High,Time,Low,Time,Close",
        "Date,a,b,c,d,Close",
    ],
)
def test_the_time_of_a_high_is_not_the_rows(load, head):
    clock = [f"{10 + row % 6}:{row:02}" for row in range(COUNT)]
    assert closes(load(table(head, DAYS, HIGH, clock, LOW, clock[::-1], CLOSE)))[0] == TIMES


AVERAGE, BEFORE = np.round((HIGH + LOW) / 2, 3), np.roll(CLOSE, 1)
BID, ASK = np.round(CLOSE - 0.02, 2), np.round(CLOSE + 0.03, 2)
LAST = np.clip(np.round(CLOSE + np.resize([0.05, -0.05], COUNT), 2), LOW, HIGH)


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Open,High,Low,Mid,Xq", (AVERAGE, CLOSE)),
        ("Open,High,Low,Bid,Ask,Xq", (BID, ASK, CLOSE)),
        ("Open,High,Low,Last,Xq,Previous", (LAST, CLOSE, BEFORE)),
        ("Open,High,Low,Last,Xq", (CLOSE, AVERAGE)),
        ("Opnprc,Hiprc,Loprc,Last,Clsprc", (LAST, CLOSE)),
        ("XA,XB,XC,XD,XE,XF,XG", (AVERAGE, BID, ASK, CLOSE)),
    ],
)
def test_the_close_is_found_by_its_values(load, head, columns):
    prices = load(table("Date," + head, DAYS, OPEN, HIGH, LOW, *columns))
    assert closes(prices)[1] == CLOSE.tolist()
    assert prices.ticks.fields["high"].tolist() == HIGH.tolist()


def test_tickers_that_read_like_abbreviations_stay_symbols(load):
    names = ["CLS", "LW", "OP", "HI", "AAA", "BBB"]
    columns = (bars(seed)[3] for seed in range(6))
    assert load(table(",".join(["Date", *names]), DAYS, *columns)).ticks.symbols == names


@pytest.mark.parametrize("first", [1, 10, 59])
@pytest.mark.parametrize("added", [",0.0", ",x,17"])
def test_rows_may_gain_columns_at_their_end(load, first, added):
    volumes = [f"1500{added * (row >= first)}" for row in range(COUNT)]
    prices = load(table("date,close,volume", DAYS, CLOSE, volumes))
    assert closes(prices) == (TIMES, CLOSE.tolist())
    assert f"from line {first + 2}, rows have more cells" in prices.notes[0]


@pytest.mark.parametrize(
    ("head", "early", "late"),
    [
        ("date,close", "999", "1,001"),
        ("date,close,volume", "999.5,7", "1,001.5,7"),
        ("date,close,volume", "99.5,700", "98.25,99.5,700"),
    ],
)
def test_rows_whose_cells_have_slipped_are_skipped(load, head, early, late):
    prices = load(table(head, DAYS, [early] * 45 + [late] * 15))
    assert len(prices.ticks) == 45
    assert "15 with more cells than columns" in prices.notes[-1]


@pytest.mark.parametrize("padding", ["", "    "])
@pytest.mark.parametrize(
    "prose",
    [
        "This file was made from the 202312 database.\nThe rate, over 21 days, adds up to 1.\n",
        "Copyright 2024, Some Index Ltd, 1 Main Street\n" * 30,
        'Prices are "as is" for 60 days; see notes 1, 2 and 3.\n\nUpdated 2024-03-15 at 17:00\n',
    ],
)
def test_prose_may_stand_above_the_header(load, prose, padding):
    columns = ([f"{padding}{value}" for value in one] for one in (OPEN, CLOSE))
    prices = load(table(prose + "\n,Open,Close", (f"{day:%Y%m%d}" for day in DAYS), *columns))
    assert closes(prices) == (TIMES, CLOSE.tolist())


@pytest.mark.parametrize(
    ("head", "encoding"),
    [
        ("date/日期,price/价格", "gbk"),
        ("date(日付),close(終値)", "cp932"),
        ("日付,終値", "shift_jis"),
        ("date 일자,close 종가", "cp949"),
    ],
)
def test_a_header_too_short_to_tell_its_code_page_names_the_way_out(load, head, encoding):
    content = table(head, DAYS, CLOSE).encode(encoding)
    guessed, given = load(content), load(content, encoding=encoding)
    assert "--encoding" in guessed.notes[0]
    assert closes(guessed) == closes(given) == (TIMES, CLOSE.tolist())
    assert given.reports[0].columns == {"prices": head.split(",")[1]}


def test_each_file_that_was_misread_gives_its_right_result(volspan, data, monkeypatch):
    monkeypatch.chdir(data / "faults")
    for case in json.loads((data / "faults/expected.json").read_text()):
        command, right = shlex.split(case["command"])[1:], case["right"]
        if command[0] == "inspect":
            found = {one["symbol"]: one for one in volspan(*command).json}
            assert len(found) == right["symbols"], case["file"]
            for symbol, own in right.get("by_symbol", dict.fromkeys(found, right)).items():
                for name in own.keys() & found[symbol].keys():
                    assert found[symbol][name] == own[name], case["file"]
        elif truth := right.get("volatility_without_the_fault"):
            outcome = volspan(*command, "--json")
            (found,) = outcome.json
            if found["suspect"]:  # A recent jump counts until it is declared, as the notes advise.
                splits = re.findall(r"--split (\S+)", outcome.err)
                assert splits, case["file"]
                (found,) = volspan(*command, *(f"--split={x}" for x in splits), "--json").json
            levels = found["regime"]["volatility"], *found["forecast"].values()
            assert levels == pytest.approx([truth] * 4, rel=0.15), case["file"]
        else:
            outcome = volspan(*command)
            assert outcome.status == right.get("exit", 0), case["file"]
            assert "late" not in outcome.err, case["file"]
            assert "returns" not in right or f"{right['returns']} returns" in outcome.out
            assert "either" not in right or "no change found" in outcome.out
