"""Other estimators of an onset. Each returns the share of the sample that comes before it.

Vogt and Dette give no formulas for their two comparators, so `huskova` and `mallik` are
reconstructions from their description, and may differ from what the authors ran.
"""

import numpy as np
from scipy.special import ndtr

from monitor.method.changepoint.long_run_variance import differences


def huskova(x):
    """The least-squares fit of μ + δ·(u − u₀)₊."""
    size = len(x)
    after = np.arange(size - 1, 0, -1.0)
    # Summing from the end twice gives Σ (t − t₀)₊·x_t for every t₀.
    products = np.cumsum(np.cumsum((x - x.mean())[::-1]))[-2::-1]
    total = after * (after + 1) / 2
    spread = total * (2 * after + 1) / 3 - total**2 / size
    return (1 + np.argmax(products**2 / spread)) / size


def mallik(x, constant=0.1, baseline=0.0):
    """The d that maximises Σ (p_u − ¼) over u ≤ d.

    p_u is the one-sided p-value of a Nadaraya–Watson fit, with h = constant·T^(−1/3), against the
    known baseline. It averages ½ before the onset and tends to 0 after it.
    """
    size = len(x)
    reach = constant * size ** (2 / 3)
    kernel = 1 - (np.arange(-int(reach), int(reach) + 1) / reach) ** 2
    variance = differences(x[:, None])[0, 0] * np.convolve(np.ones(size), kernel**2, "same")
    p_values = ndtr(-np.convolve(x - baseline, kernel, "same") / np.sqrt(variance))
    return (1 + np.argmax(np.cumsum(p_values - 1 / 4))) / size


def mean_shift(x):
    """`ruptures`: the best single shift of the mean."""
    import ruptures

    return ruptures.KernelCPD("linear").fit(x).predict(n_bkps=1)[0] / len(x)


def first_mean_shift(x):
    """`ruptures`: the first of as many shifts as a penalty of 3σ²·log T admits."""
    import ruptures

    penalty = 3 * differences(x[:, None])[0, 0] * np.log(len(x))
    return ruptures.KernelCPD("linear").fit(x).predict(pen=penalty)[0] / len(x)


def piecewise_linear(x):
    """`ruptures`: the first break of the best fit with two lines, and of that with three.

    Its search is slow, so it runs on a grid of fiftieths.
    """
    import ruptures

    size = len(x)
    signal = np.column_stack([x, np.ones(size), np.arange(size) / size])
    search = ruptures.Dynp("linear", min_size=size // 50, jump=size // 50).fit(signal)
    return [search.predict(n_bkps=breaks)[0] / size for breaks in (1, 2)]
