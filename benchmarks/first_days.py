"""False episodes and true ones in the first three days, while the daily rhythm is learned."""

import numpy as np

from benchmarks.report import table, verdict
from tests.support import first_days

FACTORS = 2, 3, 10


def main(random):
    rows = []
    for rhythm in first_days.RHYTHMS:
        spent, seen = first_days.spent(random, rhythm, 1000), []
        for factor in FACTORS:
            delays = first_days.delays(random, rhythm, factor, 200)
            in_time = delays[np.isfinite(delays)]
            seen.append(f"{len(in_time) / len(delays):.0%}, after {np.median(in_time):.0f}")
        rows.append([rhythm, f"{spent:.2f}", verdict(spent <= 1.5), *seen])
    header = ["Rhythm", "False episodes over the budget", "At most 1.5"]
    title = "Days 1 to 3 of minute bars, and the rises found within 100 bars"
    table(title, header + [f"×{factor}" for factor in FACTORS], rows)


if __name__ == "__main__":
    main(np.random.default_rng(1))
