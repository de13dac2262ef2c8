"""Score the volatility forecast beside its peers, on the series that it was not fitted on.

The forecasts are the live path's readings, at the defaults. The loss is QLIKE, log f + v/f, for a
forecast f of the mean squared close-to-close return v. Within a day, v includes the nights.
"""

from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import norm

from benchmarks import forecast_peers as peers
from benchmarks.forecast_weights import INGREDIENTS, fit, gather
from benchmarks.report import data_folder, require, table
from monitor.method.forecast.blend import HORIZONS
from tests.support.forecasts import coming_means, intraday_halves, prepare, qlike
from tests.support.pages import DEFECTIVE, clean_halves, name_of, prices_of

LAGS = 2 * max(HORIZONS)
CLOSES = "`--measure close`"
REALIZED = {
    "sp500": "SPX",
    "ftse100": "FTSE",
    "dax": "GDAXI",
    "stoxx50": "STOXX50E",
    "nikkei225": "N225",
    "hsi": "HSI",
    "sensex": "BSESN",
    "shanghai": "SSEC",
}
HEADER = [f"{horizon} ahead" for horizon in HORIZONS]


def sample_of(path, whole_bars=True):
    return prepare(prices_of(path).ticks, prices_of(path).bar, whole_bars)


def lead(sample, forecast, outcome=None):
    """For each bar and horizon, QLIKE × 100 of volspan less that of another forecast."""
    outcome = sample.outcome if outcome is None else outcome
    losses = 100 * (qlike(sample.forecast, outcome) - qlike(forecast, outcome))
    return pd.DataFrame(losses, sample.readings["time"].to_numpy()).dropna()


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


def cells(leads):
    """For each horizon: the mean over the series, its p-value, and the series that volspan wins."""
    for horizon in range(len(HORIZONS)):
        columns = [one[horizon] for one in leads]
        means = np.array([column.mean() for column in columns])
        wins = f"{(means < 0).sum()} of {len(means)}"
        yield f"{means.mean():+.2f} (p = {diebold_mariano(columns):.1g}, {wins})"


def without_span(tuning, paths):
    """The forecasts of a blend that is refitted with no span."""
    samples = [gather(path, whole_bars=True) for path in tuning]
    # The next bar and the value at risk come before the horizons that are asked for.
    rows = np.array([fit(samples, i, INGREDIENTS[1:]) for i in (0, 0, *range(len(HORIZONS)))])
    with patch("monitor.live.series.estimate.weights", return_value=rows):
        return [sample_of(path).forecast for path in paths]


def daily(data):
    tuning, paths = clean_halves(data)
    leads = {}
    for path, spanless in zip(paths, without_span(tuning, paths), strict=True):
        sample, ranges = sample_of(path), peers.garman_klass(prices_of(path).ticks)
        span = sample.readings["volatility"] ** 2 / sample.readings["bars_per_year"]
        rivals = {
            CLOSES: sample_of(path, whole_bars=False).forecast,
            "EWMA(0.94)": peers.ewma(sample),
            "GJR-GARCH": peers.gjr_garch(sample.returns)[sample.rows],
            "Log-HAR on the range": peers.log_har(sample.returns, ranges)[sample.rows],
            "The span's variance alone": span.to_numpy()[:, np.newaxis],
            "The blend refitted without the span": spanless,
        }
        for name, forecast in rivals.items():
            leads.setdefault(name, []).append(lead(sample, forecast))
    title = f"QLIKE × 100 of volspan less a rival's, on {len(paths)} daily series"
    table(title, ["Rival", *HEADER], ([name, *cells(own)] for name, own in leads.items()))


def realized(data):
    variances, leads = pd.read_csv(data / "realized" / "oxfordman_30.csv.gz"), []
    for name, symbol in REALIZED.items():
        (path,) = (data / "daily-ohlc").glob(f"{name}.*")
        own, sample = variances[variances["symbol"] == symbol], sample_of(path)
        dates = pd.to_datetime(own["date"]).dt.as_unit("ns").astype("int64")
        ticks = prices_of(path).ticks
        measure = pd.Series(own["rv5"].to_numpy(), dates).reindex(ticks.times[ticks.prices > 0][1:])
        first, last = np.flatnonzero(measure.notna())[[0, -1]]
        forecast = np.full((len(measure), len(HORIZONS)), np.nan)
        known = sample.returns[first:last], measure.ffill().to_numpy()[first:last]
        forecast[first:last] = peers.log_har(*known)
        leads.append(lead(sample, forecast[sample.rows]))
    title = f"The same on {len(leads)} indices, 2015 to 2019, of both halves"
    table(title, ["Rival", *HEADER], [["Log-HAR on realized variance", *cells(leads)]])


def intraday(data):
    leads = {}
    closes = sorted((data / "intraday").iterdir())
    for path in [*intraday_halves(data)[1], *closes]:
        sample, rival = sample_of(path), sample_of(path, whole_bars=False).forecast
        group = "Closes alone" if path in closes else "Whole bars"
        leads.setdefault(group, []).append(lead(sample, rival))
        if path not in closes:
            leads.setdefault(f"  {name_of(path).partition('_')[0]}", []).append(leads[group][-1])
            # Far more of the loss comes from one night than from the other bars of a day.
            breaks = np.diff(prices_of(path).ticks.times) > 10 * prices_of(path).bar
            is_open = coming_means(breaks, sample.rows) == 0
            by_day = lead(sample, np.where(is_open, rival, np.nan))
            leads.setdefault("Whole bars, with no break ahead", []).append(by_day)
    title = f"QLIKE × 100 of volspan less that of {CLOSES}, within the day"
    table(title, ["Files", *HEADER], ([name, *cells(own)] for name, own in leads.items()))


def finer_bars(data):
    """Whether realized variance beats the range, where bars are built of finer ones."""
    rows = []
    for group, length in (
        ("crypto1m", "15min"),
        ("us1m", "15min"),
        ("crypto5m", "1h"),
        ("fx5m", "1h"),
    ):
        gains = [
            peers.realized_over_range(path, length) for path in data.glob(f"intraday-ohlc/{group}*")
        ]
        rows.append([group, length, *(f"{gain:+.2f}" for gain in np.mean(gains, axis=0))])
    title = "QLIKE × 100 of a blend on realized variance less that of the same on the range"
    table(title, ["Files", "Bars", *HEADER], rows)


def defects(data):
    rows = []
    for path in sorted((data / "daily-ohlc").iterdir()):
        if name_of(path) in DEFECTIVE:
            losses = lead(sample_of(path), sample_of(path, whole_bars=False).forecast)
            rows.append([name_of(path), *(f"{loss:+.2f}" for loss in losses.mean())])
    table(
        f"QLIKE × 100 of volspan less that of {CLOSES}, on defective bars",
        ["Series", *HEADER],
        rows,
    )


if __name__ == "__main__":
    folder = data_folder(__doc__)
    require(folder, "daily-ohlc", "intraday-ohlc", "intraday", "realized")
    for part in (daily, defects, realized, intraday, finer_bars):
        part(folder)
