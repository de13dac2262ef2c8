"""Cuts a series of returns into regimes of constant volatility. There is no penalty to choose.

The span finds the latest regime, and then the one before it, back to the first return. Each start
is then fitted again between its neighbours, and regimes that do not differ are merged. A second
pass looks inside each regime for a change that the first one stepped over.
"""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from monitor.arrays import Floats
from monitor.method.refine.onset import OnsetInterval, refine_volatility
from monitor.method.span.estimator import ALPHA, MIN_BARS, estimate_span, refine_span
from monitor.method.span.volatility_scale import running_sums, variation

SHORTEST = 3
"""The fewest bars in a regime."""

_FIRST_LOOK = 4000
"""A span is sought in this many bars before it is in more, which keeps a long series quick."""

_HALF = 0.5
"""Before its start has been fitted again, a regime needs only this share of the evidence."""


def find_starts(returns: Floats) -> list[OnsetInterval]:
    """The first row of each regime but the oldest, with its 90% interval. Returns are finite.

    >>> noise = np.random.default_rng(0).standard_t(4, 600)
    >>> [round(start.row, -1) for start in find_starts(noise * np.repeat([1, 4, 1], 200))]
    [200, 400]
    """
    if len(returns) < MIN_BARS or not returns.any():
        return []
    sizes = np.abs(returns) / np.abs(returns).max()
    sums = running_sums(np.sqrt(sizes))
    cv = variation(sums)
    edges, fitted = [0, len(sizes)], dict[int, OnsetInterval]()
    for _ in range(2):
        inner = (first + row for first, end in pairwise(edges) for row in _spans(sizes[first:end]))
        edges = _merge(sorted([*edges, *inner]), sums, cv, _HALF)
        for _ in range(2):
            fitted = _refit(edges, sizes, sums)
            edges = _merge([0, *fitted, len(sizes)], sums, cv, 1.0)
    return [fitted[row] for row in edges[1:-1]]


def _spans(sizes: Floats) -> list[int]:
    """The refined starts of the span, of the span before it, and so on."""
    starts, end, look = [], len(sizes), _FIRST_LOOK
    while end >= MIN_BARS:
        if dating := refine_span(estimate_span(sizes[max(end - look, 0) : end])):
            end, look = end - max(dating.row, SHORTEST), _FIRST_LOOK
            starts.append(end)
        elif look < end:
            look *= 4
        else:
            break
    return [start for start in starts if start >= SHORTEST]


def _refit(edges: list[int], sizes: Floats, sums: Floats) -> dict[int, OnsetInterval]:
    """Date each change again from the two regimes that it parts, oldest first. Keyed by row."""
    fitted, first = {}, 0
    for start, end in pairwise(edges[1:]):
        before = (sums[start] - sums[first]) / (start - first)
        rises = (sums[end] - sums[start]) / (end - start) > before
        found = refine_volatility(sizes[first:end], 1 if rises else -1).shifted(first)
        first = min(max(found.row, first + SHORTEST), end - SHORTEST)
        fitted[first] = OnsetInterval(first, min(found.low, first), max(found.high, first))
    return fitted


def _merge(edges: list[int], sums: Floats, cv: float, needed: float) -> list[int]:
    """Merge neighbours, the most alike first, until all differ by the `needed` evidence."""
    while len(edges) > 2:
        evidence = _evidence(np.array(edges), sums, cv)
        weakest = int(evidence.argmin())
        if evidence[weakest] >= needed:
            break
        edges = edges[: weakest + 1] + edges[weakest + 2 :]
    return edges


def _evidence(edges: np.ndarray, sums: Floats, cv: float) -> Floats:
    """How far the means of √|r| of each two neighbours differ, as a share of the critical value.

    Their boundary was chosen among all their bars, so each of those takes an equal share of α.
    """
    bars = np.diff(edges)
    means = np.diff(sums[edges]) / bars
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.nan_to_num(np.abs(np.diff(np.log(means))), nan=0.0, posinf=1e3)
    errors = cv * np.sqrt(1 / bars[:-1] + 1 / bars[1:])
    counts, places = np.unique(bars[:-1] + bars[1:], return_inverse=True)
    critical = np.array([-NormalDist().inv_cdf(ALPHA / 2 / count) for count in counts.tolist()])
    evidence: Floats = gaps / errors / critical[places]
    return evidence
