"""A file's own column of stock splits, and its column of futures contracts."""

import numpy as np
import pytest

from connectors.contracts import contract_id
from connectors.files import FileError, ReadOptions, read

NAN = np.nan


def daily(head, *rows):
    days = np.datetime64("2024-01-01") + np.arange(len(rows))
    return head + "\n" + "".join(f"{day},{row}\n" for day, row in zip(days, rows, strict=True))


@pytest.mark.parametrize(
    ("name", "usual", "cell", "after", "ratio"),
    [
        ("Stock Splits", "0.0", "2.0", 51, 2),
        ("split_coefficient", "1.0", "0.05", 1990, 0.05),
        ("splitFactor", "1", "1.5", 66, 1.5),
        ("Split Ratio", "", "2:1", 51, 2),
        ("Split Ratio", "", "1:10", 990, 0.1),
        ("splits", "-", "4-for-1", 24, 4),
        ("split", "", "1/2", 51, 2),
        ("Stock Splits", "0.0", "2.0", 101, NAN),
        ("split factor", "2", "2", 51, NAN),
    ],
)
def test_a_listed_split_counts_where_the_price_shows_it(load, name, usual, cell, after, ratio):
    rows = [f"99.5,{usual}", f"100.5,{usual}", f"{after},{cell}", f"{after + 1},{usual}"]
    found = load(daily(f"date,close,{name}", *rows))
    np.testing.assert_equal(found.ticks.column("split"), [NAN, NAN, ratio, NAN])
    assert not (found.ticks.times % (86_400 * 10**9)).any()
    assert any("on 2024-01-03" in note for note in found.notes) == (ratio is not NAN)


def test_an_adjusted_close_has_no_split(load):
    content = daily("date,close,adj close,split", "100,50,1", "25,25,2")
    assert "split" not in load(content).ticks.fields


def test_a_split_belongs_to_its_symbol_and_may_open_a_file(write):
    head = "date,symbol,close,split\n"
    first = write(head + "2024-01-01,A,100,0\n2024-01-01,B,100,0\n", "1.csv")
    second = write(head + "2024-01-02,A,50,2\n2024-01-02,B,100,2\n", "2.csv")
    np.testing.assert_equal(read([first, second]).ticks.fields["split"], [NAN, NAN, 2, NAN])


@pytest.mark.parametrize("names", [("ZCH4", "ZCK4"), ("202403", "202405"), ("H", "K", "H")])
def test_contracts_that_follow_each_other_are_one_symbol(load, names):
    contracts = np.repeat(names, 20)
    content = daily("date,close,contract", *(f"{400 + i % 3},{c}" for i, c in enumerate(contracts)))
    found = load(content)
    assert found.ticks.symbols == ["prices"]
    assert found.ticks.fields["contract"].tolist() == list(map(contract_id, contracts))
    assert "'contract' is read as the futures contract" in found.notes[0]
    assert set(load(content, symbol_column="contract").ticks.symbols) == set(names)


def test_contracts_that_trade_side_by_side_or_alone_are_symbols(load):
    rows = [
        f"2024-01-{day:02},{400 + day},{name}\n"
        for name, first in (("ZCH4", 1), ("ZCK4", 9))
        for day in range(first, first + 10)
    ]
    for count, symbols in ((20, ["ZCH4", "ZCK4"]), (10, ["ZCH4"])):
        ticks = load("date,close,contract\n" + "".join(rows[:count])).ticks
        assert (ticks.symbols, ticks.fields) == (symbols, {})


def test_the_flag_names_any_column_as_the_contract(load):
    content = daily("date,ticker,close", "ESH4,1.5", ",2.5", "ESM4,3.5")
    found = load(content, contract_column="ticker")
    assert (found.ticks.symbols, found.notes) == (["prices"], ())
    expected = [contract_id("ESH4"), NAN, contract_id("ESM4")]
    np.testing.assert_equal(found.ticks.fields["contract"], expected)
    with pytest.raises(FileError, match=r"no column 'month'\. Give --contract-column one of"):
        load(content, contract_column="month")
    with pytest.raises(FileError, match="Give --contract-column another column"):
        load(content, contract_column="ticker", symbol_column="ticker")


@pytest.mark.parametrize("column", ["contract", None])
@pytest.mark.parametrize(("name", "rolls"), [("corn", 88), ("soybeans", 123)])
def test_real_futures_are_one_symbol_with_their_rolls(data, name, rolls, column):
    ticks = read([data / f"futures-rolls/{name}.csv.gz"], ReadOptions(contract_column=column)).ticks
    assert ticks.symbols == [name]
    assert list(ticks.fields) == ["open", "high", "low", "contract"]
    assert np.count_nonzero(np.diff(ticks.fields["contract"])) == rolls


def test_a_chosen_symbol_of_a_wide_file_has_its_own_splits(load):
    content = daily("date,A.Close,A.Splits,B.Close,B.Splits", "100,0,30,0", "50,2,31,0")
    np.testing.assert_equal(load(content, columns=["A"]).ticks.fields["split"], [NAN, 2])
