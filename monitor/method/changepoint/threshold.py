"""Turn the curve into the estimate û₀ with the paper's two-step threshold."""

from monitor.arrays import Floats
from monitor.jit import compiled


@compiled
def two_step(curve: Floats, quantiles: Floats) -> tuple[int, float]:
    """T·û₀ and its threshold τ, given √T·D̂(n/T) and q_α(n/T) for n = 1…T.

    û₀(τ) is the share of the curve at or below τ: a count, not the first crossing. The pilot
    û° takes τ° = q_α(1), and the estimate takes τ = q_α(û°). A count of T means no change.

    >>> import numpy as np
    >>> two_step(np.array([0.0, 0.5, 0.9, 3.0]), np.array([0.5, 0.7, 0.8, 1.0]))
    (2, 0.8)
    """
    pilot = _count_up_to(curve, quantiles[-1])
    threshold = quantiles[max(pilot, 1) - 1]
    return _count_up_to(curve, threshold), threshold


@compiled
def _count_up_to(curve: Floats, threshold: float) -> int:
    count = 0
    for n in range(len(curve)):
        count += curve[n] <= threshold
    return count
