import numpy as np
import pytest

from monitor.method.changepoint.bounded import estimate_window
from monitor.method.changepoint.threshold import two_step
from monitor.method.span.volatility_scale import running_sums
from tests.support.plain import direct_curve

SHAPES = {
    "noise": lambda rng, u: rng.standard_t(3, len(u)),
    "step": lambda rng, u: rng.normal(size=len(u)) + rng.normal() * (u > rng.random()),
    "ramp": lambda rng, u: rng.normal(size=len(u)) + rng.normal() * u,
    "far from zero": lambda rng, u: rng.normal(size=len(u)) - 1e4,
    "mostly zeros": lambda rng, u: 3.0 * (rng.random(len(u)) < 0.05),
    "alternating": lambda rng, u: np.arange(len(u)) % 2 + 40 * rng.random() * (u < 0.01),
    "constant": lambda rng, u: np.full(len(u), 0.1),
}


@pytest.mark.parametrize("length", [1, 2, 7, 60, 333])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_bounds_give_the_estimate_of_the_whole_curve(shape, length):
    rng, u = np.random.default_rng(length), np.arange(1, length + 1) / length
    for _ in range(30):
        values = SHAPES[shape](rng, u)
        scales, quantile = np.sqrt(length) * rng.uniform(0.8, 1.2, length), rng.uniform(0.3, 2)
        curve = direct_curve(values) * np.sqrt(length) / scales
        found = estimate_window(running_sums(values), scales, quantile)
        bars, threshold = two_step(curve, quantile * np.sqrt(u))
        assert (found.bars, found.threshold) == (bars, pytest.approx(threshold))
        np.testing.assert_allclose(found.curve(), curve, atol=1e-8)


def test_an_infinite_scale_is_no_change():
    found = estimate_window(np.array([0.0, 1.0, 9.0, 9.0]), np.full(3, np.inf), 1.0)
    assert (found.bars, found.curve().tolist()) == (3, [0, 0, 0])
