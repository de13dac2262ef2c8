import numpy as np
import pandas as pd
import pytest
from arch.data import sp500

from benchmarks import forecast as benchmark
from monitor.method.forecast import DECAYS, MEMORY, ingredients
from monitor.method.span import estimate_span
from monitor.method.volatility import running_sums


@pytest.mark.parametrize("size", [30, 1000, 3000])
def test_the_ingredients_equal_their_twins_in_pandas(size):
    squares = pd.Series(np.random.default_rng(0).standard_t(4, size) ** 2)
    decayed = [squares.ewm(alpha=1 - decay).mean().iloc[-1] for decay in DECAYS]
    expected = [squares.tail(20).mean(), *decayed, squares.tail(MEMORY).mean()]
    np.testing.assert_allclose(ingredients(running_sums(squares.to_numpy()[::-1]), 20), expected)


def test_the_variance_forecast_is_unbiased_while_volatility_is_constant():
    samples = 0.01 * np.random.default_rng(0).standard_normal((2000, 300))
    forecasts = np.array([list(estimate_span(sample).forecast.values()) for sample in samples])
    assert np.mean(forecasts**2, axis=0) == pytest.approx([1e-4] * 3, rel=0.02)


def test_after_a_burst_the_forecast_eases_with_the_horizon():
    returns = np.random.default_rng(0).standard_normal(1000) * np.repeat([1, 5], [990, 10])
    forecast = estimate_span(returns).forecast
    assert forecast[1] > forecast[5] > forecast[22] > 1


@pytest.fixture(scope="module")
def whole():
    return benchmark.prepare(sp500.load()["Close"])


def test_the_blend_beats_each_of_its_ingredients_on_the_sp500(whole):
    blend = benchmark.qlike(whole.forecast, whole.outcome).mean(axis=0)
    for ingredient in whole.ingredients.T:
        assert (blend < benchmark.qlike(ingredient[:, None], whole.outcome).mean(axis=0)).all()


def test_the_benchmarks_garch_equals_the_forecast_of_arch(whole):
    sample = benchmark.Sample(whole.returns, None, None, None, None, whole.outcome[:10])
    model = benchmark.arch_model(100 * whole.returns[:1009], mean="Zero")
    paths = model.fit(last_obs=1000, disp="off").forecast(horizon=22, start=999).variance
    expected = np.column_stack([paths.iloc[:, :h].mean(axis=1) for h in (1, 5, 22)]) / 1e4
    np.testing.assert_allclose(benchmark.garch(sample), expected, rtol=0.01)


def test_the_significance_test_holds_its_level_on_series_that_move_together():
    rng = np.random.default_rng(0)

    def p_value():
        common = np.convolve(rng.standard_normal(2004), np.ones(5), "valid")
        return benchmark.diebold_mariano(
            [pd.Series(common + rng.standard_normal(2000))[first:] for first in (0, 500, 900)]
        )

    assert 0.05 <= np.mean([p_value() < 0.1 for _ in range(300)]) <= 0.17
