"""Other forecasts of variance, for the rows of a `Sample`. Each sees only the past."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from scipy.optimize import minimize
from scipy.signal import lfilter

from monitor.method.forecast.blend import HORIZONS
from tests.support.forecasts import WINDOW, coming_means, qlike


def ewma(sample):
    return pd.Series(sample.returns**2).ewm(alpha=0.06).mean().to_numpy()[sample.rows, np.newaxis]


def gjr_garch(returns, refit=252):
    """Zero-mean GJR-GARCH(1,1) from `arch`, refitted on the latest window and filtered daily.

    There is a row for each return. Those before the first full window are NaN.
    """
    forecasts = np.full((len(returns), len(HORIZONS)), np.nan)
    for first in range(WINDOW - 1, len(returns), refit):
        past, coming = returns[first + 1 - WINDOW : first + 1], returns[first : first + refit]
        unit = past.std()
        with warnings.catch_warnings(action="ignore"):
            fitted = arch_model(past / unit, mean="Zero", o=1).fit(disp="off")
        omega, alpha, gamma, beta = fitted.params
        news = omega + (alpha + gamma * (coming < 0)) * (coming / unit) ** 2
        start = beta * fitted.conditional_volatility[-1] ** 2
        path = [lfilter([1], [1, -beta], news, zi=[start])[0]]
        while len(path) < max(HORIZONS):
            path.append(omega + (alpha + gamma / 2 + beta) * path[-1])
        means = [np.mean(path[:horizon], axis=0) for horizon in HORIZONS]
        forecasts[first : first + refit] = np.column_stack(means) * unit**2
    return forecasts


def garman_klass(ticks):
    """Each bar's variance with the gap, or its squared return where it has no range."""
    ticks = ticks[ticks.prices > 0]
    with np.errstate(all="ignore"):
        first, high, low, close = (
            np.log(column[1:] / ticks.prices[:-1])
            for column in (*map(ticks.column, ("open", "high", "low")), ticks.prices)
        )
        whole = first**2 + (high - low) ** 2 / 2 - (2 * np.log(2) - 1) * (close - first) ** 2
    return np.where(np.isfinite(whole) & (high > low) & (whole > 0), whole, close**2)


def log_har(returns, measure, refit=126, shortest=500):
    """HAR on the logarithm of a variance measure, refitted on up to 2,000 bars.

    The fit is then scaled to the squared returns, by the factor with the least QLIKE.
    """
    measure = np.maximum(measure, pd.Series(measure).ewm(alpha=0.02).mean().to_numpy() / 100)
    means = [pd.Series(measure).rolling(bars, 1).mean() for bars in (1, 5, 22)]
    with np.errstate(divide="ignore"):
        terms = np.column_stack([np.ones(len(measure)), *np.log(means)])
    forecasts = np.full((len(returns), len(HORIZONS)), np.nan)
    for first in range(shortest, len(returns), refit):
        rows = np.arange(max(first - 2000, 22), first - max(HORIZONS))
        slopes = np.linalg.lstsq(terms[rows], np.log(coming_means(measure, rows)))[0]
        ratios = coming_means(returns**2, rows) / np.exp(terms[rows] @ slopes)
        scale = np.minimum(ratios, 100).mean(axis=0)
        forecasts[first : first + refit] = scale * np.exp(terms[first : first + refit] @ slopes)
    return forecasts


def realized_over_range(path, length):
    """For each horizon, the loss with realized variance as a bar's size less that with its range.

    Each gets the best mix of three decays and its long mean. Moves across breaks are left out.
    """
    fine = pd.read_csv(path, index_col=0, parse_dates=True)[["open", "high", "low", "close"]]
    fine = np.log(fine)
    steps = fine["close"].diff().where(fine.index.diff() < pd.Timedelta(length))
    bars = fine.resample(length).agg(
        {"open": "first", "high": "max", "low": "min", "close": "last"}
    )
    body, squares = bars["close"] - bars["open"], steps.resample(length).sum() ** 2
    kept = body.notna()
    ranges = (bars["high"] - bars["low"]) ** 2 / 2 - (2 * np.log(2) - 1) * body**2
    rows = np.arange(200, kept.sum() - max(HORIZONS))
    outcomes, losses = coming_means(squares[kept].to_numpy(), rows), []
    for size in ((steps**2).resample(length).sum()[kept], ranges[kept]):
        means = np.column_stack([size.ewm(alpha=a).mean() for a in (0.5, 0.2, 0.06, 0.002)])[rows]
        means *= outcomes.mean() / means.mean()

        def loss(logs, outcome, means=means):
            return 100 * qlike(means @ np.exp(logs), outcome).mean()

        losses.append([minimize(loss, np.full(4, -1.4), (one,)).fun for one in outcomes.T])
    return np.subtract(*losses)
