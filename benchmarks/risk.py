"""Count the breaches of the value at risk, on the series that the forecast was not fitted on."""

import numpy as np
import pandas as pd
from scipy.special import xlogy
from scipy.stats import chi2

from benchmarks.forecast_peers import gjr_garch
from benchmarks.report import data_folder, require, table
from tests.support.forecasts import WINDOW, breaches, intraday_halves, prepare
from tests.support.pages import clean_halves, prices_of


def clustering(breached):
    """The p-value of Christoffersen's test that a breach makes the next one no more likely."""

    def likelihood(flags):
        return xlogy(flags.sum(), flags.mean()) + xlogy((~flags).sum(), 1 - flags.mean())

    before, after = breached[:-1], breached[1:]
    ratio = likelihood(after[before]) + likelihood(after[~before]) - likelihood(after)
    return chi2.sf(2 * ratio, 1)


def pinball(losses, values_at_risk, confidence):
    return np.mean((losses - values_at_risk) * (confidence - (losses < values_at_risk)))


def on_garch(sample, forecasts, confidence):
    """The same filtered historical simulation, with GJR-GARCH's forecasts in place of ours."""
    scale = pd.Series(np.sqrt(forecasts[:, 0]))
    scaled = (-sample.returns / scale.shift()).rolling(WINDOW, min_periods=WINDOW // 2)
    return -np.expm1(-scaled.quantile(confidence) * scale).to_numpy()[sample.rows]


def score(paths, confidence, garch=None):
    rates, counts, p_values, ratios, shortfalls = [], [], [], [], []
    for path in paths:
        sample = prepare(prices_of(path).ticks, prices_of(path).bar, confidence=confidence)
        breached, losses = breaches(sample), -np.expm1(sample.returns[sample.rows + 1])
        rates.append(breached.mean())
        counts.append(len(breached))
        p_values.append(clustering(breached))
        expected = sample.readings["expected_shortfall"].to_numpy()[breached]
        shortfalls.append(np.mean(losses[breached] / expected))
        if garch is not None:
            if path not in garch:
                garch[path] = gjr_garch(sample.returns)
            theirs = on_garch(sample, garch[path], confidence)
            known, ours = ~np.isnan(theirs), sample.readings["value_at_risk"].to_numpy()
            both = (pinball(losses[known], one[known], confidence) for one in (ours, theirs))
            ratios.append(np.divide(*both))
    return [
        f"{confidence:.0%}",
        f"{np.average(rates, weights=counts):.2%} ({min(rates):.2%} to {max(rates):.2%})",
        f"{np.median(shortfalls):.2f}",
        f"{np.sum(np.array(p_values) < 0.05)} of {len(paths)}",
        f"{np.mean(ratios):.3f} (lower on {np.sum(np.array(ratios) < 1)})" if ratios else "",
    ]


if __name__ == "__main__":
    data = data_folder(__doc__)
    require(data, "daily-ohlc", "intraday-ohlc")
    fitted = {}
    rows = [["Daily", *score(clean_halves(data)[1], level, fitted)] for level in (0.99, 0.95)]
    rows += [["Intraday", *score(intraday_halves(data)[1], level)] for level in (0.99, 0.95)]
    header = ["Bars", "Level", "Breached", "Loss ÷ expected shortfall", "Clustered at 5%"]
    table("The value at risk of the next bar", [*header, "Pinball ÷ GJR-GARCH's"], rows)
