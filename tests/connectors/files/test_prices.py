"""Which column is read, what its cells mean, and what is skipped."""

import numpy as np
import pytest

from connectors.files import FileError
from connectors.files.formats import text_blocks
from connectors.files.parse.numbers import parse_number


def daily(head, *rows, separator=","):
    lines = (f"2024-01-{day:02}{separator}{row}\n" for day, row in enumerate(rows, 1))
    return head + "\n" + "".join(lines)


def skipped(prices):
    return {one.reason: (one.count, one.line) for one in prices.reports[0].skipped}


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("12,34,567.5", ".", 1234567.5),
        ("1 234,5 zł", ",", 1234.5),
        ("1’234.5", ".", 1234.5),
        ("US$ 1.5", ".", 1.5),
        ("-$37.63", ".", -37.63),
        ("$-37.63", ".", -37.63),
        ("($37.63)", ".", -37.63),
        ("−37,63", ",", -37.63),
        ("37.63-", ".", -37.63),
        ('="1.5"', ".", 1.5),
        ("1,5E-05", ",", 1.5e-5),
        ("４.２５%", ".", 4.25),
    ],
)
def test_formatted_numbers_keep_their_value(cell, mark, value):
    assert parse_number(cell, mark) == value


@pytest.mark.parametrize("cell", ["1,5", "1,23.4", "1.2.3", "1_000", "1.5K", "--1", "1e999", "0x1"])
def test_a_doubtful_number_is_unreadable(cell):
    assert parse_number(cell, ".") == np.inf


def test_each_skipped_row_has_its_reason_and_line(load):
    rows = ("1.5,9", "N/A,9", ",9", "about 2,9", "1,234.5,9", "0,9", "-1.5,9", "#DIV/0!,9")
    prices = load(daily("date,close,volume", *rows) + "\n2024-02-30,3.5,9\n2024-03-01,2")
    assert prices.ticks.prices.tolist() == [1.5, 0, -1.5]
    assert skipped(prices) == {
        "no price": (3, 3),
        "unreadable price": (1, 5),
        "more cells than columns": (1, 6),
        "unreadable time": (1, 11),
        "a last line cut short": (1, 12),
    }
    assert prices.reports[0].rows == 10
    assert "1 with unreadable price (first on line 5: 'about 2')" in prices.notes[-1]


@pytest.mark.parametrize("head", ["date,close\n", "x,y\n", ""])
def test_a_bad_first_row_is_not_taken_for_a_header(load, head):
    prices = load(daily(head + "16:00,1.25", "1.5", "1.75"))
    assert skipped(prices) == {"unreadable time": (1, 2 if head else 1)}


def test_a_file_that_is_mostly_unreadable_is_refused(load):
    with pytest.raises(FileError, match="more cells than columns"):
        load(daily("date,close", "12,5", "12,75", "13,5"))


@pytest.mark.parametrize("row", ['"1.5', '1.5,"oops'])
def test_an_open_quote_does_not_swallow_rows(load, row):
    with pytest.raises(FileError, match="line 3 opens a quote"):
        load(daily("date,close,remark", "1.5,a", row, "1.5,a", '1.5,5" disk', "1.5,a"))


def test_a_remark_may_hold_line_breaks(load):
    prices = load(daily("date,remark,close", "a,1.5", '"b,\nc",2.5', "d,x"))
    assert prices.ticks.prices.tolist() == [1.5, 2.5]
    assert skipped(prices) == {"unreadable price": (1, 5)}


@pytest.mark.parametrize(
    ("separator", "cells", "first", "other"),
    [
        (";", ("1.234", "1.240"), 1.234, "comma"),
        (";", ("1,234", "1,240"), 1.234, "point"),
        (",", ('"1,234"', '"1,240"'), 1234, "comma"),
        (";", ("1.002", "998"), 1002, "point"),
    ],
)
def test_a_mark_that_reads_both_ways_is_said(load, separator, cells, first, other):
    content = daily(f"date{separator}close", *cells, separator=separator)
    assert load(content).ticks.prices[0] == first
    assert f"--decimal {other}" in load(content).notes[0]
    settled = load(content, decimal=other)
    assert settled.ticks.prices[0] in (first * 1000, first / 1000)
    assert settled.notes == ()


def test_another_column_may_settle_the_mark(load):
    prices = load(daily("date;close;volume", "1.234;1.000.000", "1.240;900", separator=";"))
    assert (prices.ticks.prices[0], prices.notes) == (1234, ())


@pytest.mark.parametrize("head", ["date,close,Close ", "date,last,price", ""])
def test_two_equally_likely_columns_are_refused_until_settled(load, head):
    content = daily(head, "10.1,20.1", "10.2,20.3", "10.3,20.2")
    with pytest.raises(FileError, match=r"unclear which column.*--column"):
        load(content)
    assert load(content, columns=["3"]).ticks.prices[0] == 20.1


@pytest.mark.parametrize("head", ["date,close,price", "date,close,last", "date,close,XYZ"])
def test_a_less_likely_column_is_said(load, head):
    prices = load(daily(head, "10.1,20.1", "10.2,20.3"))
    assert prices.ticks.prices[0] == 10.1
    assert "--column" in prices.notes[0]


def test_volumes_alone_are_no_prices(load):
    with pytest.raises(FileError, match="if any of 'volume'"):
        load(daily("date,volume", "100", "900", "20", "400"))


def test_columns_are_chosen_by_name_in_any_case_or_by_list(load):
    content = daily("date,open,close", "1.5,2.5")
    assert load(content, columns=["OPEN"]).ticks.symbols == ["prices"]
    assert load(content, columns=["open,close"]).ticks.symbols == ["open", "close"]
    with pytest.raises(FileError, match=r"no column 'high'\. Give --column one of 'date', 'open'"):
        load(content, columns=["high"])
    with pytest.raises(FileError, match="no column or symbol 'B'"):
        load(daily("date,symbol,close", "A,1.5"), columns=["B"])


def test_an_empty_side_of_the_book_gives_no_mid(load):
    prices = load(daily("date,bid,ask", "1,2", "0,2", "1,"))
    assert (prices.ticks.prices.tolist(), skipped(prices)) == ([1.5], {"no price": (2, 3)})


def test_of_a_repeated_date_the_last_bar_counts(load):
    prices = load(daily("date,close", "1", "2", "3") + "2024-01-02,2\n2024-01-03,4\n")
    assert prices.ticks.prices.tolist() == [1, 2, 4]
    assert {reason: count for reason, (count, _) in skipped(prices).items()} == {
        "a repeated time and price": 1,
        "a later price for the same time": 1,
    }


def test_many_repeated_dates_ask_for_the_symbol_column(load):
    rows = (f"2024-01-{day:02},{n},{n}.5\n" for day in range(1, 9) for n in (11, 22))
    content = "date,key,close\n" + "".join(rows)
    with pytest.raises(FileError, match="--symbol-column"):
        load(content)
    assert load(content, symbol_column="key").ticks.symbols == ["11", "22"]


def trades(count=300):
    random = np.random.default_rng(0)
    times = 1_700_000_000 + random.poisson(1.0, count).cumsum()
    return times, (100 + random.normal(0, 0.05, count).cumsum()).round(2)


@pytest.mark.parametrize("step", [1, -1])
def test_trades_of_one_time_all_stay_in_the_order_they_happened(load, step):
    times, prices = trades()
    rows = [
        f"{time},{price},{1 + time % 7 * 3}\n" for time, price in zip(times, prices, strict=True)
    ]
    found = load("".join(rows[::step]))
    assert found.ticks.prices.tolist() == prices.tolist()
    assert (found.ticks.final.any(), found.bar) == (False, 60 * 10**9)


def test_trades_of_several_symbols_are_told_apart_by_their_prices(load):
    rows = [
        f"{time},{'buy' if i % 3 else 'sell'},{f'Y,{price * 9}' if i % 5 > 2 else f'X,{price}'}\n"
        for i, (time, price) in enumerate(zip(*trades(), strict=True))
    ]
    assert load("time,aggressor,thing,price\n" + "".join(rows)).ticks.symbols == ["X", "Y"]


def test_symbols_that_look_alike_are_said(load):
    prices = load(daily("date,symbol,close", "AB,1", "ab,2", "ＡＢ,3", ",4"))
    assert prices.ticks.symbols == ["AB", "ab"]
    assert "'AB' and 'ab' are read as two symbols" in prices.notes[0]
    assert skipped(prices) == {"no symbol": (1, 5)}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_size_of_a_block_changes_nothing(load, monkeypatch, encoding, end):
    rows = [f'{time},"é",{price}' for time, price in zip(*trades(), strict=True)]
    rows[::2] = [row.replace("é", "é\n") for row in rows[::2]]
    rows[200] += "x"
    content = "\n".join(["time,remark,price", *rows]).replace("\n", end).encode(encoding)
    whole = load(content)
    monkeypatch.setattr(text_blocks, "BLOCK", 1001)
    pieces = load(content)
    assert np.array_equal(pieces.ticks.prices, whole.ticks.prices)
    assert skipped(pieces) == skipped(whole) == {"unreadable price": (1, 302)}
