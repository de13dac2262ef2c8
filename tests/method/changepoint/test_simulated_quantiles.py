import numpy as np
import pytest

from monitor.method.changepoint import long_run_variance, simulated_quantiles
from monitor.method.changepoint.quantiles import quantile, quantiles
from tests.support import plain


def test_the_kernel_equals_its_twin():
    steps = np.random.default_rng(13).normal(size=(20, 3, 50))
    assert np.allclose(simulated_quantiles.running_suprema(steps), plain.running_suprema(steps))


def test_the_increments_add_up_to_the_papers_estimate():
    residuals = np.random.default_rng(14).normal(size=(503, 2))
    increments = simulated_quantiles.covariance_increments(residuals, 4, long_run_variance.flat_top)
    whole = long_run_variance.hac(
        residuals, long_run_variance.even_weights(503), 4, long_run_variance.flat_top
    )
    assert len(increments) == 20
    assert np.allclose(increments.sum(axis=0), whole)


@pytest.mark.parametrize("width", [1, 3])
def test_a_constant_unit_covariance_gives_the_known_quantiles(width):
    simulated = simulated_quantiles.simulated_quantiles(
        np.tile(np.eye(width) / 20, (20, 1, 1)), 500, 0.1
    )
    assert np.allclose(simulated[200:], quantiles(500, 0.1, width)[200:], rtol=0.05)


def test_copies_of_one_function_have_the_quantile_of_one():
    simulated = simulated_quantiles.simulated_quantiles(np.ones((20, 3, 3)) / 20, 500, 0.1)
    assert simulated[-1] == pytest.approx(quantile(500, 0.1), rel=0.03)


def test_the_quantiles_follow_the_variance():
    louder = np.repeat([1, 9], 10).reshape(20, 1, 1) / 20
    ratio = simulated_quantiles.simulated_quantiles(louder, 500, 0.1) / quantiles(500, 0.1)
    assert ratio[249] == pytest.approx(1, rel=0.05)
    assert 2 < ratio[-1] < 3
