"""The designs and the data of Vogt and Dette (2015), section 7."""

import numpy as np
import pandas as pd

import monitor
from tests.support.shapes import PAPER

CALIBRATIONS = dict(zip(PAPER, ("hac", "hac", "difference", "difference"), strict=True))
"""The paper's choice for each design."""

PROTOTYPE_MEDIANS = {
    500: dict(zip(PAPER, (0.530, 0.574, 0.590, 0.536), strict=True)),
    1000: dict(zip(PAPER, (0.521, 0.563, 0.574, 0.531), strict=True)),
}
"""Medians of û₀ from an earlier prototype of this project, which is not in the repository.

The paper shows only histograms. So these guard against a change of results, and are no
independent check.
"""

TABLE_1 = {
    "Thailand": ("set", "1996-09-02"),
    "Indonesia": ("jkse", "1997-08-05"),
    "Hong Kong": ("hsi", "1997-09-02"),
}

CRISIS = slice("1996-01-07", "1998-06-30")
TOLERANCE = 30
"""Trading days between a date of Table 1 and ours. The paper's own series are not available."""


def samples(name, size, count=1000):
    rng = np.random.default_rng(2015)
    return [PAPER[name].sample(rng, size) for _ in range(count)]


def closes(path):
    return pd.read_csv(path, index_col="date", parse_dates=True)["close"]


def log_returns(prices):
    return np.log(prices).diff().dropna()


def crisis_prices(data):
    return {name: closes(data / "paper" / f"{stem}.csv") for name, (stem, _) in TABLE_1.items()}


def literal_date(returns):
    feature = "variance" if returns.ndim == 1 else "covariance"
    return monitor.onset(returns, feature=feature, calibration="paper").time
