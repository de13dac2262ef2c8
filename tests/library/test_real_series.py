"""The headline on real markets, and the estimates after a change of scale."""

import numpy as np
import pandas as pd
import pytest

import monitor

LEVELS = ["volatility", "regime_volatility", "forecast_1", "forecast_5", "forecast_22"]
VOLATILITY = 0.015


def bars(count, seed):
    steps = np.random.default_rng(seed).normal(0, VOLATILITY / 20**0.5, count * 20)
    path = 100 * np.exp(np.cumsum(steps)).reshape(count, 20)
    columns = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    return pd.DataFrame(columns, pd.bdate_range("2015-01-01", periods=count))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("measure", "row"),
    [("close", 1), ("close", 300), ("auto", 300), ("auto", 1)],
)
def test_a_hundred_bars_after_a_split_or_a_wrong_unit_the_estimates_are_right(measure, row):
    lasting = [(ratio, 1000) for ratio in (1.5, 2, 3, 10, 0.1)]
    for seed, (ratio, length) in enumerate([*lasting, (0.01, 1), (0.01, 2), (100, 20)]):
        true = bars(max(row + length % 1000 + 101, 150), seed)
        written = true.copy()
        written.iloc[row : row + length] /= ratio
        found, clean = (monitor.readings(one, measure=measure)[LEVELS] for one in (written, true))
        assert found.iloc[-1].tolist() == pytest.approx(clean.iloc[-1].tolist(), rel=0.25)


@pytest.mark.parametrize("file", ["daily/sp500.csv", "daily-ohlc/sp500.csv.gz"])
@pytest.mark.parametrize(
    ("day", "earliest", "latest"),
    [
        ("2018-02-12", "2018-01-25", "2018-02-05"),
        ("2015-08-26", "2015-08-17", "2015-08-24"),
        ("2020-03-16", "2020-02-19", "2020-03-02"),
    ],
)
def test_the_headline_dates_the_storms_of_the_sp500(volspan, data, file, day, earliest, latest):
    (found,) = volspan("span", data / file, f"--to={day}", "--json").json
    assert earliest <= found["regime"]["start"][:10] <= latest
    assert found["regime"]["ratio"] > 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", ["daily/sp500.csv", "daily-ohlc/gme.csv.gz"])
def test_the_headline_agrees_with_itself_on_every_bar(data, file):
    found = monitor.readings(pd.read_csv(data / file, index_col=0, parse_dates=True))
    assert found["regime_ratio"].notna().mean() > 0.5
    assert found["regime_start"].between(found["regime_earliest"], found["regime_latest"]).all()
    assert (found["regime_latest"] <= found["time"]).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_headline_has_the_volatility_that_the_closes_show_since_its_start(data):
    closes = pd.read_csv(data / "daily" / "sp500.csv", index_col=0, parse_dates=True)["close"]
    squares = 252 * np.log(closes).diff() ** 2
    readings = monitor.readings(closes).dropna(subset="regime_ratio").iloc[::10]
    errors = [
        np.log(reading.regime_volatility**2 / since.ewm(alpha=0.01).mean().iloc[-1]) / 2
        for reading in readings.itertuples()
        if len(since := squares[reading.regime_start : reading.time]) >= 40
    ]
    assert len(errors) > 300
    assert np.quantile(np.abs(errors), 0.9) < 0.05
