import numpy as np
import pytest
from scipy.stats import norm

from monitor.method.changepoint.cusum import curve
from monitor.method.changepoint.quantiles import quantile, quantiles


@pytest.mark.parametrize("alpha", [0.5, 0.1, 0.033, 0.01, 1e-5])
def test_two_points_have_the_quantile_of_half_a_normal(alpha):
    assert quantile(2, alpha) == pytest.approx(norm.isf(alpha / 2) / 2, rel=0.025)


@pytest.mark.parametrize(("length", "alpha", "features"), [(37, 0.07, 1), (300, 0.1, 4)])
def test_quantiles_between_the_entries_hold_their_level(length, alpha, features):
    samples = np.random.default_rng(0).standard_normal((4000, length, features))
    above = [curve(sample).max() > quantile(length, alpha, features) for sample in samples]
    assert np.mean(above) == pytest.approx(alpha, abs=0.015)


@pytest.mark.parametrize("length", [20, 1000, 10**7])
def test_quantiles_grow_as_alpha_falls_far_beyond_the_table(length):
    assert (np.diff([quantile(length, a) for a in np.geomspace(0.99, 1e-12, 200)]) > 0).all()


def test_quantiles_grow_with_the_root_of_time():
    assert quantiles(400, 0.1)[[99, 399]] == pytest.approx(quantile(400, 0.1) * np.array([0.5, 1]))


@pytest.mark.parametrize("alpha", [0, 1, -0.1, 10, float("nan")])
def test_alpha_must_be_a_probability(alpha):
    with pytest.raises(ValueError, match="alpha"):
        quantile(100, alpha)
