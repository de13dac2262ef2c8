import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from monitor.method.forecast import risk
from monitor.method.forecast.blend import weights


def test_the_tail_equals_its_plain_twin():
    returns, row = (
        np.random.default_rng(0).standard_t(4, 1000),
        np.array([0, 0, 0, 1.0, 0, 0, 0, 0]),
    )
    squares = pd.Series([np.mean(returns[: risk.START] ** 2), *returns[risk.START :] ** 2])
    losses = -returns[risk.START :] / np.sqrt(squares.ewm(alpha=0.06, adjust=False).mean()[:-1])
    latest = returns[::-1].copy()
    quantile, beyond = risk.tail(latest, latest**2, row, 0.99)
    assert quantile == pytest.approx(np.quantile(losses, 0.99, method="weibull"))
    assert beyond == pytest.approx(losses[losses > quantile].mean())


def test_on_gaussian_returns_it_is_near_the_normal_quantile():
    samples, row = np.random.default_rng(1).standard_normal((100, 1000)), weights((1,))[0]
    quantile, beyond = np.mean([risk.tail(one, one**2, row, 0.95) for one in samples], axis=0)
    assert quantile == pytest.approx(norm.ppf(0.95), rel=0.04)
    assert beyond == pytest.approx(norm.pdf(norm.ppf(0.95)) / 0.05, rel=0.08)


def test_a_level_beyond_the_window_is_beyond_its_worst_loss():
    latest, row = np.random.default_rng(2).standard_normal(200), weights((1,))[0]
    levels = [risk.tail(latest, latest**2, row, level)[0] for level in (0.99, 0.999, 0.9999)]
    assert levels == sorted(set(levels))
