import numpy as np
import pytest
from scipy.spatial import ConvexHull

from monitor.method.changepoint.hull import extend, tangent


def build(sums, side, stride):
    hull, size = np.zeros(len(sums), np.int64), 1
    for last in [*range(stride, len(sums) - 1, stride), len(sums) - 1]:
        size = extend(hull, size, sums, last, side)
    return hull[:size]


@pytest.mark.parametrize("stride", [1, 7, 100, 5000])
def test_both_sides_together_are_the_convex_hull(stride):
    sums = np.cumsum(np.random.default_rng(stride).standard_normal(2000))
    expected = ConvexHull(np.column_stack([np.arange(len(sums)), sums])).vertices
    assert {*build(sums, 1.0, stride), *build(sums, -1.0, stride)} == set(expected)


@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_tangent_is_found_from_any_start(side):
    rng, k = np.random.default_rng(0), np.arange(200)
    sums = -side * (k - 100.0) ** 2
    hull = build(sums, side, 50)
    for slope, near in zip(rng.uniform(-250, 250, 500), rng.integers(0, 300, 500), strict=True):
        found = hull[tangent(hull, len(hull), sums, slope, side, near)]
        assert found == np.argmax(side * (sums - k * slope))
