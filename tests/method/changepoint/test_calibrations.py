import numpy as np
import pytest

from monitor.method.changepoint.estimator import estimate
from tests.support.shapes import FEATURES, PAPER, autoregression, ramp
from tests.support.trials import SIZE, U, estimates, reported


@pytest.mark.parametrize("feature", FEATURES)
def test_each_default_holds_its_level(feature):
    shape = (SIZE, 3) if feature == "covariance" else SIZE
    assert 0.04 <= reported(lambda rng: rng.normal(size=shape), feature, count=600) <= 0.15


@pytest.mark.parametrize("feature", FEATURES)
def test_a_gradual_change_in_one_feature_alone_is_found(feature):
    u0 = estimates(lambda rng: FEATURES[feature](rng, ramp(U - 0.5)), feature, count=60)
    assert np.mean(u0 < 1) >= 0.85
    assert 0.5 < np.median(u0) < 0.72


def test_the_default_holds_its_level_in_persistent_noise():
    assert reported(lambda rng: autoregression(rng, SIZE, 0.8), "mean", count=400) <= 0.15


@pytest.mark.parametrize("noise", [0, 0.001, 0.02, 0.1])
@pytest.mark.parametrize(("size", "start", "length"), [(40, 20, 1), (100, 20, 1), (500, 470, 20)])
def test_a_huge_change_does_not_pass_for_persistent_noise(size, start, length, noise):
    x = ramp(np.arange(1, size + 1) - start, length) + np.random.default_rng(0).normal(
        0, noise, size
    )
    assert start <= estimate(x, "mean").index <= start + length + 2


def test_setting_two_needs_its_lags_in_dependent_noise():
    without, lagged = (
        reported(lambda rng: autoregression(rng, 5000, 0.5), "mean", choice, 100)
        for choice in ("whitening", "whitening:lags=8,kernel=flat-top,bandwidth=0.3")
    )
    assert lagged <= 0.18 < 0.5 < without


@pytest.mark.parametrize("kernel", ["bartlett", "flat-top"])
@pytest.mark.parametrize("smoother", ["nadaraya-watson", "local-linear"])
def test_the_general_case_agrees_with_setting_one(kernel, smoother):
    one, general = (
        estimates(lambda rng: PAPER["μ2, ramp"].sample(rng, SIZE), "mean", choice, 15)
        for choice in ("hac", f"simulation:kernel={kernel},smoother={smoother}")
    )
    assert np.median(np.abs(one - general)) <= 0.01


def test_the_general_case_holds_its_level_where_setting_one_does_not():
    one, general = (
        reported(lambda rng: (1 + 4 * U**2) * rng.normal(size=SIZE), "mean", choice, 200)
        for choice in ("hac", "simulation")
    )
    assert general <= 0.15 < one


def direct_residuals(f, bandwidth):
    t = np.arange(len(f))
    kernel = np.maximum(1 - ((t[:, None] - t) / (bandwidth * len(f))) ** 2, 0)
    return f - kernel @ f / kernel.sum(axis=1)


def direct_statistic(f):
    s, k = np.cumsum(f), np.arange(1, len(f) + 1)
    return np.array([np.abs(s[:n] - k[:n] / n * s[n - 1]).max() for n in k]) / np.sqrt(len(f))


def test_paper_is_setting_one_for_the_mean():
    x = PAPER["μ2, ramp"].sample(np.random.default_rng(15), 200)
    z = direct_residuals(x, 0.2)
    variance = z @ z + sum(2 * (1 - lag / 11) * z[lag:] @ z[:-lag] for lag in range(1, 11))
    expected = direct_statistic(x) / np.sqrt(variance / 200)
    assert np.allclose(estimate(x, "mean", 0.1, "paper").curve, expected)


def test_paper_is_setting_two_for_the_variance():
    x = np.random.default_rng(16).normal(0.3, 1, 200)
    kernel = np.maximum(1 - (np.arange(1, 201) / 20) ** 2, 0)
    variance = np.average(direct_residuals(x**2, 0.1) ** 2, weights=kernel)
    expected = direct_statistic(x**2) / np.sqrt(variance)
    assert np.allclose(estimate(x, "variance", 0.1, "paper").curve, expected)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("magic", "unknown calibration 'magic'; choose from paper"),
        ("paper:lags=3", "'paper' has no setting"),
        ("relative", "is for the feature 'volatility'"),
        ("hac:lag=3", "no setting 'lag'; it takes bandwidth, lags, kernel, smoother"),
        ("difference:lags=3", "it takes none"),
        ("hac:lags=-1", "lags must be a whole number"),
        ("hac:lags=60", "too few points: lags=60"),
        ("hac:bandwidth=nan", "bandwidth is a share of the sample"),
        ("hac:bandwidth=20", "bandwidth is a share of the sample"),
        ("hac:bandwidth=0.01", "too few points: bandwidth=0.01"),
        ("simulation:kernel=parzen", "unknown kernel 'parzen'; choose from bartlett, flat-top"),
    ],
)
def test_a_bad_calibration_is_explained(choice, message):
    with pytest.raises(ValueError, match=message):
        estimate(np.random.default_rng(0).normal(size=100), "mean", 0.1, choice)
