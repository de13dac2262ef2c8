"""Time the whole of `monitor.onset` on 100,000 and on a million points."""

from functools import partial

import numpy as np

import monitor
from benchmarks.report import best_time, table, verdict
from tests.support.shapes import changing_correlation, changing_variance, independent, ramp

CASES = [
    ("mean", None),
    ("mean", "paper"),
    ("mean", "simulation:smoother=local-linear"),
    ("volatility", None),
    ("variance", None),
    ("autocovariance", None),
    ("covariance", None),
    ("moments", None),
]


def sample(rng, feature, size):
    progress = ramp(np.arange(size) / size - 0.5)
    if feature == "mean":
        return progress + independent(rng, size)
    return (changing_correlation if feature == "covariance" else changing_variance)(rng, progress)


if __name__ == "__main__":
    rng, rows = np.random.default_rng(2019), []
    for feature, calibration in CASES:
        run = partial(monitor.onset, feature=feature, calibration=calibration)
        short, long = (best_time(run, partial(sample, rng, feature, n)) for n in (10**5, 10**6))
        times = [f"{seconds * 1000:.0f} ms" for seconds in (short, long)]
        ratio = long / short
        rows.append(
            [feature, calibration or "default", *times, f"{ratio:.1f}", verdict(ratio <= 15)]
        )
    header = ["Feature", "Calibration", "100,000", "1,000,000", "Ratio", "≤ 15"]
    table("`monitor.onset` on ten times the points", header, rows)
