from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.method.changepoint.cusum import curve
from tests.support.plain import direct_curve


def assert_equals_twin(values):
    np.testing.assert_allclose(curve(values), direct_curve(values), rtol=1e-9, atol=0)


SHAPES = {
    "noise": lambda rng, t: rng.standard_normal(len(t)),
    "heavy tails": lambda rng, t: rng.standard_cauchy(len(t)),
    "ties": lambda rng, t: rng.integers(0, 2, len(t)).astype(float),
    "mostly zero": lambda rng, t: rng.random(len(t)) * (rng.random(len(t)) < 0.02),
    "constant": lambda rng, t: np.full(len(t), rng.random()),
    "convex": lambda rng, t: np.cumsum(rng.random(len(t))),
    "concave": lambda rng, t: -(t**2),
    "step": lambda rng, t: rng.standard_normal(len(t)) + 5 * (t > rng.random()),
    "walk": lambda rng, t: np.cumsum(rng.standard_normal(len(t))),
    "waves": lambda rng, t: np.sin(100 * rng.random() * t),
    "swinging tangent": lambda rng, t: np.where(
        t < 0.5, t, len(t) * rng.random() * (-1.0) ** np.arange(len(t))
    ),
    "late outlier": lambda rng, t: rng.standard_normal(len(t)) + 1e15 * (t == t[-1]),
}


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=25)
@given(
    length=st.integers(1, 2500),
    seed=st.integers(0, 2**32),
    scale=st.sampled_from([1e-150, 1e-8, 1.0, -1.0, 1e8, 1e150]),
    offset=st.sampled_from([0.0, 1e6, -1e12]),
)
def test_the_kernel_equals_its_twin(shape, length, seed, scale, offset):
    values = SHAPES[shape](np.random.default_rng(seed), np.arange(length) / length)
    assert_equals_twin(scale * (values + offset))


@settings(max_examples=300)
@given(st.lists(st.floats(-1e100, 1e100).filter(lambda x: not 0 < abs(x) < 1e-100), min_size=1))
def test_the_kernel_equals_its_twin_on_any_floats(values):
    assert_equals_twin(np.array(values))


def test_the_curve_equals_exact_arithmetic_under_a_huge_offset():
    values = 1e13 + np.random.default_rng(0).standard_normal(100)
    sums = [0, *accumulate(map(Fraction, values))]
    exact = [max(abs(sums[k] - sums[n] * k / n) for k in range(1, n + 1)) for n in range(1, 101)]
    np.testing.assert_allclose(curve(values), np.array(exact, float) / 10, rtol=1e-12)


@pytest.mark.parametrize("shape", ["noise", "step", "convex", "swinging tangent"])
def test_a_long_curve_is_exact_where_it_is_sampled(shape):
    rng, length = np.random.default_rng(1), 1_000_000
    values = SHAPES[shape](rng, np.arange(length) / length)
    found, sums = curve(values), np.cumsum(values - values[0])
    for n in rng.integers(2, length, 10):
        farthest = np.abs(sums[:n] - np.arange(1, n + 1) / n * sums[n - 1]).max()
        assert found[n - 1] == pytest.approx(farthest / 1000, rel=1e-9)


def test_a_constant_series_has_a_curve_of_exact_zeros():
    assert not curve(np.full(5000, 0.1)).any()


def test_the_largest_of_several_features_counts():
    assert_equals_twin(np.random.default_rng(2).standard_normal((300, 3)))
