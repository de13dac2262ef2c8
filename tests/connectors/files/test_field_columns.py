import numpy as np
import pytest

from connectors.files import FileError

DAYS = "2025-01-20", "2025-01-21", "2025-01-22"


def table(header, *rows):
    return "\n".join([header, *(f"{day},{row}" for day, row in zip(DAYS, rows, strict=True)), ""])


def by_symbol(prices, name):
    ticks = prices.ticks
    return {s: ticks.fields[name][ticks.codes == n].tolist() for n, s in enumerate(ticks.symbols)}


@pytest.mark.parametrize("name", ["volume", "Volume", "<VOL>", "5. volume", "Wolumen", "Qty"])
def test_the_volume_is_read_under_its_usual_names_and_only_when_asked_for(load, name):
    text = table(f"date,close,{name}", "10.1,500", "10.2,oops", "10.3,0")
    np.testing.assert_equal(
        load(text, fields=["volume"]).ticks.fields, {"volume": [500, np.nan, 0]}
    )
    assert load(text).ticks.fields == {}


def test_the_plainest_name_wins(load):
    text = table("date,close,taker buy volume,size,base volume", *["10.1,1,2,3"] * 3)
    assert by_symbol(load(text, fields=["volume"]), "volume") == {"prices": [3] * 3}
    assert by_symbol(load(text, fields=["size"]), "size") == {"prices": [2] * 3}


@pytest.mark.parametrize(
    "header",
    [
        "date,A.Close,A.Volume,B.Close,B.Volume",
        "Price,Close,Volume,Close,Volume\nTicker,A,A,B,B\nDate,,,,",
    ],
)
def test_each_symbol_of_a_wide_file_has_its_own_field(load, header):
    text = table(header, "10.1,1,20.1,4", "10.2,2,20.2,5", "10.3,3,20.3,6")
    assert by_symbol(load(text, fields=["volume"]), "volume") == {"A": [1, 2, 3], "B": [4, 5, 6]}
    assert by_symbol(load(text, fields=["volume"], columns=["B"]), "volume") == {"B": [4, 5, 6]}


def test_a_field_is_not_taken_for_a_symbol(load):
    text = table("date,SPX,iv", "10.1,20.1", "10.2,20.2", "10.3,20.3")
    assert by_symbol(load(text, fields=["iv"]), "iv") == {"prices": [20.1, 20.2, 20.3]}


def test_a_spread_reads_the_bid_and_the_ask_and_not_their_sizes(load):
    text = table("date,bid size,bid price,ask size,ask price", *["7,10.1,8,10.3"] * 3)
    fields = load(text, fields=["spread"]).ticks.fields
    np.testing.assert_equal(fields, {"bid": [10.1] * 3, "ask": [10.3] * 3})


@pytest.mark.parametrize("name", ["volume", "spread"])
def test_a_field_that_no_column_holds_is_refused(load, name):
    with pytest.raises(FileError, match=f"field:{name} needs a column of numbers"):
        load(table("date,close", "10.1", "10.2", "10.3"), fields=[name])


def test_earlier_rows_can_be_kept_for_warming_up(load):
    text = table("date,close", "10.1", "10.2", "10.3")
    prices = load(text, start=DAYS[1], end=DAYS[1], keep_earlier=True)
    assert prices.ticks.prices.tolist() == [10.1, 10.2]
    assert prices.reports[0].start == prices.ticks.times[1]
    with pytest.raises(FileError, match="leave nothing"):
        load(text, start="2026", keep_earlier=True)
