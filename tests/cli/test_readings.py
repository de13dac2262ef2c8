import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import monitor
from connectors.files import read
from monitor.batch import reading_stream
from monitor.batch.run import Run
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE
from tests.cli.test_span import DAYS, RETURNS, write
from tests.live.feed import noise, walk

ROWS = 400
SESSIONS = pd.bdate_range("2024-03-04 14:30", periods=10, normalize=False).repeat(40)
TIMES = {
    DAY: pd.DatetimeIndex(DAYS[:ROWS]),
    5 * MINUTE: SESSIONS + pd.to_timedelta(np.tile(np.arange(40) * 5, 10), "min"),
}


def rough_bars(seed, bar, whole):
    """Bars with a change of volatility, a jump, a stray print, a flat stretch and a split."""
    rng = np.random.default_rng(seed)
    steps = noise(ROWS * 5, seed).reshape(ROWS, 5) * np.repeat([3, 9], [250, 150])[:, None]
    jump, stray, flat, split = rng.integers(145, ROWS - 5, 4)
    steps[jump, 0], steps[flat : flat + 3], steps[split, 0] = -0.2, 0, -np.log(10)
    path = walk(steps.ravel())[1:].reshape(ROWS, 5)
    path[stray] *= 100
    columns = {"open": path[:, 0], "high": path.max(1), "low": path.min(1)} if whole else {}
    return pd.DataFrame(columns | {"close": path[:, -1]}, TIMES[bar].rename("time"))


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 99), st.sampled_from(list(TIMES)), st.booleans(), st.integers(150, ROWS))
def test_a_reading_needs_no_later_bar_and_equals_span_and_the_live_reading(
    volspan, tmp_path, monkeypatch, seed, bar, whole, cut
):
    monkeypatch.setattr(reading_stream, "BARS_A_PIECE", 60 + seed)
    bars, path = rough_bars(seed, bar, whole), tmp_path / "acme.csv"
    bars.to_csv(path)
    rows = volspan("readings", path, "--window=200", "--json").json
    assert len(rows) > ROWS - 150

    ticks, engine, live = read([path]).ticks, Engine(EngineConfig(SymbolConfig(bar, 200))), []
    for row in range(len(ticks)):
        live += engine.update(ticks[row : row + 1], readings=True).readings
    assert rows == json.loads(json.dumps([one for found in live for one in found.to_json()]))

    last = f"{bars.index[cut - 1]:%Y-%m-%dT%H:%M:%SZ}"
    (span,) = volspan("span", path, "--window=200", f"--to={last}", "--json").json
    bars[:cut].to_csv(path)
    early = volspan("readings", path, "--window=200", "--json").json
    assert early == rows[: len(early)]
    # A price that waits for the next one to confirm it has no reading yet.
    assert sum(row["time"] <= last for row in rows) - len(early) in (0, 1)
    shared = early[-1].keys() - {"bar", "feature"}
    assert {name: span[name] for name in shared} == {name: early[-1][name] for name in shared}


@pytest.fixture
def market(tmp_path):
    return write(tmp_path / "market.csv", AAA=walk(RETURNS), BBB=walk(noise(1200, 5) * 9))


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "[out].parquet"])
def test_a_file_holds_the_librarys_frame(volspan, market, name, monkeypatch):
    monkeypatch.setattr(reading_stream, "BARS_A_PIECE", 100)
    out = market.with_name(name)
    outcome = volspan("readings", market, "--out", out, "--horizons=10,1", "--confidence=0.95")
    assert (outcome.status, outcome.out) == (0, "")
    content = out.read_bytes()
    found = (
        pl.read_csv(content, try_parse_dates=True, infer_schema_length=None)
        if "csv" in name
        else pl.read_parquet(content)
    )
    prices = pl.read_csv(market, try_parse_dates=True)
    expected = monitor.readings(prices, horizons=[1, 10], confidence=0.95)
    assert found.with_columns(pl.col(pl.Datetime).dt.date()).equals(expected)
    assert expected["symbol"].to_list() == ["AAA"] * 1061 + ["BBB"] * 1061
    assert sorted(path.name for path in out.parent.iterdir()) == sorted([name, "market.csv"])


def test_a_table_is_the_json_made_flat(volspan, market):
    table = pl.read_csv(volspan("readings", market).out.encode(), infer_schema_length=None).row(
        1060, named=True
    )
    volspan("readings", market, "--out", out := market.with_name("out.jsonl"))
    row = json.loads(out.read_text().splitlines()[1060])
    regime, forecast = row.pop("regime"), row.pop("forecast")
    regime["earliest"], regime["latest"] = regime.pop("interval")
    row |= {f"regime_{name}": value for name, value in regime.items()}
    assert table == row | {f"forecast_{bars}": level for bars, level in forecast.items()}


def test_readings_from_a_date_are_that_part_of_the_whole(volspan, market, monkeypatch):
    whole = volspan("readings", market, "--json").json
    monkeypatch.setattr(reading_stream, "BARS_A_PIECE", 300)
    part = volspan("readings", market, f"--from={DAYS[700]}", "--json").json
    assert part == [row for row in whole if row["time"] >= str(DAYS[700])] != []


def test_the_first_readings_come_before_most_ticks_are_taken(market, monkeypatch):
    monkeypatch.setattr(reading_stream, "BARS_A_PIECE", 50)
    run = Run(read([market]).ticks, EngineConfig(SymbolConfig(DAY)), {}, ())
    next(reading_stream.stream(engine := Engine(run.config), run))
    assert engine.symbols() == ["AAA"]


def test_a_file_too_short_gives_the_columns_and_says_why(volspan, market):
    outcome = volspan("readings", market, "--to=2015-03-01")
    assert (outcome.status, outcome.out.count("\n")) == (0, 1)
    assert outcome.out.startswith("symbol,bar,feature,time,")
    assert "no reading of AAA, BBB: it takes 140 returns" in outcome.err


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (["--out=market.csv"], 2, "would destroy the input"),
        (["--out=out.xlsx"], 2, "end the name in"),
        (["--out=out.csv", "--json"], 2, "name the file .jsonl"),
        (["--out=missing/out.csv"], 1, "cannot write missing/out.csv: No such"),
        (["--out=missing/out.parquet"], 1, "cannot write missing/out.parquet: No such"),
        (["--confidence=99"], 2, "out of range"),
    ],
)
def test_bad_usage_writes_nothing(volspan, market, monkeypatch, flags, status, cause):
    monkeypatch.chdir(market.parent)
    before = market.read_bytes()
    outcome = volspan("readings", market, *flags)
    assert (outcome.status, outcome.out) == (status, "")
    assert cause in outcome.err
    assert (list(market.parent.iterdir()), market.read_bytes()) == ([market], before)


@pytest.mark.parametrize("symbol", ["=1+1", "+A1", "-A1", "@ES"])
def test_a_symbol_that_is_a_formula_stays_text_in_csv(volspan, tmp_path, symbol):
    prices = pl.DataFrame({"date": DAYS[:200], "symbol": symbol, "close": walk(noise(199, 0))})
    prices.write_csv(path := tmp_path / "prices.csv")
    assert set(pl.read_csv(volspan("readings", path).out.encode())["symbol"]) == {f"'{symbol}"}
    assert {row["symbol"] for row in volspan("readings", path, "--json").json} == {symbol}


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.jsonl", "out.parquet", "out.html"])
def test_a_full_disk_leaves_the_earlier_output(volspan, tmp_path, name):
    resource = pytest.importorskip("resource")
    prices = pl.DataFrame({"date": DAYS[:600], "close": walk(noise(599, 0))})
    prices.write_csv(path := tmp_path / "prices.csv")
    (out := tmp_path / name).write_text("earlier")
    out.chmod(0o600)
    command = ("span", path, "--plot", out) if "html" in name else ("readings", path, "--out", out)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        outcome = volspan(*command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert outcome.status != 0
    assert f"cannot write {out}" in outcome.err
    assert (out.read_text(), set(tmp_path.iterdir())) == ("earlier", {path, out})
    assert volspan(*command).status == 0
    assert (out.stat().st_size > 10_000, out.stat().st_mode & 0o777) == (True, 0o600)
