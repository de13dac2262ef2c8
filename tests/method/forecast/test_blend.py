import numpy as np
import pandas as pd
import pytest

from monitor.method.forecast.blend import CLOSE_DECAY, DECAYS, MEMORY, ingredients
from monitor.method.span.estimator import estimate_span


@pytest.mark.parametrize("size", [30, 1000, 3000])
def test_the_ingredients_equal_their_twins_in_pandas(size):
    returns, squares = np.random.default_rng(0).standard_t(4, (2, size)) ** [[1], [2]]
    sizes, closes = pd.Series(squares).tail(MEMORY), pd.Series(returns**2)
    decayed = [sizes.ewm(alpha=1 - decay).mean().iloc[-1] for decay in DECAYS]
    recent = closes.ewm(alpha=1 - CLOSE_DECAY).mean().iloc[-1]
    expected = [sizes.tail(20).mean(), *decayed, recent, sizes.mean()]
    np.testing.assert_allclose(
        ingredients(returns[::-1].copy(), squares[::-1].copy(), 20), expected
    )


def test_the_variance_forecast_is_unbiased_while_volatility_is_constant():
    samples = 0.01 * np.random.default_rng(0).standard_normal((2000, 300))
    forecasts = np.array([list(estimate_span(sample).forecast.values()) for sample in samples])
    assert np.mean(forecasts**2, axis=0) == pytest.approx([1e-4] * 3, rel=0.02)


def test_after_a_burst_the_forecast_eases_with_the_horizon():
    returns = np.random.default_rng(0).standard_normal(1000) * np.repeat([1, 5], [990, 10])
    forecast = estimate_span(returns).forecast
    assert forecast[1] > forecast[5] > forecast[22] > 1
