"""Run the onset and the span on many seeded samples."""

from typing import NamedTuple

import numpy as np

from monitor.method.changepoint.estimator import estimate
from monitor.method.refine.onset import refine
from monitor.method.span.estimator import estimate_span

SIZE = 500

U = np.arange(1, SIZE + 1) / SIZE


def estimates(sample, feature, calibration=None, count=1000):
    """û₀ on `count` series drawn by `sample`."""
    rng = np.random.default_rng(2018)
    return np.array([estimate(sample(rng), feature, 0.1, calibration).u0 for _ in range(count)])


def reported(*arguments, **keywords):
    """The share of `estimates` that report a change."""
    return np.mean(estimates(*arguments, **keywords) < 1)


class Accuracy(NamedTuple):
    """Errors and widths are shares of the sample."""

    paper_error: float
    error: float
    covered: float
    width: float


def accuracy(design, samples):
    """The mean errors of û₀ and the refined onset, and the interval's coverage and median width.

    A change that is not found counts as an onset at 1.
    """
    found = [estimate(x, design.feature) for x in samples]
    row, low, high = np.transpose([refine(each) or (SIZE,) * 3 for each in found])
    truth = round(SIZE * design.onset)
    return Accuracy(
        np.mean([abs(each.index - truth) for each in found]) / SIZE,
        np.abs(row - truth).mean() / SIZE,
        np.mean((low <= truth) & (truth <= high)),
        np.median(high - low) / SIZE,
    )


def draw(design, seed, count):
    rng = np.random.default_rng(seed)
    return [design.sample(rng, SIZE) for _ in range(count)]


SAMPLES = 4000


def spans(noise, size, samples=SAMPLES, **settings):
    """The span of each of `samples` series drawn by `noise`."""
    rng = np.random.default_rng(1)
    return [estimate_span(noise(rng, size), **settings) for _ in range(samples)]


def share_changed(noise, size, samples=SAMPLES, **settings):
    """The share of `spans` that report a change."""
    return np.mean([span.u0 > 0 for span in spans(noise, size, samples, **settings)])
