"""Simulated series with known changes of volatility, and the score of the starts found in them."""

from dataclasses import dataclass

import numpy as np

CHANGES, NEAR = 5, 25


def with_changes(rng, ramp=0):
    """t(4) returns with five changes of ×2 to ×3, 90 to 500 bars apart, and the changes' rows.

    Each change is a straight ramp of `ramp` bars. Levels turn back before they drift far.
    """
    *starts, size = np.cumsum(rng.integers(90, 501, CHANGES + 1))
    scale, level = np.ones(size), 1.0
    for start in starts:
        rises = rng.random() < 0.5 if 0.6 < level < 1 / 0.6 else level < 1
        new = level * rng.uniform(2, 3) ** (1 if rises else -1)
        scale += (new - level) * np.clip((np.arange(size) - start + 1) / (ramp + 1), 0, 1)
        level = new
    return 0.01 * scale * rng.standard_t(4, size), np.array(starts)


@dataclass(frozen=True)
class Tally:
    found: float
    """The share of changes with a start within 25 bars."""
    others: float
    """The further starts in a series, on average."""
    error: float
    """The mean bars from a change to the nearest start, each counting as 100 at most."""


def tally(starts, truths):
    """Score the rows found in each series against its true changes."""
    errors = np.array(
        [
            np.abs(np.subtract.outer(truth, rows)).min(axis=1, initial=100)
            for rows, truth in zip(starts, truths, strict=True)
        ]
    )
    near = errors <= NEAR
    return Tally(near.mean(), (sum(map(len, starts)) - near.sum()) / len(starts), errors.mean())
