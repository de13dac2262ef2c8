import numpy as np
import pytest

from monitor.method.changepoint import long_run_variance
from tests.support.shapes import autoregression

Z = np.random.default_rng(11).normal(size=(40, 2))


@pytest.mark.parametrize(
    ("kernel", "lag_weights"),
    [("bartlett", [1, 0.75, 0.5, 0.25]), ("flat-top", [1, 1, 1, 0.5])],
)
def test_hac_is_the_weighted_sum_of_autocovariances(kernel, lag_weights):
    weights = long_run_variance.start_weights(40, 0.5)
    expected = np.zeros((2, 2))
    for lag, lag_weight in enumerate(lag_weights):
        c = sum(weights[t] * np.outer(Z[t], Z[t - lag]) for t in range(lag, len(weights)))
        expected += lag_weight * (c + c.T) if lag else c
    assert np.allclose(
        long_run_variance.hac(Z, weights, 3, long_run_variance.KERNELS[kernel]), expected
    )


def test_the_weights_at_the_start_are_epanechnikovs():
    assert np.allclose(long_run_variance.start_weights(40, 0.1), np.array([15, 12, 7]) / 34)


def test_the_difference_estimator_is_the_papers():
    assert long_run_variance.differences(np.array([[1.0], [3.0], [2.0], [2.0]])) == 5 / 8


@pytest.mark.parametrize("rho", [-0.5, 0, 0.5, 0.9])
def test_prewhitening_finds_the_long_run_variance_of_an_autoregression(rho):
    x = autoregression(np.random.default_rng(12), 100_000, rho, 1)
    assert long_run_variance.prewhitened(x[:, None])[0, 0] == pytest.approx(
        (1 - rho) ** -2, rel=0.08
    )


def test_whitening_ignores_the_order_and_the_units_of_the_columns():
    mixed = Z @ [[1, 0.8], [0, 0.5]]
    white = long_run_variance.whiten(mixed, np.cov(mixed.T))
    other = mixed[:, ::-1] * [1e-6, 1e6]
    assert np.allclose(np.cov(white.T), np.eye(2))
    assert np.allclose(long_run_variance.whiten(other, np.cov(other.T))[:, ::-1], white)


@pytest.mark.parametrize("covariance", [[[-1, 0], [0, 1]], [[1, 2], [2, 1]]])
def test_a_negative_estimate_is_told_from_a_singular_one(covariance):
    with pytest.raises(ValueError, match="not positive definite"):
        long_run_variance.whiten(Z, np.array(covariance, float))
