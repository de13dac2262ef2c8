"""The value at risk at the end of a half day, and after a halt."""

import numpy as np

from benchmarks.report import table, verdict
from tests.support.sessions import break_ratio, half_day_ratio

if __name__ == "__main__":
    halt = "2024-11-20 11:00", "2024-11-20 12:30", 0.85
    cases = [
        ("A half day's last bar", 2, [half_day_ratio(seed, session="XNYS") for seed in range(20)]),
        ("15% lower after 90 minutes", 3, [break_ratio(*halt, seed) for seed in range(20)]),
    ]
    rows = [
        [name, f"{np.median(ratios):.1f}", f"{min(ratios):.1f}", goal, verdict(min(ratios) >= goal)]
        for name, goal, ratios in cases
    ]
    table("The value at risk over that before", ["Case", "Median", "Least", "Target", ""], rows)
