"""The volatility forecast beside EWMA and rolling GARCH(1,1), on real daily series.

Every other file fits the blend's weights, and the rest are scored. A forecast sees only the
1,000 returns up to its day. The loss is QLIKE, log f + v/f for a forecast f of the mean square v.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import binomtest, norm

from benchmarks.report import DATA, table, verdict
from monitor.method.forecast import DECAYS, HORIZONS, TILTS, WEIGHTS, ingredients
from monitor.method.leverage import tilt
from monitor.method.span import summarise

WINDOW = 1000
REFIT = 63
CAP = 100
"""In fitting alone, outcomes are capped at this multiple of EWMA's variance. Otherwise the day
that the Swiss franc lost its floor outweighs all other days of all series."""
LAGS = 2 * max(HORIZONS)
EWMA = 1 + DECAYS.index(0.94)
BLEND = "volspan's blend"
PEERS = ("EWMA(0.94)", "Rolling GARCH(1,1)")


@dataclass(frozen=True)
class Sample:
    """A row for each day with a full window behind it and the longest horizon ahead."""

    returns: np.ndarray
    dates: pd.Index
    ingredients: np.ndarray
    tilt: np.ndarray
    forecast: np.ndarray
    outcome: np.ndarray


def load(path):
    return prepare(pd.read_csv(path, index_col=0)["close"])


def prepare(prices):
    dated = np.log(prices[prices > 0]).diff().dropna()
    returns = dated.to_numpy()
    latest = sliding_window_view(returns, WINDOW)[: -max(HORIZONS), ::-1].copy()
    days = len(latest)
    roots, squares = np.zeros((2, days, WINDOW + 1))
    np.cumsum(np.sqrt(np.abs(latest)), axis=1, out=roots[:, 1:])
    np.cumsum(latest**2, axis=1, out=squares[:, 1:])
    bars, _, forecast = summarise(roots, squares, latest, np.full(days, WINDOW))
    ahead = [sliding_window_view(returns[WINDOW:] ** 2, h)[:days].mean(axis=1) for h in HORIZONS]
    return Sample(
        returns,
        dated.index[WINDOW - 1 :][:days],
        np.array([ingredients(*pair) for pair in zip(squares, bars, strict=True)]),
        np.array([tilt(window) for window in latest]),
        forecast**2,
        np.column_stack(ahead),
    )


def qlike(forecast, outcome):
    return np.log(forecast) + outcome / forecast


def weighted(sample, columns, weights):
    """Variance forecasts under rows of weights, the last of each being that of the tilt."""
    mixed = sample.ingredients[:, columns] @ weights[:, :-1].T
    return mixed * np.exp(np.outer(sample.tilt, weights[:, -1]))


def fit_weights(samples, columns):
    """For each horizon, the weights on these ingredients and the tilt with the least mean QLIKE."""

    def fit(horizon):
        capped = [s.outcome[:, horizon].clip(0, CAP * s.ingredients[:, EWMA]) for s in samples]

        def loss(weights):
            forecasts = (weighted(s, columns, weights[np.newaxis])[:, 0] for s in samples)
            return np.mean([qlike(*pair).mean() for pair in zip(forecasts, capped, strict=True)])

        return minimize(
            loss,
            np.full(len(columns) + 1, 1 / len(columns)),
            bounds=[(0.01, 1)] * len(columns) + [(0, 2)],
            constraints={"type": "eq", "fun": lambda weights: weights[:-1].sum() - 1},
            tol=1e-10,
        ).x

    return np.array([fit(horizon) for horizon in range(len(HORIZONS))])


def garch(sample):
    """Zero-mean Gaussian GARCH(1,1) from `arch`, refitted each quarter and filtered daily."""
    days = len(sample.outcome)
    forecasts = np.empty((days, len(HORIZONS)))
    for first in range(0, days, REFIT):
        stretch = sample.returns[first : min(first + REFIT, days) + WINDOW - 1]
        unit = stretch[:WINDOW].std()
        with warnings.catch_warnings(action="ignore"):
            fitted = arch_model(stretch[:WINDOW] / unit, mean="Zero").fit(disp="off")
        omega, alpha, beta = fitted.params
        news = omega + alpha * (stretch[WINDOW - 1 :] / unit) ** 2
        start = beta * fitted.conditional_volatility[-1] ** 2
        path = [lfilter([1], [1, -beta], news, zi=[start])[0]]
        while len(path) < max(HORIZONS):
            path.append(omega + (alpha + beta) * path[-1])
        means = [np.mean(path[:horizon], axis=0) for horizon in HORIZONS]
        forecasts[first : first + REFIT] = np.column_stack(means) * unit**2
    return forecasts


def losses(sample, without_span):
    forecasts = {
        BLEND: sample.forecast,
        "The blend refitted without the span": weighted(sample, slice(1, None), without_span),
        "The blend with no tilt": sample.ingredients @ WEIGHTS.T,
        "The span's variance alone (the paper)": sample.ingredients[:, [0]],
        PEERS[0]: sample.ingredients[:, [EWMA]],
        PEERS[1]: garch(sample),
    }
    # A span of nothing but zero returns forecasts zero, whose loss is infinite.
    floor = sample.ingredients[:, [-1]] / CAP
    return {
        name: 100 * qlike(f + floor * (f == 0), sample.outcome) for name, f in forecasts.items()
    }


def diebold_mariano(differences):
    """The two-sided p-value that the mean over series of the mean loss difference is zero.

    Markets move together and horizons overlap. So the series are pooled by date, and the
    variance is Newey and West's.
    """
    shares = [(series - series.mean()) / len(series) for series in differences]
    daily = pd.concat(shares, axis=1).sort_index().sum(axis=1).to_numpy() / len(differences)
    variance = daily @ daily + 2 * sum(
        (1 - lag / (LAGS + 1)) * daily[lag:] @ daily[:-lag] for lag in range(1, LAGS + 1)
    )
    return 2 * norm.sf(abs(np.mean([series.mean() for series in differences])) / np.sqrt(variance))


def compare(samples, scores, rival, horizon):
    differences = [
        pd.Series((score[BLEND] - score[rival])[:, horizon], sample.dates)
        for sample, score in zip(samples, scores, strict=True)
    ]
    means = np.array([series.mean() for series in differences])
    wins = int((means < 0).sum())
    return [
        f"{means.mean():+.2f}",
        f"{np.median(means):+.2f}",
        f"{diebold_mariano(differences):.2g}",
        f"{wins} of {len(means)}",
        f"{binomtest(wins, len(means)).pvalue:.2g}",
        verdict(means.mean() < 0) if rival in PEERS else "",
    ]


def main():
    paths = sorted((DATA / "daily").glob("*.csv"))
    if not paths:
        print(f"No daily series in {DATA / 'daily'}, so the forecast was not scored.")
        return
    tuning = [load(path) for path in paths[::2]]
    fitted = fit_weights(tuning, list(range(WEIGHTS.shape[1])))
    without_span = fit_weights(tuning, list(range(1, WEIGHTS.shape[1])))
    table(
        f"Weights of the span, decays {DECAYS}, the window and the tilt, on {len(tuning)} series",
        ["Horizon", "Fitted now", "Shipped"],
        [[h, fitted[i].round(2), np.append(WEIGHTS[i], TILTS[i])] for i, h in enumerate(HORIZONS)],
    )

    samples = [load(path) for path in paths[1::2]]
    scores = [losses(sample, without_span) for sample in samples]
    header = ["Rival", "Horizon", "Mean", "Median", "p (Diebold–Mariano)", "Blend wins", "p (sign)"]
    table(
        f"QLIKE × 100 of the blend less a rival's, on the other {len(samples)} series",
        [*header, "Target: mean below 0"],
        [
            [rival, horizon, *compare(samples, scores, rival, i)]
            for rival in list(scores[0])[1:]
            for i, horizon in enumerate(HORIZONS)
        ],
    )
    table(
        "The same for each series, at " + ", ".join(map(str, HORIZONS)) + " bars",
        ["Series", *PEERS],
        [
            [path.stem, *((score[BLEND] - score[peer]).mean(axis=0).round(1) for peer in PEERS)]
            for path, score in zip(paths[1::2], scores, strict=True)
        ],
    )


if __name__ == "__main__":
    main()
