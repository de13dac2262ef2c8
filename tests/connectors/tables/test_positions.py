import numpy as np
import pytest

from connectors.files import FileError
from connectors.tables.positions import read_positions
from tests.connectors.files.test_containers import workbook


@pytest.fixture
def load(tmp_path):
    def run(content):
        path = tmp_path / "book"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_positions(path, "Asia/Tokyo")

    return run


def held(positions):
    return dict(zip(positions.symbols, positions.sizes, strict=True))


QUANTITIES = {
    "plain": "symbol,quantity\nAAPL,1500\nNA,-200\n",
    "a broker's": '"Positions for account X as of 01/25/2024"\n\n'
    '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"\n'
    '"AAPL","APPLE","1,500","$190.00","$285,000.00"\n"NA","BANK","(200)","$9.50","($1,900.00)"\n'
    '"Cash & Cash Investments","--","--","--","$5.00"\n"Account Total","--","--","--","$283,105"\n'
    '\n"Prices may be late, and are no advice."\n',
    "German": "Kürzel;Stück;Kurs\nAAPL;1.500;190,25\nNA;200-;9,50\nSumme;1.300;\n".encode("utf-16"),
    "a side": "Ticker\tL/S\tShares\nAAPL\tL\t1500\nNA\tS\t200\n\t\t1700\n",
    "a side called position": "Symbol,Position,Units\nAAPL,Long,1500\nNA,Short,-200\n",
    "lots": "symbol,position\nAAPL,1000\nNA,-200\nAAPL,500\nTOTAL,1300\n",
    "multipliers": "symbol,qty,multiplier\nAAPL,30,50\nNA,-200,\n",
    "spaces": "symbol  quantity\nAAPL    1500\nNA      -200\n",
    "workbook": workbook(
        Book=[
            ["My book"],
            [],
            ["Symbol", "Quantity"],
            ["AAPL", 1500],
            ["NA", -200],
            ["Total", 1300],
        ]
    ),
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_each_layout_gives_the_same_quantities(load, name):
    positions = load(QUANTITIES[name])
    assert (positions.kind, held(positions)) == ("quantity", {"AAPL": 1500, "NA": -200})


@pytest.mark.parametrize(
    "rows",
    [
        "weight\nA,0.6\nB,-0.4",
        "weight\nA,60%\nB,(40%)",
        "Weight (%)\nA,60\nB,-40",
        "%\nA,.6\nB,-.4",
    ],
)
def test_weights_are_shares_of_one(load, rows):
    positions = load(f"symbol,{rows}")
    assert (positions.kind, held(positions)) == ("weight", {"A": 0.6, "B": -0.4})


def test_values_keep_their_currency_and_a_ticker_may_be_called_total(load):
    positions = load('symbol,Market Value,ccy\nTOTAL,"$1,000.50",usd\nB,$(20),USD\n')
    assert (positions.kind, positions.currency) == ("value", "USD")
    assert held(positions) == {"TOTAL": 1000.5, "B": -20}


def test_from_dates_each_book(load):
    positions = load("from,symbol,quantity\n2024-01-25,A,1\n2024-02-26 09:00,A,2\n")
    assert positions.sizes.tolist() == [1, 2]
    assert positions.start.has_clock.tolist() == [False, True]
    days = np.array(["2024-01-25", "2024-02-26"], "M8[ns]")
    assert positions.start.times.tolist() == days.view(np.int64).tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("symbol,value,currency\nA,1,USD\nB,2,EUR\n", "line 3 is in 'EUR'.*Mixed currencies"),
        ("symbol,value\nA,$1\nB,€2\n", "line 3 is in '€'"),
        ("symbol,quantity\nA,1\nB,many\n", "line 3 has 'many'"),
        ("symbol,quantity\nA,1\nB,\nC,1\n", "line 3 has ''"),
        ("symbol,quantity\n,1\nB,2\n", "line 2 .* no symbol"),
        ("symbol,quantity\nA,1,500\n", "line 2 has more cells"),
        ("symbol;quantity\nA;1.500\n", "line 2 .* decimals or for thousands"),
        ("symbol,side,quantity\nA,flat,1\n", "line 2 .* neither long nor short"),
        ("symbol,side,quantity\nA,long,-1\n", "line 2 .* negative"),
        ("symbol,quantity,multiplier\nA,1,0\n", "line 2 has a multiplier"),
        ("symbol,price\nA,1\n", "no column of numbers called quantity"),
        ("A,1\n", "no header"),
    ],
)
def test_a_bad_book_is_refused_with_its_cause(load, content, cause):
    with pytest.raises(FileError, match=f"book: .*{cause}"):
        load(content)
