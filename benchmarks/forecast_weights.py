"""Fit the weights of the forecast on the tuning halves, and write the table that ships.

The loss is QLIKE against squared close-to-close returns. Within a day those have the seasonality
divided out and leave out the nights, since the live path adds both to the blend afterwards.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from benchmarks.report import data_folder, require
from monitor.method.forecast.blend import INGREDIENTS, TABLE, ingredients
from monitor.method.forecast.leverage import tilt
from monitor.method.span.whole_bars import FEWEST, squared_sizes
from tests.support.forecasts import WINDOW, coming_means, intraday_halves, qlike, readings_of
from tests.support.markets import halves
from tests.support.pages import clean_halves, prices_of

HORIZONS = (1, 5, 22, 100)
CAP = 100
"""In fitting alone, outcomes are capped at this multiple of EWMA's variance. Otherwise the day
that the Swiss franc lost its floor outweighs all other days of all series."""
MOST_ROWS = 5000
"""Of one series. A longer one is sampled evenly."""
EWMA = INGREDIENTS.index("decay_0.94")
DAILY_CLOSES = ["span", "decay_0.8", "decay_0.94", "long_run"]
"""The ingredients of `--measure close`, whose forecasts stay as they were released."""
RELEASED = 3
"""So the table's first rows are kept. This fit of them differs by at most 0.04."""


def gather(path, whole_bars):
    """For the bars of one series: the ingredients, the tilt and the outcomes."""
    prices = prices_of(path)
    readings, output = readings_of(prices.ticks, prices.bar, whole_bars, keep_bars=True)
    (returns,) = output.returns.values()
    values, sizes = returns["value"][::-1].copy(), returns["size"][::-1].copy()
    spans = dict(zip(readings["time"], readings["bars"], strict=True))
    rows, found = [], []
    for row in range(WINDOW - 1, len(values) - max(HORIZONS), 1 + len(values) // MOST_ROWS):
        window = slice(len(values) - 1 - row, len(values) - 1 - row + WINDOW)
        whole = sizes[window][: np.argmax(np.append(np.isnan(sizes[window]), True))]
        if (span := spans.get(returns["time"][row])) and (len(whole) >= FEWEST) == whole_bars:
            squares = squared_sizes(values[window], whole)
            found.append([*ingredients(values[window], squares, span), tilt(values[window])])
            rows.append(row)
    found = np.array(found)
    outcomes = coming_means(returns["value"] ** 2, np.array(rows), HORIZONS)
    return found[:, :-1], found[:, -1], np.minimum(outcomes, CAP * found[:, [EWMA]])


def fit(samples, horizon, names=INGREDIENTS):
    """The weights and the tilt with the least mean QLIKE. Each series counts alike."""
    columns = [INGREDIENTS.index(name) for name in names]
    variances, tilts, outcomes = (np.concatenate(part) for part in zip(*samples, strict=True))
    variances, outcome = variances[:, columns], outcomes[:, horizon]
    shares = np.concatenate([np.full(len(s[1]), 1 / len(s[1]) / len(samples)) for s in samples])

    def loss(weights):
        mixed = variances @ weights[:-1]
        forecast = mixed * np.exp(tilts * weights[-1])
        slopes = shares * (1 - outcome / forecast)
        return shares @ qlike(forecast, outcome), np.append(
            slopes / mixed @ variances, slopes @ tilts
        )

    best = minimize(
        loss,
        np.full(len(columns) + 1, 1 / len(columns)),
        jac=True,
        bounds=[(0.01 * (name == "long_run"), 1) for name in names] + [(0, 2)],
        constraints={"type": "eq", "fun": lambda weights: weights[:-1].sum() - 1},
        tol=1e-10,
    ).x.round(2)
    best[best[:-1].argmax()] += 1 - best[:-1].sum()
    weights = np.zeros(len(INGREDIENTS) + 1)
    weights[[*columns, -1]] = best.round(2)
    return weights


def main():
    data = data_folder(__doc__)
    require(data, "daily", "daily-ohlc", "intraday-ohlc")
    cases = {
        ("daily", "close"): halves(data)[0],
        ("daily", "whole"): clean_halves(data)[0],
        ("intraday", "close"): intraday_halves(data)[0],
        ("intraday", "whole"): intraday_halves(data)[0],
    }
    rows = []
    for kind, paths in cases.items():
        samples = [gather(path, kind[1] == "whole") for path in paths]
        names = DAILY_CLOSES if kind == ("daily", "close") else INGREDIENTS
        rows += ([*kind, h, *fit(samples, i, names)] for i, h in enumerate(HORIZONS))
    fitted = pd.DataFrame(rows, columns=["bars", "measure", "horizon", *INGREDIENTS, "tilt"])
    print(fitted.to_string(index=False))
    fitted[:RELEASED] = pd.read_csv(TABLE)[:RELEASED]
    fitted.to_csv(TABLE, index=False)


if __name__ == "__main__":
    main()
