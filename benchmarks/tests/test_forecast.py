import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import sp500

from benchmarks import forecast, forecast_peers


def test_the_benchmarks_garch_equals_the_forecast_of_arch():
    returns = np.diff(np.log(sp500.load()["Close"].to_numpy()))[:1009]
    model = arch_model(100 * returns, mean="Zero", o=1)
    paths = model.fit(last_obs=1000, disp="off").forecast(horizon=22, start=999).variance
    expected = np.column_stack([paths.iloc[:, :h].mean(axis=1) for h in (1, 5, 22)]) / 1e4
    np.testing.assert_allclose(forecast_peers.gjr_garch(returns)[999:], expected, rtol=0.02)


def test_the_significance_test_holds_its_level_on_series_that_move_together():
    rng = np.random.default_rng(0)

    def p_value():
        common = np.convolve(rng.standard_normal(2004), np.ones(5), "valid")
        return forecast.diebold_mariano(
            [pd.Series(common + rng.standard_normal(2000))[first:] for first in (0, 500, 900)]
        )

    assert 0.05 <= np.mean([p_value() < 0.1 for _ in range(300)]) <= 0.17
