"""How often the span reports a change where there is none, and how soon it sees a real one."""

import numpy as np

from benchmarks.report import table, verdict
from monitor.method.span import estimate_span, refine_span

SAMPLES = 4000
SEED = 1


def gaussian(rng, size):
    return rng.standard_normal(size)


def student(freedom):
    return lambda rng, size: rng.standard_t(freedom, size)


def grid(tick):
    """The moves of a Gaussian walk that is rounded to ticks of this many standard deviations."""
    return lambda rng, size: np.diff(
        np.round(rng.random() + np.cumsum(rng.standard_normal(size + 1)) / tick)
    )


def one_shock(rng, size):
    returns = rng.standard_normal(size)
    returns[rng.integers(size)] = 50
    return returns


def bad_print(rng, size):
    returns = rng.standard_normal(size)
    row = rng.integers(size - 1)
    returns[row : row + 2] = 50, -50
    return returns


def zeros(share):
    return lambda rng, size: rng.standard_normal(size) * (rng.random(size) >= share)


def regime(factor, age):
    """t(4) noise whose latest `age` returns are `factor` times as large."""
    return lambda rng, size: rng.standard_t(4, size) * np.repeat([1, factor], [size - age, age])


PROMISED = {
    "Gaussian": gaussian,
    "t(3)": student(3),
    "Price grid of 1σ": grid(1),
    "One 50σ return": one_shock,
}
HARDER = {
    "Price grid of 2σ": grid(2),
    "Price grid of 4σ": grid(4),
    "50% zero returns": zeros(0.5),
    "90% zero returns": zeros(0.9),
    "98% zero returns": zeros(0.98),
    "A 50σ bad print that reverts": bad_print,
}
REGIMES = [(4, 8), (2, 28), (0.5, 40), (2, 150), (1.5, 500)]


def spans(noise, size, samples=SAMPLES, **settings):
    rng = np.random.default_rng(SEED)
    return [estimate_span(noise(rng, size), **settings) for _ in range(samples)]


def share_changed(noise, size, samples=SAMPLES, **settings):
    return np.mean([span.u0 > 0 for span in spans(noise, size, samples, **settings)])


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
