import io
import json
import re
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

from connectors.files import FileError, ReadOptions, read
from connectors.files.formats import columnar

MOMENTS = pl.Series([datetime(2024, 3, 25, tzinfo=UTC), datetime(2024, 3, 26, tzinfo=UTC)])
NAIVE = MOMENTS.dt.replace_time_zone(None)


@pytest.fixture
def stored(tmp_path):
    def run(columns, **options):
        pl.DataFrame(columns).write_parquet(path := tmp_path / "prices [1].parquet")
        return read([path], ReadOptions(**options))

    return run


@pytest.mark.parametrize(
    "times",
    [
        MOMENTS,
        MOMENTS.dt.convert_time_zone("Asia/Kolkata"),
        MOMENTS.dt.date(),
        *(NAIVE.dt.cast_time_unit(unit) for unit in ("ms", "us", "ns")),
        *(MOMENTS.dt.epoch(unit) for unit in ("s", "ms", "us", "ns")),
        MOMENTS.dt.epoch("s").cast(pl.UInt32),
        MOMENTS.dt.epoch("ms").cast(pl.Float64),
        MOMENTS.dt.epoch("ns").cast(pl.Float64),
        MOMENTS.dt.to_string("%d/%m/%Y"),
        MOMENTS.dt.to_string("%F").cast(pl.Categorical),
        pl.Series([20240325, 20240326]),
    ],
    ids=lambda times: f"{times.dtype} {times[0]}",
)
@pytest.mark.parametrize("name", ["time", "__index_level_0__"])
def test_times_may_have_any_type(stored, times, name):
    ticks = stored({"close": [1.5, 2.5], name: times}).ticks
    assert ticks.times.tolist() == MOMENTS.dt.epoch("ns").to_list()


@pytest.mark.parametrize("clock", [time(9, 30), timedelta(hours=9, minutes=30), "09:30", 930])
def test_a_time_of_day_may_have_a_column_of_its_own(stored, clock):
    ticks = stored({"date": [date(1970, 1, 2)], "time": [clock], "close": [1.5]}).ticks
    assert ticks.times.tolist() == [33.5 * 3600 * 10**9]


def test_naive_times_follow_the_zone(stored):
    ticks = stored({"time": NAIVE, "close": [1.5, 2.5]}, timezone="Europe/Paris").ticks
    assert ticks.times[0] == MOMENTS.dt.epoch("ns")[0] - 3600 * 10**9


@pytest.mark.parametrize("dtype", [pl.Float32, pl.Int32, pl.Decimal(10, 2), pl.String])
def test_prices_may_have_any_type(stored, dtype):
    prices = stored({"time": MOMENTS, "close": pl.Series([3, None]).cast(dtype)})
    assert prices.ticks.prices.tolist() == [3]
    assert prices.reports[0].skipped[0].reason == "no price"


def test_other_columns_may_hold_anything(stored, monkeypatch):
    monkeypatch.setattr(columnar, "_BLOCK_CELLS", 1)
    count = 2500
    ticks = stored(
        {
            "^book$": [[1.0]] * count,
            "*": [b"\xff"] * count,
            "symbol": pl.Series(["A", "B"] * (count // 2), dtype=pl.Categorical),
            "ts": [1_700_000_000 + i // 2 * 60 for i in range(count)],
            "close": [float(i) for i in range(count)],
        }
    ).ticks
    assert (ticks.symbols, ticks.prices.tolist()) == (["A", "B"], list(range(count)))


def test_a_tiny_file_of_very_many_rows_is_refused(tmp_path):
    path = tmp_path / "bomb.parquet"
    pl.select(time=pl.repeat(date(2024, 1, 1), 5 * 10**6), close=1).write_parquet(path)
    with pytest.raises(FileError, match="200 times its size"):
        read([path])


def test_a_file_cut_short_is_refused(write):
    with pytest.raises(FileError, match="damaged or cut short"):
        read([write(b"PAR1" + bytes(100))])


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
@pytest.mark.parametrize(
    ("name", "first"),
    [("offset", "2024-01-02T03:45"), ("months", "2024-01-01"), ("wide_decimal", "2024-01-02")],
)
def test_types_of_pandas_and_arrow_that_polars_lacks_are_read(name, first, suffix):
    """pyarrow wrote these: times at +05:30, a PeriodIndex, and an unused decimal of 256 bits."""
    ticks = read([Path(__file__).parent / "arrow" / f"{name}.{suffix}"]).ticks
    assert ticks.prices.tolist() == [1.5, 2.5, 2.6]
    assert ticks.times[0] == pd.Timestamp(first).value


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("length", ["Y-DEC", "Q-DEC", "M", "W-SUN", "B", "D", "h", "min"])
def test_a_period_is_read_as_its_start(stored, length):
    periods = pd.period_range("1969-12-01", periods=30, freq=length)
    kind = pl.Extension("pandas.period", pl.Int64, json.dumps({"freq": length}))
    ticks = stored({"date": pl.Series(periods.asi8).ext.to(kind), "close": 1.5}).ticks
    assert ticks.times.tolist() == periods.to_timestamp().as_unit("ns").asi8.tolist()


def test_a_footer_that_understates_the_size_is_refused_unread(write, monkeypatch):
    texts = [f"{row}" + "x" * 100_000 for row in range(100)]
    frame = pl.DataFrame({"time": range(100), "close": 1.5, "symbol": texts})
    frame.write_parquet(packed := io.BytesIO(), statistics=False)
    content = packed.getvalue()
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    # Every 64-bit field of four bytes is a size of megabytes.
    footer, changed = re.subn(
        rb"\x16[\x80-\xff]{3}[\x01-\x7f]", b"\x16\x82\x80\x80\x00", content[start:]
    )
    assert changed
    monkeypatch.delattr(pl.LazyFrame, "collect")
    with pytest.raises(FileError, match="200 times its size"):
        read([write(content[:start] + footer)])
