"""Measure the level and the power of each calibration."""

import numpy as np

from benchmarks.report import table, verdict
from tests.support.shapes import FEATURES, PAPER, autoregression, ramp
from tests.support.trials import SIZE, U, estimates, reported


def feature_row(feature, sample):
    shape = sample(np.random.default_rng(0), 0 * U).shape

    def dependent(rng):
        return np.column_stack(
            [autoregression(rng, SIZE, 0.5) for _ in range(np.prod(shape) // SIZE)]
        )

    level = reported(lambda rng: rng.normal(size=shape), feature, count=2000)
    others = [
        reported(lambda rng: rng.standard_t(4, shape), feature),
        reported(dependent, feature),
        reported(lambda rng: rng.normal(size=shape), feature, "paper"),
    ]
    u0 = estimates(lambda rng: sample(rng, ramp(U - 0.5)), feature)
    shares = [f"{share:.0%}" for share in (level, *others, np.mean(u0 < 1))]
    return [feature, *shares, f"{np.median(u0):.3f}", verdict(level <= 0.15)]


def features():
    header = ["Feature", "Gaussian", "t(4)", "AR(0.5)", "`paper`, Gaussian", "Ramp found"]
    rows = [feature_row(feature, sample) for feature, sample in FEATURES.items()]
    table("Changes reported at α = 0.1", [*header, "Its median û₀", "Gaussian ≤ 15%"], rows)


def general_case():
    rows = []
    for name in "μ1, step", "μ2, ramp":
        one, general = (
            estimates(lambda rng, name=name: PAPER[name].sample(rng, SIZE), "mean", choice, 200)
            for choice in ("hac", "simulation")
        )
        figures = np.median(one), np.median(general), np.median(np.abs(one - general))
        rows.append([name, *(f"{figure:.3f}" for figure in figures), verdict(figures[2] <= 0.01)])
    header = ["Design", "`hac`", "`simulation`", "Median distance", "≤ 0.01"]
    table("The general case beside Setting I: median û₀", header, rows)

    rows = []
    for name, scale in {"Constant": 1, "Rises ×3": 1 + 2 * U, "Falls ×3": 3 - 2 * U}.items():
        shares = [
            reported(lambda rng, s=scale: s * autoregression(rng, SIZE), "mean", choice, 600)
            for choice in ("hac", "pilot", "simulation")
        ]
        rows.append([name, *(f"{share:.0%}" for share in shares), verdict(shares[2] <= 0.15)])
    header = ["Noise", "`hac`", "`pilot`", "`simulation`", "`simulation` ≤ 15%"]
    table("Changes reported in a constant mean, as the noise drifts", header, rows)


if __name__ == "__main__":
    features()
    general_case()
