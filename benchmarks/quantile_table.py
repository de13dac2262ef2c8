"""Make the quantile table that ships with the package. The seed is fixed, so reruns agree."""

import numpy as np

from monitor.method.changepoint.cusum import curve
from monitor.method.changepoint.quantiles import TABLE

SEED = 2015
SAMPLES = 400_000
LENGTHS = np.array([2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000, 2000])
TAILS = [0.999, 0.99, 0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05, 0.025]
TAILS += [0.01, 0.005, 0.002, 0.001, 0.0005]


def simulate(samples, seed):
    """Quantiles by length and tail. A walk's first T steps serve as its sample of length T."""
    rng = np.random.default_rng(seed)
    maxima = np.empty((samples, len(LENGTHS)))
    for row in maxima:
        row[:] = np.maximum.accumulate(curve(rng.standard_normal(LENGTHS[-1])))[LENGTHS - 1]
    maxima *= np.sqrt(LENGTHS[-1] / LENGTHS)
    return np.quantile(maxima, 1 - np.array(TAILS), axis=0).T


def limit(table):
    """The row for T = ∞, from a straight line in 1/√T through the longer samples."""
    long = LENGTHS >= 200
    return np.polyfit(LENGTHS[long] ** -0.5, table[long], 1)[1]


def main():
    table = simulate(SAMPLES, SEED)
    lines = [["length", *map(str, TAILS)]]
    for length, row in zip([*LENGTHS, "inf"], [*table, limit(table)], strict=True):
        lines.append([str(length), *(f"{value:.4f}" for value in row)])
    TABLE.write_text("".join(",".join(line) + "\n" for line in lines))
    print(f"Wrote {TABLE} from {SAMPLES:,} samples.")


if __name__ == "__main__":
    main()
