import numpy as np
import pytest

from monitor.method.changepoint.smoothing import local_linear, nadaraya_watson


def plain_fit(values, bandwidth, degree, t):
    distance = np.arange(len(values)) - t
    kernel = np.maximum(0, 1 - (distance / (bandwidth * len(values))) ** 2)
    return np.polyfit(distance, values, degree, w=np.sqrt(kernel))[-1]


@pytest.mark.parametrize(("smooth", "degree"), [(nadaraya_watson, 0), (local_linear, 1)])
@pytest.mark.parametrize(
    ("length", "bandwidth"), [(20, 0.2), (500, 0.013), (500, 0.1), (50, 3.0), (200_000, 0.001)]
)
def test_the_fit_equals_weighted_least_squares(smooth, degree, length, bandwidth):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(length) + np.linspace(0, 10, length)
    places = [0, 1, *rng.integers(0, length, 8), length - 1]
    expected = [plain_fit(values, bandwidth, degree, t) for t in places]
    np.testing.assert_allclose(smooth(values, bandwidth)[places], expected, rtol=1e-8)


@pytest.mark.parametrize("smooth", [nadaraya_watson, local_linear])
class TestBothSmoothers:
    def test_a_constant_stays_exactly_constant(self, smooth):
        assert (smooth(np.full(100, 1e9 + 0.1), 0.2) == 1e9 + 0.1).all()

    def test_a_kernel_that_holds_one_point_returns_the_data(self, smooth):
        values = np.array([1.0, 5.0, 2.0])
        np.testing.assert_allclose(smooth(values, 0.1), values)

    def test_columns_are_smoothed_apart(self, smooth):
        values = np.random.default_rng(0).standard_normal((80, 2))
        np.testing.assert_array_equal(smooth(values, 0.2)[:, 1], smooth(values[:, 1], 0.2))
