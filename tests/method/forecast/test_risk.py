import numpy as np
import pandas as pd
import pytest
from scipy import stats

from monitor.method.forecast import past, risk
from monitor.method.forecast.blend import weights


def ratios_of(latest, row=None):
    row = weights((1,))[0] if row is None else row
    return risk.scaled_returns(latest, past.forecasts(latest, latest**2, row))


@pytest.mark.parametrize("position", [1.0, -1.0])
@pytest.mark.parametrize("count", [1000, 160])
def test_the_tail_equals_its_plain_twin(count, position):
    returns = np.random.default_rng(0).standard_t(4, count)
    squares = pd.Series([np.mean(returns[: past.START] ** 2), *returns[past.START :] ** 2])
    scaled = returns[past.START :] / np.sqrt(squares.ewm(alpha=0.06, adjust=False).mean()[:-1])
    missing = 1000 - count
    prior = stats.t(4).isf((np.arange(missing) + 0.5) / max(missing, 1)) / np.sqrt(2)
    losses = np.concatenate([-position * scaled, prior])
    ratios = ratios_of(returns[::-1].copy(), np.array([0, 0, 0, 1.0, 0, 0, 0, 0]))
    quantile, beyond = risk.tail(ratios, position, 0.99)
    assert quantile == pytest.approx(np.quantile(losses, 0.99, method="weibull"))
    assert beyond == pytest.approx(losses[losses > quantile].mean())


def test_on_gaussian_returns_it_is_near_the_normal_quantile():
    samples = np.random.default_rng(1).standard_normal((100, 1000))
    quantile, beyond = np.mean([risk.tail(ratios_of(x), 1.0, 0.95) for x in samples], axis=0)
    assert quantile == pytest.approx(stats.norm.ppf(0.95), rel=0.04)
    assert beyond == pytest.approx(stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05, rel=0.08)


def test_a_level_beyond_the_window_still_raises_the_quantile():
    ratios = ratios_of(np.random.default_rng(2).standard_normal(200))
    levels = [risk.tail(ratios, 1.0, level)[0] for level in (0.5, 0.99, 0.999, 0.9999)]
    assert levels == sorted(set(levels))


def test_one_loss_in_a_short_window_is_not_taken_for_one_in_a_hundred():
    ratios = np.random.default_rng(3).standard_normal(140)
    ratios[70] = -15
    assert 2.3 < risk.tail(ratios, 1.0, 0.99)[0] < 3
