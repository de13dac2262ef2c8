"""Time the exact curve beside the direct formula and `numpy.cumsum`.

Every run gets fresh data, because a processor learns the branches of a repeated input.
"""

import numpy as np

from benchmarks.report import best_time, table, verdict
from monitor.jit import compiled
from monitor.method.changepoint.cusum import curve

RNG = np.random.default_rng(0)


def noise(length):
    return RNG.standard_normal(length)


def step(length):
    return noise(length) + (np.arange(length) >= length // 2)


def convex(length):
    """Rising values, so that the lower hull holds every point."""
    return np.cumsum(RNG.random(length))


SHAPES = {"Noise": noise, "A step in noise": step, "Convex sums": convex}


@compiled
def direct(values):
    sums = np.cumsum(values - values[0])
    result = np.empty(len(sums))
    for n in range(len(sums)):
        slope, farthest = sums[n] / (n + 1), 0.0
        for k in range(n):
            distance = abs(sums[k] - (k + 1) * slope)
            if distance > farthest:
                farthest = distance
        result[n] = farthest
    return result / np.sqrt(len(sums))


def seconds(run, shape, length):
    return best_time(run, lambda: shape(length), repeats=5 if length > 10**6 else 11)


def against(title, peer, length, ratio, met):
    rows = []
    for name, shape in SHAPES.items():
        ours, theirs = seconds(curve, shape, length), seconds(peer, shape, length)
        figure = ratio(ours, theirs)
        times = (f"{1e3 * time:.2f} ms" for time in (ours, theirs))
        rows.append([name, *times, f"{figure:.1f}", verdict(met(figure))])
    table(title, ["Data", "Curve", "Peer", "Ratio", "Target"], rows)


def growth():
    lengths = [10**power for power in range(3, 8)]
    rows = []
    for name, shape in SHAPES.items():
        times = np.array([seconds(curve, shape, length) for length in lengths])
        worst = (times[1:] / times[:-1]).max()
        each = (f"{time:.0f}" for time in 1e9 * times / lengths)
        rows.append([name, *each, f"{worst:.1f}", verdict(worst <= 15)])
    header = ["Data", *(f"T = {length:,}" for length in lengths), "Worst tenfold step", "Target"]
    table("Nanoseconds a point (target: ten times the length costs at most 15 times)", header, rows)


def main():
    for shape in SHAPES.values():
        values = shape(10_000)
        np.testing.assert_allclose(curve(values), direct(values), rtol=1e-9)
    against(
        "Speed-up over the compiled direct formula at T = 10,000 (target: at least 100)",
        direct,
        10_000,
        lambda ours, theirs: theirs / ours,
        lambda ratio: ratio >= 100,
    )
    against(
        "Cost in units of numpy.cumsum at T = 1,000,000 (target: at most 10)",
        np.cumsum,
        1_000_000,
        lambda ours, theirs: ours / theirs,
        lambda ratio: ratio <= 10,
    )
    growth()


if __name__ == "__main__":
    main()
