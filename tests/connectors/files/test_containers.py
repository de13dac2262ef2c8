"""Workbooks, JSON and Feather give the ticks that CSV gives, within stated limits."""

import gzip
import io
import json
import random
import zipfile
from datetime import date, datetime, timedelta

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from connectors.files import ReadOptions, read
from connectors.files.formats import json as json_format
from tests.connectors.files.test_fuzz import damage, outcome
from tests.connectors.files.test_limits import refusal

DAYS = [date(2024, 1, 15) + timedelta(days) for days in range(12)]
CLOSES = [1.23456789012e-8 * (100 + row % 5) for row in range(12)]
SECONDS = [(day - date(1970, 1, 1)).days * 86400 for day in DAYS]
ROWS = [(str(day), close) for day, close in zip(DAYS, CLOSES, strict=True)]
RECORDS = [{"date": day, "close": close, "volume": 7} for day, close in ROWS]
FRAME = pd.DataFrame({"close": CLOSES, "volume": 7}, pd.DatetimeIndex(DAYS, name="date"))


def lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


def assert_read(path):
    ticks = read([path]).ticks
    assert (ticks.times // 10**9).tolist() == SECONDS
    assert ticks.prices.tolist() == pytest.approx(CLOSES, rel=1e-6)


JSON = {
    "records": json.dumps(RECORDS, indent=2),
    "lines": lines(RECORDS),
    "lines with old line ends and commas": lines(RECORDS).replace("\n", ",\r"),
    "lines under a comment": "# Exported today\n" + lines(RECORDS),
    "in a fence": f"```json\n{json.dumps(RECORDS, indent=2)}\n```\n",
    "lines of arrays": lines(ROWS),
    "arrays": json.dumps([[s * 1000, str(c)] for s, c in zip(SECONDS, CLOSES, strict=True)]),
    "wrapped": json.dumps({"status": "OK", "meta": {"tags": ["a", "b"]}, "results": RECORDS}),
    "wrapped in a list": json.dumps([{"symbol": "A", "historical": RECORDS}]),
    "columns": json.dumps({"s": "ok", "time": SECONDS, "close": CLOSES}),
    "nested columns": json.dumps(
        {"chart": {"result": [{"timestamp": SECONDS, "data": {"quote": [{"close": CLOSES}]}}]}}
    ),
    "by date": json.dumps(
        {"About": {"1": "x"}, "Daily": {d: {"4. close": str(c)} for d, c in ROWS}}
    ),
    "several tables": json.dumps({"market_caps": [[d, 1e9 + c] for d, c in ROWS], "prices": ROWS}),
    "nested fields": json.dumps([{"time": d, "mid": {"o": 1, "c": c}} for d, c in ROWS]),
    "a series": json.dumps(dict(ROWS)),
    **{
        f"pandas {orient}": FRAME.to_json(orient=orient, date_format="iso", double_precision=15)
        for orient in ("columns", "index", "split", "table")
    },
}


@pytest.mark.parametrize("shape", JSON)
def test_json_is_read_in_any_shape(write, shape):
    assert_read(write(JSON[shape], "prices.json"))


@pytest.mark.parametrize("shape", ["lines", "records"])
def test_json_may_be_compressed_or_wide(write, shape):
    assert_read(path := write(gzip.compress(JSON[shape].encode("utf-16")), "BTC.json.gz"))
    assert read([path]).ticks.symbols == ["BTC"]


@pytest.mark.parametrize(
    "document",
    [
        {"bars": {"AAA": RECORDS, "BBB": RECORDS}},
        [{"symbol": symbol, "historical": RECORDS} for symbol in ("AAA", "BBB")],
    ],
)
def test_json_may_hold_a_table_for_each_symbol(write, document):
    ticks = read([write(json.dumps(document))]).ticks
    assert (ticks.symbols, len(ticks)) == (["AAA", "BBB"], 24)


def test_a_broken_json_line_is_counted_and_nanoseconds_keep_every_digit(write):
    ticks = [{"time": 1_700_000_000_000_000_001 + row**3, "price": 1.5} for row in range(9)]
    prices = read([write(lines(ticks[:4]) + '{"time": 17\n' + lines(ticks[4:]))])
    assert prices.ticks.times.tolist() == [tick["time"] for tick in ticks]
    assert [(one.count, one.line) for one in prices.reports[0].skipped] == [(1, 5)]


def test_a_json_document_past_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(json_format, "MAX_DOCUMENT", 100)
    assert "which is the limit" in refusal(write(JSON["records"]))
    assert_read(write(JSON["lines"]))
    assert "damaged" in refusal(write("[" * 90))


def workbook(**sheets):
    with xlsxwriter.Workbook(
        content := io.BytesIO(), {"default_date_format": "dd/mm/yy", "in_memory": True}
    ) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in cells.items() if isinstance(cells, dict) else enumerate(cells):
                sheet.write_row(place, 1, row)
    return content.getvalue()


TABLE = [["Prices, as of 2024"], [], ["Date", "Close"], *zip(DAYS, CLOSES, strict=True)]


def test_the_longest_sheet_is_read_with_every_digit(write):
    path = write(workbook(About=[["Made up"]], Data=[*TABLE, ["Total", 3]]), "book.xlsx")
    assert_read(path)
    prices = read([path])
    assert (prices.ticks.symbols, prices.ticks.prices[0]) == (["book"], CLOSES[0])
    assert "the sheet 'Data' is read, not 'About'" in prices.notes[0]
    assert prices.reports[0].skipped[0].line == 16


def test_a_midnight_in_a_workbook_is_in_the_zone_of_the_other_hours(write):
    hours = [datetime(2024, 1, 15, 20) + timedelta(hours=row) for row in range(12)]
    path = write(workbook(Data=[["Time", "Close"], *zip(hours, CLOSES, strict=True)]))
    times = read([path], ReadOptions(timezone="Asia/Tokyo")).ticks.times
    assert (times // 10**9 - SECONDS[0]).tolist() == [3600 * hour for hour in range(11, 23)]


def test_serial_dates_count_from_1904_where_the_workbook_says_so(write):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([("Date", "Close"), (43897, 1.5), (43898, 1.6)]):
            sheet.write_row(place, 0, row)
    assert read([write(content.getvalue())]).ticks.times[0] == pd.Timestamp("2024-03-08").value


def test_a_workbook_that_would_fill_memory_is_refused(write):
    stray = dict(enumerate(TABLE)) | {1_000_000: [None] * 9000 + [1]}
    assert "10,000,000 cells" in refusal(write(workbook(Data=stray)))
    assert "200 times its size" in refusal(write(workbook(Data=[["x" * 30_000]] * 5000)))


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_feather_is_read(tmp_path, compression):
    frame = pl.DataFrame({"date": DAYS, "close": CLOSES, "symbol": "A"})
    frame.cast({"symbol": pl.Categorical}).write_ipc(
        path := tmp_path / "a", compression=compression
    )
    assert_read(path)
    assert read([path]).reports[0].header == ""


def repeated(text, dtype, rows=2500):
    texts = pl.Series([text]).cast(dtype).gather([0] * rows)
    return pl.DataFrame(
        {"time": range(1_700_000_000, 1_700_000_000 + rows), "close": 1.5, "symbol": texts}
    )


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Binary])
@pytest.mark.parametrize("length", [2**20, 2**16])
def test_a_small_parquet_file_of_long_texts_is_refused(tmp_path, dtype, length):
    frame = repeated("x" * length, dtype, rows=300)
    frame.write_parquet(path := tmp_path / "long.parquet", statistics=False)
    assert "which is the limit" in refusal(path)


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc"])
def test_a_column_that_unpacks_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch, write):
    frame = repeated("x" * 2**17, pl.String, rows=200).with_columns(
        pl.col("symbol") + pl.col("time").cast(str)
    )
    getattr(frame, write)(path := tmp_path / "large", compression="zstd")
    monkeypatch.delattr(pl.LazyFrame, "collect")
    assert "200 times its size" in refusal(path)


def test_a_long_remark_that_is_not_read_does_no_harm(tmp_path):
    frame = repeated("x" * 200_000, pl.Categorical, rows=10).rename({"symbol": "type"})
    frame.write_parquet(path := tmp_path / "remarks.parquet")
    assert len(read([path]).ticks) == 10


@pytest.mark.parametrize("kind", ["json", "workbook", "feather"])
def test_damage_gives_ticks_or_one_clear_line(write, kind):
    chance = random.Random(0)
    parts = zipfile.ZipFile(io.BytesIO(workbook(Data=TABLE)))
    for _ in range(150):
        if kind == "json":
            content = damage(chance.choice(list(JSON.values())).encode(), chance)
        elif kind == "feather":
            content = damage(pl.DataFrame(RECORDS).write_ipc(None).getvalue(), chance)
        else:
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                for name in parts.namelist():
                    part = parts.read(name)
                    archive.writestr(name, damage(part, chance) if chance.random() < 0.2 else part)
            content = packed.getvalue()
        outcome(write(content))
