"""The posterior of the start of a change, over every shape "flat, a ramp, a plateau".

A fit is a + b·φ(x), where x = (t − start + 1) / length is held between 0 and 1, in noise of unit
variance. Suffix sums give the evidence for any fit in constant time, and the grid of fits
closes in on the likely ones, so the cost is linear in the number of points.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.method import long_run
from monitor.method.arrays import Bools, Floats, Ints
from monitor.method.compiled import compiled


class Form(NamedTuple):
    """φ(x) = x + bend·(x² − x), and its prior. Starts and log lengths have uniform priors."""

    bend: float
    prior: float
    sudden: bool = False


STEP = Form(0.0, 0.3, sudden=True)
FORMS = (STEP, Form(0.0, 0.35), Form(1.0, 0.2), Form(-1.0, 0.15))
"""A step, a straight ramp, one that starts gently and one that ends gently."""

CAUTION = 0.8
"""The power that flattens a posterior for its interval: no data follow the model exactly."""

START_CELLS = 96
LENGTH_CELLS = 16
NEGLIGIBLE = 10.0
"""A fit whose log evidence is this far below the best is left off the next, finer grid."""


@dataclass(frozen=True)
class Ramp:
    start: int
    length: int
    bend: float

    def progress(self, size: int) -> Floats:
        """How far the change has gone at each of `size` points, from 0 to 1."""
        x = np.clip((np.arange(size) - self.start + 1.0) / self.length, 0, 1)
        progress: Floats = x + self.bend * (x * x - x)
        return progress


def posterior(values: Floats) -> tuple[Floats, Ramp]:
    """The probability that each row of `values` [n ≥ 2, K] is the first changed one; best fit."""
    sums = suffix_sums(values - values.mean(axis=0))
    grids = [(form, *_search(sums, form)) for form in FORMS]
    top = max(evidence.max() for *_, evidence in grids)
    mass, fits = np.zeros(len(values)), []
    for form, starts, lengths, evidence in grids:
        weights = np.exp(evidence - top) * form.prior
        if not form.sudden:
            weights *= np.diff(np.log(lengths)) / math.log((len(values) + 2) / 2)
        widths = np.diff(starts)
        mass[starts[0] : starts[-1]] += np.repeat(weights.sum(axis=1), widths)
        i, j = divmod(int(evidence.argmax()), evidence.shape[1])
        start, length = int(_middles(starts)[i]), int(_middles(lengths)[j])
        ramp = Ramp(start, min(length, len(values) - start), form.bend)
        fits.append((evidence[i, j], ramp))
    return mass / mass.sum(), max(fits, key=lambda fit: fit[0])[1]


def without_best_ramp(values: Floats) -> Floats:
    """The residuals of the likeliest fit. Some column must vary."""
    _, ramp = posterior(standardise(values, long_run.differences(values)))
    shape = ramp.progress(len(values))
    shape -= shape.mean()
    centred = values - values.mean(axis=0)
    residuals: Floats = centred - np.outer(shape, shape @ centred / (shape @ shape))
    return residuals


def standardise(values: Floats, noise: Floats) -> Floats:
    """Whiten the columns that vary, with just enough noise added to keep an exact fit finite."""
    variances = values.var(axis=0)
    varying = variances > 0
    noise = noise + np.diag(1e-8 * (variances + np.diag(noise)))
    columns = values if varying.all() else values[:, varying]
    return long_run.whiten(columns, noise[np.ix_(varying, varying)])


def _search(sums: Floats, form: Form) -> tuple[Ints, Ints, Floats]:
    """The edges of cells of starts and of lengths that hold the likely fits, and their evidence."""
    size = sums.shape[1] - 1
    first, last = 1, size
    shortest, longest = (1, 2) if form.sudden else (2, size + 2)
    while True:
        starts = _edges(first, last, START_CELLS, False)
        lengths = _edges(shortest, longest, LENGTH_CELLS, True)
        evidence = log_evidence(sums, _middles(starts), _middles(lengths), form.bend)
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
    """[p, t, k] = Σ over s ≥ t of (s − n)^p · centred[s, k].

    Time counts from the end, where the change is, so that short ramps lose no digits.
    """
    size, width = centred.shape
    sums = np.zeros((3, size + 1, width))
    terms, time = centred[::-1], -np.arange(1.0, size + 1)[:, None]
    for power in range(3):
        np.cumsum(terms, axis=0, out=sums[power, size - 1 :: -1])
        terms = terms * time
    return sums


@compiled
def log_evidence(sums: Floats, starts: Ints, lengths: Ints, bend: float) -> Floats:
    """The log Bayes factor against no change, for each start and length.

    With z² the sum of squares that the ramp explains, it is z²/2 − (K/2)·log(1 + z²/K): the
    prior of the size of the change is as wide as the change seen, so no scale has to be chosen.
    A ramp that would outlast the data ends with them.
    """
    size, width = sums.shape[1] - 1, sums.shape[2]
    evidence = np.empty((len(starts), len(lengths)))
    for i, start in enumerate(starts):
        origin = float(start - 1 - size)
        for j, length in enumerate(lengths):
            end = min(start + length, size)
            m = float(end - start)
            total, energy = _ramp_sums(m, bend)
            spread = energy + (size - end) - (total + (size - end)) ** 2 / size
            explained = 0.0
            for k in range(width):
                plain = sums[0, start, k] - sums[0, end, k]
                timed = sums[1, start, k] - sums[1, end, k]
                twice = sums[2, start, k] - sums[2, end, k]
                by_x = (timed - origin * plain) / m
                by_square = (twice - 2 * origin * timed + origin * origin * plain) / (m * m)
                explained += (by_x + bend * (by_square - by_x) + sums[0, end, k]) ** 2 / spread
            evidence[i, j] = (explained - width * math.log(1 + explained / width)) / 2
    return evidence


@compiled
def _ramp_sums(m: float, bend: float) -> tuple[float, float]:
    """Σ φ(x) and Σ φ(x)² over x = 1/m, 2/m, …, 1."""
    x1 = (m + 1) / 2
    x2 = x1 * (2 * m + 1) / (3 * m)
    x3 = x1 * x1 / m
    x4 = x2 * (3 * m * m + 3 * m - 1) / (5 * m * m)
    line = 1 - bend
    return line * x1 + bend * x2, line * line * x2 + 2 * line * bend * x3 + bend * bend * x4


def log_evidence_plain(values: Floats, ramp: Ramp) -> float:
    """The twin of `log_evidence`: one fit by least squares."""
    size, width = len(values), len(values.T)
    design = np.column_stack([np.ones(size), ramp.progress(size)])
    fitted = design @ np.linalg.lstsq(design, values)[0]
    explained = float(((fitted - values.mean(axis=0)) ** 2).sum())
    return (explained - width * math.log(1 + explained / width)) / 2
