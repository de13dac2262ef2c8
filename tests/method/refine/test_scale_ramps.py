import numpy as np
import pytest
from scipy import stats

from monitor.method.refine import scale_ramps
from tests.support import plain


def sizes(ratio, seed=3):
    returns = np.random.default_rng(seed).standard_t(4, 110) * np.repeat([1, ratio], [80, 30])
    return np.abs(returns) / np.abs(returns).max()


@pytest.mark.parametrize("direction", [-1, 0, 1])
@pytest.mark.parametrize("ratio", [0.3, 1, 4])
def test_the_kernel_equals_its_twin(ratio, direction):
    sums = scale_ramps.log_likelihoods(sizes(ratio), scale_ramps.scale_grid(sizes(ratio)))
    fast = scale_ramps.start_evidence(sums, direction)
    expected = plain.start_evidence(sums, direction)
    assert np.allclose(fast / fast.max(), expected, atol=1e-3)


def test_the_likelihood_is_that_of_students_t():
    scales = scale_ramps.scale_grid(sizes(2))
    expected = stats.t.logpdf(sizes(2)[:, None], scale_ramps.DEGREES, scale=scales).sum(axis=0)
    assert np.ptp(scale_ramps.log_likelihoods(sizes(2), scales)[-1] - expected) < 1e-8
