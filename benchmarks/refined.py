"""Measure the refined onset beside û₀ and `ruptures`, and on recent changes of volatility."""

import numpy as np

from benchmarks import comparators
from benchmarks.report import table, verdict
from monitor.method.refine.onset import refine_volatility
from tests.support.shapes import DESIGNED_FOR, UNSEEN, WIDEST
from tests.support.trials import SIZE, accuracy, draw

SEED = 2016
"""The shapes and priors of the fit were chosen with another seed."""
SAMPLES = 500
SLOW_SAMPLES = 30
"""For the piecewise-linear search."""
TARGETS = {name: (0.6, 0.8) for name in DESIGNED_FOR if "Square root" in name} | {
    "Half cosine": (0.5, 0.8)
}
"""The largest share of û₀'s error and the least coverage, where they are not 0.5 and 0.85."""


def peer_errors(design, data):
    """The mean absolute error of each search of `ruptures`."""
    if design.feature == "volatility":  # The peer gets the same feature, which suits it best.
        data = np.sqrt(np.abs(data))
    dates = (
        [comparators.mean_shift(x) for x in data],
        [comparators.first_mean_shift(x) for x in data],
        [comparators.piecewise_linear(x) for x in data[:SLOW_SAMPLES]],
    )
    # The search for lines is credited with whichever number of breaks does better.
    return [np.abs(np.subtract(u, design.onset)).mean(axis=0).min() for u in dates]


def shapes(title, designs):
    rows = []
    for name, design in designs.items():
        data = draw(design, SEED, SAMPLES)
        found, peers = accuracy(design, data), peer_errors(design, data)
        most, least = TARGETS.get(name, (0.5, 0.85))
        rows.append(
            [
                name,
                *(f"{error:.3f}" for error in (found.paper_error, found.error, *peers)),
                f"{found.covered:.0%}",
                f"{found.width:.2f}",
                f"{found.error / found.paper_error:.2f} ≤ {most}: "
                + verdict(found.error <= most * found.paper_error),
                verdict(found.error < peers[0]) if design.gradual else "a step",
                f"≥ {least:.0%}: {verdict(found.covered >= least)}",
                f"≤ {WIDEST[name]}: {verdict(found.width <= WIDEST[name])}"
                if name in WIDEST
                else "",
            ]
        )
    errors = ["û₀", "Refined", "One shift", "First shift", "Lines"]
    targets = ["Error over û₀'s", "Beats one shift", "Coverage target", "Width target"]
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
