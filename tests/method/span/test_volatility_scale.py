import numpy as np
import pytest

from monitor.method.span.volatility_scale import running_sums, scaled_curve, variation
from tests.support import plain
from tests.support.noise import HARDER, PROMISED

NOISES = PROMISED | HARDER


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("length", [90, 700])
def test_the_statistic_equals_its_twin(noise, length):
    returns = NOISES[noise](np.random.default_rng(0), length)
    roots = np.sqrt(np.abs(returns))
    expected = plain.scaled_curve(roots, plain.variation(roots))
    sums = running_sums(roots)
    np.testing.assert_allclose(scaled_curve(sums, variation(sums)), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "scale",
    [np.ones(4000), np.repeat([1, 5], 2000), np.geomspace(1, 20, 4000), np.repeat([0, 1], 2000)],
    ids=["constant", "step", "ramp", "halt"],
)
def test_the_coefficient_of_variation_ignores_what_volatility_does(scale):
    roots = np.sqrt(np.abs(np.random.default_rng(0).standard_normal(4000)))
    found = variation(running_sums(np.sqrt(scale) * roots))
    assert found == pytest.approx(roots.std() / roots.mean(), rel=0.1)
