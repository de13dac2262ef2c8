"""The panel of daily stocks with their earnings dates, and the scores of its readings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl

import monitor
from monitor.method.forecast.blend import HORIZONS
from tests.support.forecasts import coming_means, qlike

SINCE = "2010-01-01"


@dataclass(frozen=True)
class Stock:
    """Every array has a row for each return."""

    bars: pd.DataFrame
    readings: pd.DataFrame
    first_bars: np.ndarray
    """Whether a bar is the first on or after the date of a report."""

    @property
    def returns(self):
        return self.bars["return"].to_numpy()

    @property
    def is_earnings(self):
        return self.first_bars | np.roll(self.first_bars, 1)

    @property
    def rows(self):
        """Those that are scored."""
        known = self.readings["forecast_1"].notna() & (self.bars.index >= SINCE)
        return np.flatnonzero(known[: -max(HORIZONS)])

    @property
    def forecasts(self):
        levels = self.readings[[f"forecast_{h}" for h in HORIZONS]].to_numpy()
        return levels**2 / self.readings[["bars_per_year"]].to_numpy()

    @property
    def ewma(self):
        return pd.Series(self.returns**2).ewm(alpha=0.06).mean().to_numpy()

    @property
    def is_breached(self):
        """Whether a bar lost more than the value at risk before it."""
        return -np.expm1(self.returns) > self.readings["value_at_risk"].shift().to_numpy()


def panel(data, every=1):
    prices = pl.read_parquet(data / "panels" / "stocks_daily.parquet")
    prices = pd.DataFrame({column.name: column.to_numpy() for column in prices})
    prices["time"] = pd.to_datetime(prices["time"]).astype("M8[ns]")
    return prices[prices["symbol"].isin(sorted(prices["symbol"].unique())[::every])]


def stocks(data, prices, **settings):
    dates = pd.read_csv(data / "panels" / "earnings.csv", parse_dates=["report_date"])
    readings = dict(list(monitor.readings(prices, **settings).groupby("symbol")))
    by_symbol = {}
    for symbol, bars in prices.groupby("symbol"):
        bars = bars.set_index("time")
        before = bars["close"].shift()
        moves = {"return": np.log(bars["close"] / before), "gap": np.log(bars["open"] / before)}
        bars, reports = bars.assign(**moves)[1:], dates[dates["symbol"] == symbol]["report_date"]
        places = np.searchsorted(bars.index, reports[reports >= bars.index[0]])
        aligned = readings[symbol].set_index("time").reindex(bars.index)
        by_symbol[symbol] = Stock(bars, aligned, np.isin(np.arange(len(bars)), places))
    return by_symbol


def leads(sample, forecast=lambda stock: stock.forecasts, since=0):
    """QLIKE × 100 ahead of EWMA at each horizon, over all bars from the row `since` on."""
    gains = []
    for stock in sample:
        rows = stock.rows[stock.rows >= since]
        outcomes = coming_means(stock.returns**2, rows)
        theirs = qlike(stock.ewma[rows, np.newaxis], outcomes)
        gains.append(theirs - qlike(forecast(stock)[rows], outcomes))
    return 100 * np.concatenate(gains).mean(axis=0)


def breach_rates(sample):
    """On earnings bars, and on the others."""
    breached = np.concatenate([stock.is_breached[stock.rows + 1] for stock in sample])
    is_earnings = np.concatenate([stock.is_earnings[stock.rows + 1] for stock in sample])
    return breached[is_earnings].mean(), breached[~is_earnings].mean()


def after_lone_gaps(sample):
    """The median 22-day forecast of variance over what came, and the breaches of five days.

    A lone gap is over 3.5 recent standard deviations, while the market moves under 1.5%.
    """
    market = pd.concat([stock.bars["return"] for stock in sample], axis=1, sort=True).mean(axis=1)
    ratios, breaches = [], []
    for stock in sample:
        is_calm = market[stock.bars.index].abs().to_numpy() < 0.015
        is_lone = is_calm & (stock.bars["gap"].to_numpy() ** 2 > 3.5**2 * np.roll(stock.ewma, 1))
        rows = stock.rows[is_lone[stock.rows]]
        ratios.append(stock.forecasts[rows, -1] / coming_means(stock.returns**2, rows)[:, -1])
        breaches.append(coming_means(stock.is_breached, rows)[:, 1])
    return np.median(np.concatenate(ratios)), np.concatenate(breaches).mean()


def sizing(sample, scale):
    """How far 21 days' volatility is from `usual`, as 100 log of the ratio, and trades a year."""
    errors, trades = [], []
    for stock in sample:
        rows, held = stock.rows, scale(stock)
        gains = pd.Series(held[rows] * stock.returns[rows + 1] / usual_deviation(stock)[rows])
        errors.append(50 * np.log((gains**2).rolling(21).mean().dropna()))
        trades.append(252 * np.abs(np.diff(held[rows])))
    return np.sqrt(np.mean(np.concatenate(errors) ** 2)), np.concatenate(trades).mean()


def usual_deviation(stock):
    return (stock.readings["usual"] / np.sqrt(stock.readings["bars_per_year"])).to_numpy()


def by_scale(stock):
    return stock.readings["scale"].to_numpy()


def by_ewma(stock):
    return np.minimum(usual_deviation(stock) / np.sqrt(stock.ewma), 1)
