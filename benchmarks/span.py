"""Measure how often the span reports a false change, and how soon it sees a real one."""

import numpy as np

from benchmarks.report import table, verdict
from monitor.method.span.estimator import refine_span
from tests.support.noise import HARDER, PROMISED, regime
from tests.support.trials import SAMPLES, share_changed, spans

REGIMES = [(4, 8), (2, 28), (0.5, 40), (2, 150), (1.5, 500)]


def with_variance(noise, calibration):
    try:
        return f"{share_changed(noise, 500, 1000, feature='variance', calibration=calibration):.0%}"
    except ValueError:  # Some sample has too few returns that aren't zero.
        return "refused"


def levels():
    sizes = (30, 60, 250, 500, 1000)
    rows = []
    for name, noise in (PROMISED | HARDER).items():
        shares = {size: share_changed(noise, size) for size in sizes}
        target = verdict(0.07 <= shares[500] <= 0.13) if name in PROMISED else ""
        variance = (with_variance(noise, calibration) for calibration in (None, "paper"))
        rows.append([name, *(f"{s:.1%}" for s in shares.values()), *variance, target])
    others = ["`variance`, T = 500", "Paper, T = 500"]
    table(
        f"Changes reported in {SAMPLES:,} unchanging samples (1,000 for `variance`), at α = 0.1",
        ["Noise", *(f"T = {size:,}" for size in sizes), *others, "Target: 7–13% at 500"],
        rows,
    )


def power(size=1000):
    rows = []
    for factor, age in REGIMES:
        found = [span for span in spans(regime(factor, age), size, 1000) if span.u0 > 0]
        lengths = np.array([span.bars for span in found])
        refined, fewest, most = np.array([refine_span(span) for span in found]).T
        rows.append(
            [
                f"×{factor}, {age} bars ago",
                f"{len(found) / 1000:.0%}",
                f"{np.median(lengths):.0f}",
                f"{np.abs(lengths - age).mean():.0f}",
                f"{np.abs(refined - age).mean():.0f}",
                f"{np.mean((fewest <= age) & (age <= most)):.0%}",
                verdict(len(found) >= 700) if (factor, age) == (2, 28) else "",
            ]
        )
    errors = ["Mean error", "Mean error, refined", "90% interval covers"]
    table(
        f"A new regime in {size:,} returns of t(4) noise, 1,000 samples; lengths in bars",
        ["Change", "Reported", "Median span", *errors, "Target: 70% reported"],
        rows,
    )


if __name__ == "__main__":
    levels()
    power()
