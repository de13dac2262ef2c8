import numpy as np
import pytest

from monitor.method.forecast import leverage
from monitor.method.forecast.leverage import tilt


def plain_tilt(returns):
    overall, level = np.mean(returns**2), np.mean(returns[: leverage.START] ** 2)
    drift, trends, expected = 0.0, [], []
    for r in [*returns[leverage.START :], 0.0]:
        expected.append((1 - leverage.OVERALL) * level + leverage.OVERALL * overall)
        trends.append(drift / np.sqrt(expected[-1]))
        drift += (1 - leverage.TREND_DECAY) * (r - drift)
        level += (1 - leverage.LEVEL_DECAY) * (r**2 - level)
    surprises = np.minimum(returns[leverage.START :] ** 2 / expected[:-1], leverage.CLIP)
    slope = np.polyfit(trends[:-1], surprises / surprises.mean(), 1)[0]
    shrunk = slope * len(surprises) / (len(surprises) + leverage.PRIOR)
    return shrunk * (trends[-1] - np.mean(trends[:-1]))


@pytest.mark.parametrize("size", [30, 200, 1000])
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_the_tilt_equals_its_plain_twin_in_any_unit(size, unit):
    returns = np.random.default_rng(size).standard_t(4, size)
    assert tilt(unit * returns[::-1]) == pytest.approx(plain_tilt(returns))


@pytest.mark.parametrize("side", [1, -1])
def test_each_window_learns_which_direction_stirs_it(side):
    returns, drift = [], 0.0
    for shock in np.random.default_rng(0).standard_normal(1000):
        returns.append(shock * np.exp(np.clip(side * drift, -1, 1)))
        drift = 0.85 * drift + 0.15 * returns[-1]
    stirred, soothed = (np.array([sign * side] * 5 + returns[::-1], float) for sign in (1, -1))
    assert tilt(stirred) > 0.2
    assert tilt(soothed) < -0.2


@pytest.mark.parametrize("returns", [np.zeros(0), np.ones(5), np.zeros(100), np.eye(100)[99]])
def test_windows_with_nothing_to_learn_from_have_no_tilt(returns):
    assert tilt(returns) == 0
