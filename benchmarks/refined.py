"""The refined onset beside û₀ and `ruptures`, and on a change of volatility that is still fresh."""

import numpy as np

import monitor
from benchmarks import comparators
from benchmarks.report import table, verdict
from benchmarks.shapes import DESIGNED_FOR, UNSEEN
from monitor.method.refine import refine_volatility

SIZE = 500
SAMPLES = 500
SLOW_SAMPLES = 30
"""For the piecewise-linear search."""


def measure(design):
    """Mean absolute errors by method, the interval's coverage and its median width."""
    rng = np.random.default_rng(2016)
    data = [design.sample(rng, SIZE) for _ in range(SAMPLES)]
    found = [monitor.onset(x, feature=design.feature) for x in data]
    if design.feature == "volatility":  # The peer gets the same feature, which suits it best.
        data = np.sqrt(np.abs(data))
    dates = {
        "û₀": [each.u0 for each in found],
        "Refined": [each.refined.u0 for each in found],
        "One shift": [comparators.mean_shift(x) for x in data],
        "First shift": [comparators.first_mean_shift(x) for x in data],
        "Lines": [comparators.piecewise_linear(x) for x in data[:SLOW_SAMPLES]],
    }
    # The search for lines is credited with whichever number of breaks does better.
    errors = {k: np.abs(np.subtract(u, design.onset)).mean(axis=0).min() for k, u in dates.items()}
    low, high = np.transpose([each.refined.interval for each in found])
    return errors, np.mean((low <= design.onset) & (design.onset <= high)), np.median(high - low)


def shapes(title, designs):
    rows = []
    for name, design in designs.items():
        errors, covered, width = measure(design)
        halved = errors["Refined"] <= errors["û₀"] / 2
        ahead = verdict(errors["Refined"] < errors["One shift"]) if design.gradual else "a step"
        figures = [*(f"{error:.3f}" for error in errors.values()), f"{covered:.0%}", f"{width:.2f}"]
        rows.append([name, *figures, verdict(halved), ahead, verdict(covered >= 0.85)])
    targets = ["Half of û₀", "Beats one shift", "Covers 85%"]
    table(title, ["Shape", *errors, "Covered", "Width", *targets], rows)


def fresh_changes():
    """As an alert is dated: 200 returns, of which the last few have changed, direction known."""
    rng = np.random.default_rng(2017)
    noises = {
        "Gaussian": lambda: rng.normal(size=200),
        "t(4)": lambda: rng.standard_t(4, 200),
        "t(3), 30% zeros": lambda: rng.standard_t(3, 200) * (rng.random(200) > 0.3),
    }
    rows = []
    for ratio, age in (10, 3), (4, 6), (2, 25), (0.5, 50):
        rows.append([f"×{ratio}, {age} bars ago"])
        scale, truth, direction = np.repeat([1, ratio], [200 - age, age]), 200 - age, ratio > 1
        for noise in noises.values():
            fits = [refine_volatility(noise() * scale, 1 if direction else -1) for _ in range(500)]
            row, low, high = np.transpose(fits)
            covered = np.mean((low <= truth) & (truth <= high))
            rows[-1].append(f"{np.median(np.abs(row - truth)):g} ({covered:.0%})")
    table("A fresh change of volatility: median error in bars (covered)", ["Step", *noises], rows)


if __name__ == "__main__":
    shapes(f"Mean absolute error at T = {SIZE}, on the shapes it was designed for", DESIGNED_FOR)
    shapes("The same on other shapes", UNSEEN)
    fresh_changes()
