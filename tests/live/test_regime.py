"""The regime is state: it holds still, follows real changes soon, and agrees with the events."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import monitor
from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE, SECOND
from tests.live.feed import clock, engine_of, noise, send, walk
from tests.support import forecasts, pages, steadiness


def test_a_doubling_opens_a_regime_within_ten_bars():
    assert steadiness.delay_of_doubling(40) <= 10


def test_the_later_shocks_of_a_lasting_rise_leave_its_start_alone():
    times, errors = clock(601, DAY), []
    for seed in range(40):
        returns = np.random.default_rng(seed).normal(size=600) * np.repeat([0.01, 0.04], [500, 100])
        engine = engine_of(DAY)
        send(engine, times, walk(returns))
        errors.append(abs(engine.snapshot("X").estimate.regime.start - times[501]) / DAY)
    assert np.mean(np.array(errors) <= 10) >= 0.8


@pytest.mark.parametrize("intraday", [False, True])
def test_the_headline_of_real_series_holds_still_and_denies_no_episode(data, intraday):
    files = forecasts.intraday_halves(data)[0][::8]
    counts, losses = [], []
    for path in files if intraday else pages.clean_halves(data)[0][2::3]:
        prices = pages.prices_of(path)
        ticks, config = (
            prices.ticks[prices.ticks.prices > 0],
            EngineConfig(SymbolConfig(prices.bar)),
        )
        for readings, events, bars in steadiness.headlines(ticks[-4000:], config):
            counts.append(steadiness.steadiness(readings, events))
            losses.append(steadiness.loss_against_ewma(readings, bars))
    assert np.all(np.array(steadiness.total(counts).rates()) <= [6, 0.3, 0.3, 0.01, 0.01])
    assert intraday or np.median(losses) <= 2.2


def test_the_headline_of_a_real_basket_agrees_with_its_open_episode(data):
    names = ["spy", "qqq"]
    parts = [pages.prices_of(data / "intraday-ohlc" / f"us5m_{x}.csv.gz").ticks for x in names]
    ticks = Ticks.concatenate(names, [replace(x, codes=x.codes + i) for i, x in enumerate(parts)])
    config = EngineConfig(SymbolConfig(5 * MINUTE, features=("mean",)), baskets={"b": tuple(names)})
    series = steadiness.headlines(ticks[np.argsort(ticks.times, kind="stable")], config)
    total = steadiness.total(steadiness.steadiness(*found[:2]) for found in series)
    assert total.open_bars > 100
    assert max(total.rates()[3:]) <= 0.01


def test_one_large_bar_is_no_level_of_its_own():
    returns = np.append(np.random.default_rng(0).normal(0, 0.01, 500), -0.12)
    engine = engine_of(DAY)
    (shock,) = send(engine, clock(502, DAY), walk(returns))
    regime = engine.snapshot("X").estimate.regime
    five_bars = np.sqrt(np.mean(returns[-5:] ** 2) * 365.25)
    assert (regime.start, regime.level) == (shock.onset, pytest.approx(five_bars, rel=0.01))
    assert (shock.volatility_since, shock.volatility_before) == pytest.approx(
        (regime.level, regime.before)
    )


def test_a_shock_ends_an_open_fall():
    returns = noise(700, size=0.005) * np.repeat([1, 0.3], [600, 100])
    engine = engine_of(DAY)
    events = send(engine, clock(702, DAY), walk([*returns, -0.15]))
    assert [(x.kind, x.direction) for x in events[-3:]] == [
        ("began", "fall"),
        ("shock", "rise"),
        ("ended", "fall"),
    ]
    assert engine.snapshot("X").episode is None


def test_a_stock_that_fell_for_three_days_is_raised(data):
    prices = pages.prices_of(data / "panels" / "stocks_daily.parquet").ticks
    until = np.datetime64("2023-03-13", "ns").astype(int)
    engine = Engine(EngineConfig(SymbolConfig(DAY)))
    engine.update(prices[(prices.codes == prices.symbols.index("MET")) & (prices.times <= until)])
    assert engine.snapshot("MET").estimate.regime.ratio > 1.5


@pytest.mark.parametrize("day", ["2008-01-22", "2018-02-12", "2020-03-16", "2021-06-30"])
def test_the_library_shows_the_regime_of_the_command(volspan, data, day):
    path = data / "daily" / "sp500.csv"
    (printed,) = volspan("span", path, f"--to={day}", "--json").json
    closes = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, -1][:day]
    regime = monitor.span(np.log(closes).diff().dropna()).regime
    assert f"{regime.start:%Y-%m-%d}" == printed["regime"]["start"][:10]
    assert regime.ratio == pytest.approx(printed["regime"]["ratio"])
    assert regime.climbing == printed["regime"]["climbing"]


@pytest.mark.parametrize(
    "method",
    [
        ("--alpha", "0.01"),
        ("--calibration", "paper"),
        ("--feature", "variance", "--calibration", "paper"),
    ],
)
def test_the_papers_own_estimator_runs_live(volspan, tmp_path, method):
    returns = np.random.default_rng(4).normal(0, 0.01, 260) * np.repeat([1, 2], [200, 60])
    path, readings = tmp_path / "prices.csv", tmp_path / "readings.jsonl"
    dates = pd.bdate_range("2020-01-01", periods=261)
    pd.DataFrame({"date": dates, "close": walk(returns)}).to_csv(path, index=False)
    assert volspan("run", path, "--once", "--readings", readings, *method).status == 0
    live = pd.read_json(readings, lines=True, precise_float=True).iloc[-1]
    given = dict(zip((flag[2:] for flag in method[::2]), method[1::2], strict=True))
    expected = monitor.span(returns, **given | {"alpha": float(given.get("alpha", 0.1))})
    assert live["u0"] == pytest.approx(expected.u0) != monitor.span(returns).u0
    assert volspan("span", path, "--json", *method).json[0]["u0"] == pytest.approx(expected.u0)


def test_chance_does_not_end_a_rise_that_stays_open_for_long():
    returns = noise(13_000, size=1e-4) * np.repeat([1, 5], [1000, 12_000])
    events = send(engine_of(SECOND), clock(len(returns) + 1, SECOND), walk(returns))
    assert [event.kind for event in events] == ["began"]
