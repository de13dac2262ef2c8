"""The present regime: the latest change of volatility, dated by its likelihood.

The span says whether there is a change, and bounds its age. Within that bound each start is weighed
by a gamma likelihood of the absolute returns. The span is slow to see a change that is a few bars
old, so the result is searched again for a later change that is beyond doubt.
"""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.jit import compiled, inlined

BEYOND_DOUBT = 10.0
"""The log likelihood ratio of a change that counts without the span's support."""
CAUTION = 0.6
"""The interval takes the likelihood to this power, since no real change is an exact step."""
_NEGLIGIBLE = 10.0
_FEWEST_BEFORE = 3
_JUMP_BARS, _STILL_HIGH = 10, 1.5
_GRID = 32
_SHAPE_BARS, _SHAPES = 250, (0.1, 4.0)


@compiled
def latest_change(latest: Floats, whole_sizes: Floats, span: int) -> tuple[int, int, int, int]:
    """The regime's length in bars, the least and the most of its 90% interval, and the bars that
    it makes together with the stretch before it.

    The returns and the sizes of the latest whole bars are newest first. The sizes are used if they
    reach back far enough. With no change, all four results are the number of returns.
    """
    count = len(latest)
    horizon = min(span + span // 2 + 30, count)
    sizes = whole_sizes[:horizon] if len(whole_sizes) >= horizon else np.abs(latest[:horizon])
    sums = np.empty(horizon + 1)
    sums[0] = 0.0
    for k in range(horizon):
        sums[k + 1] = sums[k] + sizes[k]
    found = count, count, count, count
    shape = _shape((whole_sizes if len(whole_sizes) >= horizon else latest)[:_SHAPE_BARS])
    if span < count and sums[horizon] > 0:
        found = _fit(sums, horizon, min(span + span // 10 + 5, horizon - 1), shape, -math.inf)
    rest = found[0]
    while 2 * _FEWEST_BEFORE < rest <= horizon and sums[rest] > 0:
        later = _fit(sums, rest, rest - _FEWEST_BEFORE, shape, BEYOND_DOUBT)
        if later[0] == rest:
            break
        rest = later[0]
        if not _is_aftermath(sums, later[0], found[0], found[3]):
            found = later
    return found


@inlined
def _is_aftermath(sums: Floats, bars: int, start: int, horizon: int) -> bool:
    """Whether the latest `bars` follow the jump that began a rise, and are still well above the
    level before it. That is one regime, though nothing after the jump is as large as the jump."""
    if start - bars > _JUMP_BARS or not start < horizon < len(sums):
        return False
    since, jump = sums[bars] / bars, (sums[start] - sums[bars]) / (start - bars)
    return bool(jump > since > _STILL_HIGH * (sums[horizon] - sums[start]) / (horizon - start))


@compiled
def _fit(
    sums: Floats, horizon: int, most: int, shape: float, needed: float
) -> tuple[int, int, int, int]:
    """One change in the latest `horizon` bars, at most `most` bars old, if it has that evidence."""
    # A coarse grid first finds the stretch that holds nearly all of the likelihood.
    best, first, last, bars = -math.inf, 1, 1, 1
    while bars <= most:
        stride = 1 + bars // _GRID
        evidence = shape * _log_ratio(sums, bars, horizon)
        if evidence > best + _NEGLIGIBLE:
            first = max(bars - stride, 1)
        if evidence > best - _NEGLIGIBLE:
            last = min(bars + stride, most)
        best, bars = max(best, evidence), bars + stride
    if best < needed:
        return horizon, horizon, horizon, horizon
    stride = 1 + (last - first) // (8 * _GRID)
    weighed = np.empty((last - first) // stride + 1)
    for i in range(len(weighed)):
        weighed[i] = shape * _log_ratio(sums, first + i * stride, horizon)
    likeliest = int(weighed.argmax())
    low, high = interval_around(weighed, likeliest)
    return first + likeliest * stride, first + low * stride, first + high * stride, horizon


@compiled
def interval_around(evidence: Floats, likeliest: int) -> tuple[int, int]:
    """The places that bound the middle 90% of these log likelihoods, which are overwritten."""
    total, top = 0.0, evidence[likeliest]
    for i in range(len(evidence)):
        total += math.exp(CAUTION * (evidence[i] - top))
        evidence[i] = total
    low = min(int(np.searchsorted(evidence, 0.05 * total)), likeliest)
    return low, max(int(np.searchsorted(evidence, 0.95 * total)), likeliest)


@inlined
def _log_ratio(sums: Floats, bars: int, horizon: int) -> float:
    """Of a change `bars` ago against none, for exponential sizes.

    Each side also gets half a bar of the overall mean, so that a run of zeros is no certainty.
    """
    mean = sums[horizon] / horizon
    since, before = sums[bars] / mean, (sums[horizon] - sums[bars]) / mean
    rest = horizon - bars
    return -(bars + 0.5) * math.log((since + 0.5) / (bars + 0.5)) - (rest + 0.5) * math.log(
        (before + 0.5) / (rest + 0.5)
    )


@inlined
def _shape(sizes: Floats) -> float:
    """The gamma shape k, from neighbours a and b: the mean of ((a − b)/(a + b))² is 1/(2k + 1)."""
    total = 0.0
    for k in range(len(sizes) - 1):
        one, other = abs(sizes[k]), abs(sizes[k + 1])
        total += ((one - other) / (one + other)) ** 2 if one + other > 0 else 1.0
    return min(max(((len(sizes) - 1) / total - 1) / 2, _SHAPES[0]), _SHAPES[1])
