"""Compute the posterior of the start of a change in the mean, over ramps of several shapes.

A fit is a + b·φ(x) in noise of unit variance, where x = (t − start + 1) / length. φ is 0 before the
start, 1 from x = 1 on, and piecewise linear between. Suffix sums give the evidence for any fit in
constant time, and the grid of fits is refined around the likely ones, so the cost is linear in the
number of points.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.jit import compiled
from monitor.method.changepoint import long_run_variance

KNOTS = (np.arange(7) / 6) ** 2
"""The x at which a shape may bend. They are closest at the start, which decides the date."""


@dataclass(frozen=True, eq=False)
class Shape:
    heights: Floats
    """φ at each knot."""
    prior: float
    """The prior probability of this shape. Starts and log lengths have uniform priors."""


SHAPES = {
    "step": Shape(np.ones(len(KNOTS)), 0.2),
    "jump, then a line": Shape(0.3 + 0.7 * KNOTS, 0.1),
    "square root": Shape(np.sqrt(KNOTS), 0.15),
    "line": Shape(KNOTS, 0.25),
    "half cosine": Shape((1 - np.cos(np.pi * KNOTS)) / 2, 0.15),
    "square": Shape(KNOTS**2, 0.1),
    "cube": Shape(KNOTS**3, 0.05),
}
"""From the fastest start to the slowest.

Each puts the start somewhere else, so the posterior is wide where the data cannot tell them apart.
`python -m benchmarks.shape_priors` scores the priors.
"""

TEMPERING = 0.8
"""The power that flattens a posterior for its interval, since no data follow a shape exactly."""

START_CELLS = 96
LENGTH_CELLS = 16
NEGLIGIBLE = 10.0
"""A fit whose log evidence is this far below the best is left off the next, finer grid."""


@dataclass(frozen=True)
class Ramp:
    start: int
    length: int
    shape: Shape

    def progress(self, size: int) -> Floats:
        """How far the change has gone at each of `size` points, from 0 to 1."""
        progress = np.zeros(size)
        x = np.arange(1, size - self.start + 1) / self.length
        progress[self.start :] = np.interp(x, KNOTS, self.shape.heights)
        return progress


def posterior(values: Floats) -> tuple[Floats, Ramp]:
    """Return the probability that each row is the first changed one, and the likeliest ramp.

    `values` has at least two rows, and a column for each feature.
    """
    sums = suffix_sums(values - values.mean(axis=0))
    grids = [(shape, *_search(sums, shape)) for shape in SHAPES.values()]
    top = max(evidence.max() for *_, evidence in grids)
    mass, fits = np.zeros(len(values)), []
    for shape, starts, lengths, evidence in grids:
        weights = np.exp(evidence - top) * shape.prior
        if shape is not SHAPES["step"]:
            weights *= np.diff(np.log(lengths)) / math.log((len(values) + 2) / 2)
        widths = np.diff(starts)
        mass[starts[0] : starts[-1]] += np.repeat(weights.sum(axis=1), widths)
        i, j = divmod(int(evidence.argmax()), evidence.shape[1])
        start, length = int(_middles(starts)[i]), int(_middles(lengths)[j])
        ramp = Ramp(start, min(length, len(values) - start), shape)
        fits.append((evidence[i, j], ramp))
    return mass / mass.sum(), max(fits, key=lambda fit: fit[0])[1]


def without_best_ramp(values: Floats) -> Floats:
    """The residuals of the likeliest fit. Some column must vary."""
    _, ramp = posterior(standardise(values, long_run_variance.differences(values)))
    path = ramp.progress(len(values))
    path -= path.mean()
    centred = values - values.mean(axis=0)
    residuals: Floats = centred - np.outer(path, path @ centred / (path @ path))
    return residuals


def standardise(values: Floats, noise: Floats) -> Floats:
    """Whiten the columns that vary, with just enough noise added to keep an exact fit finite."""
    variances = values.var(axis=0)
    varying = variances > 0
    noise = noise + np.diag(1e-8 * (variances + np.diag(noise)))
    columns = values if varying.all() else values[:, varying]
    return long_run_variance.whiten(columns, noise[np.ix_(varying, varying)])


def _search(sums: Floats, shape: Shape) -> tuple[Ints, Ints, Floats]:
    """Narrow a grid of starts and lengths to the likely fits. Return its edges and its evidence."""
    size = sums.shape[1] - 1
    first, last = 1, size
    shortest, longest = (1, 2) if shape is SHAPES["step"] else (2, size + 2)
    while True:
        starts = _edges(first, last, START_CELLS, False)
        lengths = _edges(shortest, longest, LENGTH_CELLS, True)
        evidence = log_evidence(sums, _middles(starts), _middles(lengths), shape.heights)
        likely = evidence > evidence.max() - NEGLIGIBLE
        first, last = _extent(starts, likely.any(axis=1), 3)
        shortest, longest = _extent(lengths, likely.any(axis=0), 1)
        starts_settled = 1.5 * (last - first) > starts[-1] - starts[0] or len(starts) <= START_CELLS
        lengths_settled = (longest / shortest) ** 1.5 >= lengths[-1] / lengths[0]
        if starts_settled and lengths_settled:
            return starts, lengths, evidence


def _edges(low: int, high: int, cells: int, geometric: bool) -> Ints:
    if high - low <= cells:
        return np.arange(low, high + 1)
    share = np.arange(cells + 1) / cells
    edges = low * (high / low) ** share if geometric else low + (high - low) * share
    return np.unique(np.rint(edges).astype(np.int64))


def _middles(edges: Ints) -> Ints:
    return (edges[:-1] + edges[1:] - 1) // 2


def _extent(edges: Ints, likely: Bools, margin: int) -> tuple[int, int]:
    cells = np.flatnonzero(likely)
    return int(edges[max(cells[0] - margin, 0)]), int(
        edges[min(cells[-1] + 1 + margin, len(likely))]
    )


def suffix_sums(centred: Floats) -> Floats:
    """[p, t, k] = Σ over s ≥ t of (s − n)^p · centred[s, k], for p = 0 and 1.

    Time counts from the end, where the change is, so that short ramps lose no digits.
    """
    size, width = centred.shape
    sums = np.zeros((2, size + 1, width))
    terms, time = centred[::-1], -np.arange(1.0, size + 1)[:, None]
    for power in range(2):
        np.cumsum(terms, axis=0, out=sums[power, size - 1 :: -1])
        terms = terms * time
    return sums


@compiled
def log_evidence(sums: Floats, starts: Ints, lengths: Ints, heights: Floats) -> Floats:
    """The log Bayes factor against no change, for each start and length.

    With z² the sum of squares that the ramp explains, it is z²/2 − (K/2)·log(1 + z²/K): the
    prior of the size of the change is as wide as the change seen, so no scale has to be chosen.
    A ramp that would outlast the data ends with them.
    """
    size, width = sums.shape[1] - 1, sums.shape[2]
    evidence = np.empty((len(starts), len(lengths)))
    products = np.empty(width)  # Σ φ·values, for each column.
    for i, start in enumerate(starts):
        for j, length in enumerate(lengths):
            bars = min(length, size - start)
            total = squares = float(size - start - bars)  # Σ φ and Σ φ², so far of the plateau.
            for k in range(width):
                products[k] = sums[0, start + bars, k]
            for knot in range(len(KNOTS) - 1):
                left, right = KNOTS[knot] * bars, KNOTS[knot + 1] * bars
                first, end = start + int(left), start + int(right)
                count = end - first
                slope = (heights[knot + 1] - heights[knot]) / (right - left)
                height = heights[knot] + slope * (int(left) + 1 - left)  # φ at the row `first`.
                mean = height + slope * (count - 1) / 2
                total += count * mean
                squares += count * (mean * mean + slope * slope * (count * count - 1) / 12)
                for k in range(width):
                    plain = sums[0, first, k] - sums[0, end, k]
                    timed = sums[1, first, k] - sums[1, end, k] - (first - size) * plain
                    products[k] += height * plain + slope * timed
            explained = 0.0
            for product in products:
                explained += product * product / (squares - total * total / size)
            evidence[i, j] = (explained - width * math.log(1 + explained / width)) / 2
    return evidence
