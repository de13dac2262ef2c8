"""Turn the curve into the estimate û₀ with the paper's two-step threshold."""

import numpy as np

from monitor.arrays import Floats


def two_step(curve: Floats, quantiles: Floats) -> tuple[int, float]:
    """T·û₀ and its threshold τ, given √T·D̂(n/T) and q_α(n/T) for n = 1…T.

    û₀(τ) is the share of the curve at or below τ: a count, not the first crossing. The pilot
    û° takes τ° = q_α(1), and the estimate takes τ = q_α(û°). A count of T means no change.

    >>> two_step(np.array([0.0, 0.5, 0.9, 3.0]), np.array([0.5, 0.7, 0.8, 1.0]))
    (2, 0.8)
    """
    pilot = int(np.count_nonzero(curve <= quantiles[-1]))
    threshold = float(quantiles[max(pilot, 1) - 1])
    return int(np.count_nonzero(curve <= threshold)), threshold
