"""The posterior of the start of a change, over every shape "flat, a ramp, a plateau".

A fit is `a + b·min(1, (t − start + 1) / length)^power` from `start` on, and `a` before it, in
noise of unit variance. Suffix sums give the evidence for any fit in constant time, and the grid
of fits closes in on the likely ones, so the cost is linear in the number of points.
"""

import math
from dataclasses import dataclass

import numpy as np

from monitor.method.arrays import Bools, Floats, Ints
from monitor.method.compiled import compiled

STEP, LINEAR, QUADRATIC = 0, 1, 2
PRIOR = {STEP: 0.35, LINEAR: 0.45, QUADRATIC: 0.2}
"""The weight of each power. Starts are uniform, and so are the logarithms of ramp lengths."""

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
    power: int

    def progress(self, size: int) -> Floats:
        """How far the change has gone at each of `size` points, from 0 to 1."""
        elapsed = np.arange(size) - self.start + 1.0
        return np.clip(elapsed / self.length, 0, 1) ** max(self.power, 1)


def posterior(values: Floats) -> tuple[Floats, Ramp]:
    """The probability that each row of `values` [n ≥ 2, K] is the first changed one; best fit."""
    sums = suffix_sums(values - values.mean(axis=0))
    grids = [(power, *_search(sums, power)) for power in PRIOR]
    top = max(evidence.max() for *_, evidence in grids)
    mass, fits = np.zeros(len(values)), []
    for power, starts, lengths, evidence in grids:
        weights = np.exp(evidence - top) * PRIOR[power]
        if power != STEP:
            weights *= np.diff(np.log(lengths)) / math.log((len(values) + 2) / 2)
        widths = np.diff(starts)
        mass[starts[0] : starts[-1]] += np.repeat(weights.sum(axis=1), widths)
        i, j = divmod(int(evidence.argmax()), evidence.shape[1])
        ramp = Ramp(int(_middles(starts)[i]), int(_middles(lengths)[j]), power)
        fits.append((evidence[i, j], ramp))
    return mass / mass.sum(), max(fits, key=lambda fit: fit[0])[1]


def _search(sums: Floats, power: int) -> tuple[Ints, Ints, Floats]:
    """The edges of cells of starts and of lengths that hold the likely fits, and their evidence."""
    size = sums.shape[1] - 1
    first, last = 1, size
    shortest, longest = (1, 2) if power == STEP else (2, size + 2)
    while True:
        starts = _edges(first, last, START_CELLS, False)
        lengths = _edges(shortest, longest, LENGTH_CELLS, True)
        evidence = log_evidence(sums, _middles(starts), _middles(lengths), power)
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
def log_evidence(sums: Floats, starts: Ints, lengths: Ints, power: int) -> Floats:
    """The log Bayes factor against no change, for each start and length.

    With z² the sum of squares that the ramp explains, it is z²/2 − (K/2)·log(1 + z²/K): the
    prior of the size of the change is as wide as the change seen, so no scale has to be chosen.
    """
    size, width = sums.shape[1] - 1, sums.shape[2]
    evidence = np.empty((len(starts), len(lengths)))
    for i, start in enumerate(starts):
        origin = float(start - 1 - size)
        for j, length in enumerate(lengths):
            end = min(start + length, size)
            m = float(end - start)
            # Σ x and Σ x² of the ramp x = (1/m)^power, (2/m)^power, …, 1, 1, …
            squares = (m + 1) * (2 * m + 1) / (6 * m)
            if power == QUADRATIC:
                total, energy = squares, squares * (3 * m * m + 3 * m - 1) / (5 * m * m)
            else:
                total, energy = (m + 1) / 2, squares
            spread = energy + (size - end) - (total + (size - end)) ** 2 / size
            explained = 0.0
            for k in range(width):
                plain = sums[0, start, k] - sums[0, end, k]
                timed = sums[1, start, k] - sums[1, end, k]
                if power == QUADRATIC:
                    twice = sums[2, start, k] - sums[2, end, k]
                    rising = (twice - 2 * origin * timed + origin * origin * plain) / (m * m)
                else:
                    rising = (timed - origin * plain) / m
                explained += (rising + sums[0, end, k]) ** 2 / spread
            evidence[i, j] = (explained - width * math.log(1 + explained / width)) / 2
    return evidence


def log_evidence_plain(values: Floats, ramp: Ramp) -> float:
    """The twin of `log_evidence`: one fit by least squares."""
    size, width = values.shape
    design = np.column_stack([np.ones(size), ramp.progress(size)])
    fitted = design @ np.linalg.lstsq(design, values)[0]
    explained = float(((fitted - values.mean(axis=0)) ** 2).sum())
    return (explained - width * math.log(1 + explained / width)) / 2
