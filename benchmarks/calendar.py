"""Score the forecasts, the risk and the pages of 100 stocks, with their earnings dates and without.

GJR-GARCH and HAR get the same dates. They are slow to fit, so they are run on every fifth stock.
"""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import lfilter

import monitor
from benchmarks.report import data_folder, table, verdict
from monitor.method.forecast.blend import HORIZONS
from tests.support import earnings
from tests.support.forecasts import WINDOW, coming_means

REFIT, LONGEST_FIT = 252, 2000


def dummies(stock):
    """A column for each of the two bars of a report."""
    return np.column_stack([stock.first_bars, np.roll(stock.first_bars, 1)]).astype(float)


def coming_dummies(stock):
    """For each bar, horizon and dummy, its mean over that horizon."""
    padded, rows = np.pad(dummies(stock), ((0, max(HORIZONS) + 1), (0, 0))), range(len(stock.bars))
    return np.stack([coming_means(column, np.array(rows)) for column in padded.T], axis=-1)


def gjr_garch(stock):
    """The dummies multiply the variance, and are divided out of the news."""
    returns, events = stock.returns / stock.returns[:WINDOW].std(), dummies(stock)
    forecasts, coming = np.full((len(returns), len(HORIZONS)), np.nan), coming_dummies(stock)

    def path(weights, rows):
        """The ordinary variance after each bar."""
        omega, alpha, gamma, beta, *excess = weights
        news = (alpha + gamma * (returns[rows] < 0)) * returns[rows] ** 2
        return lfilter([1], [1, -beta], omega + news / (1 + events[rows] @ excess), zi=[beta])[0]

    def loss(weights, rows):
        variance = path(weights, rows)[:-1] * (1 + events[rows][1:] @ weights[4:])
        return np.mean(np.log(variance) + returns[rows][1:] ** 2 / variance)

    weights, bounds = [0.02, 0.03, 0.06, 0.9, 3, 3], [(1e-4, 2), *[(0, 0.99)] * 3, *[(0, 60)] * 2]
    for first in range(WINDOW - 1, len(returns), REFIT):
        start, ahead = max(first - LONGEST_FIT, 0), slice(first, first + REFIT)
        weights = minimize(loss, weights, (slice(start, first + 1),), bounds=bounds).x
        steps = [path(weights, slice(start, ahead.stop))[first - start :]]
        while len(steps) < max(HORIZONS):
            steps.append(weights[0] + min(weights[1:4] @ [1, 0.5, 1], 0.999) * steps[-1])
        means = np.column_stack([np.mean(steps[:horizon], axis=0) for horizon in HORIZONS])
        forecasts[ahead] = means * (1 + coming[ahead] @ weights[4:])
    return forecasts * stock.returns[:WINDOW].var()


def har(stock):
    """On Garman and Klass's variance of the bars without a report, and fitted by QLIKE."""
    bars, coming = stock.bars, coming_dummies(stock)
    body, width = bars["return"] - bars["gap"], np.log(bars["high"] / bars["low"])
    measure = bars["gap"] ** 2 + width**2 / 2 - (2 * np.log(2) - 1) * body**2
    measure = measure.clip(lower=0).mask(stock.is_earnings).ffill().bfill()
    means = np.column_stack([measure.rolling(count, 1).mean() for count in (1, 5, 22, WINDOW)])
    forecasts = np.full((len(bars), len(HORIZONS)), np.nan)

    def loss(weights, terms, outcome):
        variance = terms @ weights
        slope = (1 / variance - outcome / variance**2) @ terms / len(terms)
        return np.mean(np.log(variance) + outcome / variance), slope

    for k in range(len(HORIZONS)):
        terms, weights = np.hstack([means, coming[:, k] * means[:, -1:]]), [0.25] * 4 + [3, 3]
        for first in range(WINDOW - 1, len(bars), REFIT):
            rows = np.arange(max(first - LONGEST_FIT, 22), first - max(HORIZONS))
            given = terms[rows], coming_means(stock.returns**2, rows)[:, k]
            weights = minimize(loss, weights, given, jac=True, bounds=[(1e-3, 60)] * 6).x
            forecasts[first : first + REFIT, k] = terms[first : first + REFIT] @ weights
    return forecasts


def earnings_pages(prices, stocks, **settings):
    """The pages on earnings bars, and how many of the 20 largest such moves are among them."""
    paged = {(e.symbol, e.time) for e in monitor.replay(prices, **settings) if e.page}
    moves = {
        (symbol, day): abs(move)
        for symbol, stock in stocks.items()
        for day, move in stock.bars["return"][stock.is_earnings][earnings.SINCE :].items()
    }
    largest = sorted(moves, key=moves.get)[-20:]
    return len(paged & moves.keys()), len(paged.intersection(largest))


def replay_cost(symbols=5000, days=1260, rows=100_000):
    """The processor time of a replay with a calendar of quarterly reports, over that without."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2015-01-01", periods=days)
    names = [f"S{number}" for number in range(symbols)]
    moves = rng.normal(0, 0.01, (days, symbols))
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names)
    places = (rng.integers(63, size=(symbols, 1)) + 63 * np.arange(rows // symbols)).ravel()
    reports = pd.DataFrame({"symbol": np.repeat(names, rows // symbols), "date": dates[places]})
    seconds = []
    with TemporaryDirectory() as folder:
        reports.to_csv(path := Path(folder, "calendar.csv"), index=False)
        for calendar in (None, path) * 2:
            start = time.process_time()
            monitor.replay(prices, calendar=calendar)
            seconds.append(time.process_time() - start)
    return min(seconds[1::2]) / min(seconds[::2])


def shown(values, form=".1f"):
    return ", ".join(format(value, form) for value in values)


def main():
    warnings.simplefilter("ignore", UserWarning)
    data = data_folder(__doc__)
    prices, calendar = earnings.panel(data), data / "panels" / "earnings.csv"
    by_symbol = earnings.stocks(data, prices, calendar=calendar)
    told, untold = list(by_symbol.values()), list(earnings.stocks(data, prices).values())

    def targets():
        yield "Lead over EWMA, no calendar", shown(earnings.leads(untold)), ""
        leads = earnings.leads(told)
        yield "With it", shown(leads), verdict((leads >= [17.5, 15, 11]).all())
        on, off = earnings.breach_rates(told)
        met = 0.005 <= on <= 0.02 and 0.0075 <= off <= 0.013
        yield "Breaches on earnings bars and others", shown([on, off], ".2%"), verdict(met)
        before, after = (earnings_pages(prices, by_symbol, calendar=x) for x in (None, calendar))
        yield (
            "Pages on earnings bars",
            f"{before[0]} → {after[0]}",
            verdict(2 * after[0] <= before[0]),
        )
        yield "Of the 20 largest such moves", f"{before[1]} → {after[1]}", ""
        ratio, breaches = earnings.after_lone_gaps(untold)
        yield "22-day forecast after a lone gap", f"{ratio:.2f}", verdict(ratio <= 1.7)
        yield "Breaches in the five days after", f"{breaches:.2%}", verdict(breaches <= 0.02)
        for name, sample in ("no calendar", untold), ("with it", told):
            ours, theirs = (
                earnings.sizing(sample, x) for x in (earnings.by_scale, earnings.by_ewma)
            )
            figures = f"{shown(ours, '.2f')} against {shown(theirs, '.2f')}"
            met = ours[0] < theirs[0] and ours[1] <= theirs[1]
            yield f"Error and trades by scale, against EWMA, {name}", figures, verdict(met)
        cost = replay_cost()
        yield "Time of a replay with 100,000 events", f"{cost:.2f}", verdict(cost <= 1.1)

    table(f"{len(told)} stocks from {earnings.SINCE}", ["Measure", "Result", "Target"], targets())
    peers = {"volspan": lambda stock: stock.forecasts, "GJR-GARCH": gjr_garch, "HAR": har}
    rows = ((name, shown(earnings.leads(told[::5], x, WINDOW))) for name, x in peers.items())
    table("Every fifth stock, all given the dates", ["Forecast", "Lead over EWMA"], rows)


if __name__ == "__main__":
    main()
