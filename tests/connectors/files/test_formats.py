"""One series of bars, written in many layouts, always reads the same."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

TIMES = [datetime(2024, 1, 2) + timedelta(days=day) for day in range(60)]
_random = np.random.default_rng(1)
CLOSES = (1200 * np.exp(_random.normal(0, 0.01, 60).cumsum())).round(2)
OPENS = (np.r_[1200, CLOSES[:-1]] + _random.normal(0, 2, 60)).round(2)
BARS = [
    {
        "t": time,
        "o": o,
        "h": round(max(o, c) + _random.uniform(0, 5), 2),
        "l": round(min(o, c) - _random.uniform(0, 5), 2),
        "c": c,
        "v": int(_random.lognormal(12, 1)),
        "n": n,
        "s": int((time - datetime(1970, 1, 1)).total_seconds()),
        "serial": (time - datetime(1899, 12, 30)).days,
        "raw": round(c * 1.05, 2),
        "bid": round(c - 0.25, 2),
        "ask": round(c + 0.25, 2),
        "eu": f"{c:,.2f}".translate(str.maketrans(",.", ".,")),
        "fr": f"{c:,.2f}".translate(str.maketrans(",.", "\u202f,")),
        "ch": f"{c:,.2f}".replace(",", "'"),
    }
    for n, (time, o, c) in enumerate(zip(TIMES, OPENS, CLOSES, strict=True))
]
OHLC = "{o},{h},{l},{c}"


def table(head, row, foot="", step=1):
    return head + "".join(row.format(**bar) + "\n" for bar in BARS[::step]) + foot


def assert_is_the_series(prices):
    assert len(prices.ticks.symbols) == 1
    assert prices.ticks.prices == pytest.approx(CLOSES, rel=1e-12)
    assert prices.ticks.times.tolist() == [bar["s"] * 10**9 for bar in BARS]
    assert prices.ticks.final.all()
    assert prices.bar == 86_400 * 10**9


LAYOUTS = {
    "adjusted close": ("Date,Close,Adj Close\n", "{t:%F},{raw},{c}"),
    "numbered names": ("date,1. open,4. close,5. adjusted close\n", "{t:%F},{o},{raw},{c}"),
    "camel case": ("date,close,adjOpen,adjClose,splitFactor\n", "{t:%F},{raw},{o},{c},1.0"),
    "ticker prefix": ("Index,SPY.Open,SPY.Close,SPY.Adjusted\n", "{t:%F},{o},{raw},{c}"),
    "previous close": ("Date ,PREV. CLOSE ,ltp ,close ,vwap \n", "{t:%d-%b-%Y},{o},{raw},{c},{l}"),
    "empty adjusted close": ("Date,Close,Adj Close\n", "{t:%F},{c},"),
    "indicator of the close": ("date,close_sma,close\n", "{t:%F},{o},{c}"),
    "single letters": ("v,vw,o,c,h,l,t,n\n", "{v},{raw},{o},{c},{h},{l},{s}000,{n}"),
    "angle brackets": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>\n",
        "AB.US,D,{t:%Y%m%d},000000," + OHLC + ",{v},0",
    ),
    "short compact date": ("<TICKER>,<DTYYMMDD>,<CLOSE>\n", "AB,{t:%y%m%d},{c}"),
    "tabs": ("<DATE>\t<TIME>\t<CLOSE>\t<SPREAD>\n", "{t:%Y.%m.%d}\t00:00:00\t{c}\t2"),
    "bars": ("date|close\n", "{t:%F}|{c}"),
    "aligned with spaces": (
        "Title:  A rate\nUnits:  Index\n\nDATE          VALUE\n",
        "{t:%F}   {c} ",
    ),
    "declared separator": ("sep=;\nDatum;Kurs\n", "{t:%d.%m.%Y};{eu}"),
    "odd declared separator": ("sep=^\ndate^close\n", "{t:%F}^{c}"),
    "quoted decimal commas": ('"Fecha","Último","% var."\n', '"{t:%d.%m.%Y}","{eu}","0,5%"'),
    "narrow spaces": ("Date;Clôture\n", "{t:%d/%m/%Y};{fr} €"),
    "apostrophes": ("Datum;Schlusskurs (CHF)\n", "{t:%d.%m.%y};CHF {ch}"),
    "reais": ("Data;Fechamento\n", "{t:%d/%m/%Y};R$ {eu}"),
    "space before quotes": ("Date, Close\n", '{t:%F}, "${c:,.2f}"'),
    "Chinese": ("日期,开盘价,收盘价,前收盘,成交量\n", "{t:%Y年%m月%d日},{o},{c},{raw},{v}"),
    "Japanese": ("日付,始値,終値,調整後終値\n", "{t:%Y/%m/%d},{o},{raw},{c}"),
    "Korean": ("날짜,종가,시가\n", "{t:%Y- %m- %d},{c},{o}"),
    "Russian": ("Дата;Цена;Откр.\n", "{t:%d.%m.%Y};{eu};1"),
    "Spanish phrases": ("Fecha,Precio de apertura,Precio de cierre\n", "{t:%F},{o},{c}"),
    "unknown language": ("Siku,Kufunga,Kufungua,Juu,Chini,Kiasi\n", "{t:%F},{c},{o},{h},{l},{v}"),
    "half-known language": (
        "Datums,Cena sākumā,Cena augstākā,Cena zemākā,Cena beigās\n",
        "{t:%F}," + OHLC,
    ),
    "unknown price and volume": ("Siku,Kiasi,Bei\n", "{t:%F},{v},{c}"),
    "row numbers": (",Date,XYZ\n", "{n},{t:%F},{c}"),
    "row names": ('"date","close"\n', '"{n}","{t:%F}",{c}'),
    "dates as row names": ('"XYZ.Open","XYZ.Close"\n', '"{t:%F}",{o},{c}'),
    "unnamed dates": (",XYZ\n", "{t:%F},{c}"),
    "numeric header": ("date,7203\n", "{t:%F},{c}"),
    "commented header": ("# a remark, with a comma\n# date,open,close\n", "{t:%F},{o},{c}"),
    "metadata": (
        "Fund,Some Fund\nAs of,2024-03-02\nShares,1000\n\nAs Of,NAV per Share,Shares Outstanding\n",
        '"{t:%b %d, %Y}",{c},{v}',
    ),
    "metadata as wide as the table": (
        "Security,XYZ Index\nStart Date,1/2/2024\nPeriod,D\n,\nDate,PX_LAST\n",
        "{t.month}/{t.day}/{t.year},{c}",
    ),
    "metadata under the header": (
        ",X.D.USD,X.D.USD_FLAGS\n,A long title,\nunit,USD,\nlast update,2024-03-02 10:00:00,\n",
        "{t:%F},{c},",
    ),
    "dated title": ("Prices,2024-03-02,17\nDate,Open,Close\n", "{t:%F},{o},{c}"),
    "address above": (
        "https://example.org\nunix,date,symbol,close,Volume BTC\n",
        "{s},{t},BTC/USD,{c},{v}",
    ),
    "three header rows": ("Price,Close,Open\nTicker,X,X\nDate,,\n", "{t:%F},{c},{o}"),
    "open and close times": ("open_time,open,close,close_time\n", "{s}000,{o},{c},{s}999"),
    "expiry before date": ("Expiry,Trade Date,Settle\n", "2024-06-21,{t:%F},{c}"),
    "year, month and day": ("Year,Month,Day,Close\n", "{t.year},{t.month},{t.day},{c}"),
    "weekday column": ("Day,Date,Close\n", "{t:%a},{t:%F},{c}"),
    "serial dates": ("Date,Close\n", "{serial},{c}"),
    "midnight and a clock": ("Date,Time,Close\n", "{t:%m/%d/%Y} 12:00:00 AM,00:00,{c}"),
    "twelve-hour clock": ("Date,Time,Close\n", "{t:%m/%d/%Y},12:00 AM,{c}"),
    "zone in the header": ("Gmt time,Close\n", "{t:%d.%m.%Y %H:%M:%S}.000,{c}"),
    "bid and ask": ("time,bid_size,bid_price,ask_price,ask_size\n", "{t},{v},{bid},{ask},{v}"),
    "bars of quotes": ("Date,BidOpen,BidClose,AskOpen,AskClose\n", "{t},{o},{bid},{o},{ask}"),
    "price after its sizes": ("ts,size,px\n", "{s}000000000,{v},{c}"),
    "market cap": ("snapped_at,price,market_cap,total_volume\n", "{t} UTC,{c},{raw},{v}"),
    "adjusted in brackets": ("Date,Close,Close (adjusted)\n", "{t:%F},{raw},{c}"),
    "settlement": ("Date,Last,Settle\n", "{t:%F},{raw},{c}"),
    "unused last": ("time,bid,ask,last\n", "{t:%Y.%m.%dD%T},{bid},{ask},0.00"),
    "quote letters": ("time,bid_o,bid_c,ask_o,ask_c\n", "{t},{o},{bid},{o},{ask}"),
    "price named like a time": ("date,DIA\n", "{t:%F},{c}"),
    "year beside the time": ("ts,year,month,price\n", "{s},{t.year},{t.month},{c}"),
    "long file in capitals": (
        "PERMNO,DATE,A1,A2,A3,A4,A5,PRC\n",
        "10107,{t:%Y%m%d},1,2,3,4,5,{c}",
    ),
    "no prices at first": (
        "Date,XYZ\n" + "".join(f"2023-12-{day:02},.\n" for day in range(1, 31)),
        "{t:%F},{c}",
    ),
    "title like a row": ("2024-03-02,17\nDate,Close\n", "{t:%F},{c}"),
    "separator after rows": ("date,close\n", "{t:%F},{c},"),
    "separator after header": ("date,close,\n", "{t:%F},{c}"),
    "no header": ("", "{t:%F},{c}"),
    "no header, title": ("XYZ daily\n", "{t:%F}," + OHLC),
    "no header, serial dates": ("", "{serial},{c}"),
    "no header, compact clock": ("", "{t:%Y%m%d %H%M%S};{o};{h};{l};{c};0"),
    "no header, clock column": ("", "AB,{t:%Y%m%d},000000," + OHLC + ",{v}"),
    "no header, low first": ("", "{s},{l},{h},{o},{c},{v}"),
    "no header, close first": ("", "{s}000,{o},{c},{h},{l},{v}"),
    "no header, quotes": ("", "EUR/USD,{t:%Y%m%d %H:%M:%S}.000,{bid},{ask}"),
    "no header, trade numbers": ("", "16000000{n:02},{c},{v},{s}000,True"),
}


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_bars(load, name, step):
    assert_is_the_series(load(table(*LAYOUTS[name], step=step)))


@pytest.mark.parametrize(
    "foot",
    [
        "Total,71234.5\n",
        '"Downloaded as of 03-02-2024 10:00am CST"\n',
        '\n\n"Past results are no guide.\nPrices, as of 2024, may be late."\n',
        '"","Highest: 1,300.5","Lowest: 1,100.5"\n',
        ",\n,\n   \n\x1a",
    ],
)
def test_a_footer_is_no_price(load, foot):
    assert_is_the_series(load(table("date,close\n", "{t:%F},{c}", foot)))


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends_change_nothing(load, encoding, end):
    text = table("Date;Ouverture;Clôture\n", "{t:%F};1;{eu}").replace("\n", end)
    prices = load(text.encode(encoding))
    assert_is_the_series(prices)
    assert prices.reports[0].columns == {"prices": "Clôture"}


@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        ("cp1250", "Datum,Otevření,Závěr"),
        ("cp1251", "Дата,Открытие,Закрытие"),
        ("cp1254", "Tarih,Açılış,Kapanış"),
        ("gbk", "日期,开盘价,收盘价"),
        ("euc_kr", "일자,시가,종가"),
    ],
)
def test_a_code_page_is_found_for_a_header(load, encoding, head):
    prices = load(table(head + "\n", "{t:%F},{o},{c}").encode(encoding))
    assert prices.reports[0].columns == {"prices": head.split(",")[2]}


@pytest.mark.parametrize(
    ("encoding", "symbol"),
    [("cp1251", "Газпром"), ("shift_jis", "トヨタ自動車"), ("cp1252", "Münchener Rück")],
)
def test_a_guessed_code_page_spells_the_symbols_and_is_noted(load, encoding, symbol):
    text = table("date,symbol,close\n", "{t:%F}," + symbol + ",{c}")
    guessed, plain = load(text.encode(encoding)), load(text)
    assert guessed.ticks.symbols == plain.ticks.symbols == [symbol]
    assert "--encoding" in guessed.notes[0]
    assert plain.notes == ()


def test_a_given_encoding_is_used_and_checked(load):
    content = table("date,symbol,close\n", "{t:%F},Ελλάς,{c}").encode("cp1253")
    prices = load(content, encoding="windows-1253")
    assert (prices.ticks.symbols, prices.notes) == (["Ελλάς"], ())
    for encoding, cause in ("utf-8", "is not in utf-8"), ("hex", "is unknown"):
        with pytest.raises(ValueError, match=cause):
            load(content, encoding=encoding)


def test_compression_is_told_by_content_not_by_name(load):
    text = table("date,close\n", "{t:%F},{c}").encode("utf-16")
    for module in gzip, bz2, lzma:
        assert_is_the_series(load(module.compress(text)))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", text)
        archive.writestr("readme.txt", "About these prices")
    assert_is_the_series(load(packed.getvalue()))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Date,A,B\n", "{t:%F},{c},{o}"),
        ("Date,A Close,B Close,A Volume\n", "{t:%F},{c},{o},{v}"),
        ("Date,close_A,close_B\n", "{t:%F},{c},{o}"),
        ("Date,\"('Close', 'A')\",\"('Close', 'B')\"\n", "{t:%F},{c},{o}"),
        ("Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n", "{t:%F},{c},{o},{l},{h}"),
        ("Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,\n", "{t:%F},{l},{c},{h},{o}"),
        (",Adj Close,Adj Close,Close,Close\n,A,B,A,B\nDate,,,,\n", "{t:%F},{c},{o},{l},{h}"),
        (",A,,B,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n", "{t:%F},{c},{v},{o},{v}"),
        ("Ticker,A,B\nDate,,\n", "{t:%F},{c},{o}"),
        ("Date,A,B\n,USD,USD\n", "{t:%F},{c},{o}"),
        ("time,A_bid,A_ask,B_bid,B_ask\n", "{t},{bid},{ask},{o},{o}"),
        ("date,symbol,close\n", "{t:%F},A,{c}\n{t:%F},B,{o}"),
        ("date,close,Name\n", "{t:%F},{o},B\n{t:%F},{c},A"),
        ("siku,hisa,bei\n", "{t:%F},A,{c}\n{t:%F},B,{o}"),
        ("", "A,{t:%F},{c}\nB,{t:%F},{o}"),
    ],
)
def test_wide_and_long_files_give_each_symbol_its_prices(load, head, row):
    ticks = load(table(head, row)).ticks
    found = {name: ticks.prices[ticks.codes == i] for i, name in enumerate(ticks.symbols)}
    assert found == {"A": pytest.approx(CLOSES), "B": pytest.approx(OPENS)}
    chosen = load(table(head, row), columns=["A"])
    assert_is_the_series(chosen)
    assert chosen.ticks.symbols == ["A"]


def test_tickers_that_are_words_stay_tickers(load):
    names = ["AAPL", "C", "LOW", "BID", "NAV", *(f"T{i}" for i in range(8))]
    prices = load(table(f"Date,{','.join(names)}\n", "{t:%F}" + ",{c}" * len(names)))
    assert prices.ticks.symbols == names


def test_four_separate_series_are_not_taken_for_bars(load):
    walks = np.exp(np.random.default_rng(2).normal(0, 0.01, (60, 4)).cumsum(0)) * [50, 90, 20, 51]
    rows = (f"{t:%F},{','.join(map(str, row))}\n" for t, row in zip(TIMES, walks, strict=True))
    assert load("date,a,b,x,y\n" + "".join(rows)).ticks.symbols == ["a", "b", "x", "y"]
