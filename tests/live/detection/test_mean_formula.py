"""The mean test against its formula, worked out anew from all values at each test."""

import numpy as np
import pytest
from scipy.signal import lfilter

from monitor.live.constants import CONSTANTS
from monitor.live.detection import mean_test
from monitor.live.detection.episodes import Thresholds
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import thresholds_for
from monitor.live.series.ring import Sample
from monitor.times import DAY

CONST = CONSTANTS.detection
BARS, BUDGET, MIN_CHANGE = 1600, 20_000, 1.5
LENGTHS = np.array([12, 16, 24, 32, 48, 64, 88, 120, 160])


def simulated(seed):
    """AR(1) noise around a level that may wander, and then a ramp up or down with more noise."""
    random = np.random.default_rng(seed)
    ramp = np.clip((np.arange(BARS) - random.integers(200, 1300)) / random.integers(1, 300), 0, 1)
    noise = lfilter([1], [1, -random.choice([0, 0.3, 0.6])], random.normal(size=BARS))
    wander = random.choice([0, 0.25]) * np.sin(np.arange(BARS) / 40)
    values = noise * (1 + ramp / 2) + wander + random.choice([-3, -1, 1, 3]) * ramp
    return values.astype(np.float32).astype(float)


def first_change(values):
    """The bars up to the first change, its length k, the means a and b, and the slow noise.

    With no change there are none. The series is too short for the test to forget any bar.
    """
    slow_squares = []
    for count in range(140, len(values) + 1, 4):
        x = values[:count]
        steps = np.diff(x) ** 2
        near, far = steps[19:].mean(), np.mean((x[20:] - x[:-20]) ** 2)
        variance, slow, excess = far / 2 * max(2 * far / near - 1, 0.5), 0.0, 0.0
        if count >= 480:
            expected = variance * (1 / 64 + 1 / 256)
            clip = CONST.slow_clip * max(np.mean(slow_squares or 0), expected)
            slow_squares.append(min((x[-224:-160].mean() - x[-480:-224].mean()) ** 2, clip))
            slow, error = np.mean(slow_squares), np.sqrt(2 * 64 / (4 * len(slow_squares) + 64))
            excess = CONST.slow_margin * max(slow - (1 + CONST.slow_errors * error) * expected, 0)
        k = LENGTHS[count - LENGTHS >= CONST.fewest_before]
        a, b, roughness = np.transpose(
            [(x[-n:].mean(), x[:-n].mean(), max(steps[-n:].mean() / near, 1)) for n in k]
        )
        squares = (a - b) ** 2 / (variance * (roughness / k + 1 / (count - k)) + excess)
        best, freedom = squares.argmax(), count / (CONST.bars_a_freedom * max(far / near, 1))
        z = np.sqrt(freedom * np.log1p(squares[best] / freedom))
        is_rare = CONST.run_length * np.exp(z**2 / 2) / z > BUDGET
        is_large = squares[best] > CONST.least_square and abs(a - b)[best] > np.log(MIN_CHANGE)
        if is_rare and is_large:
            return count, k[best], a[best], b[best], slow
    return ()


def first_change_of_kernel(values):
    states, thresholds, samples = (
        mean_test.MeanState.fresh(),
        Thresholds.fresh(),
        Sample.fresh(BARS),
    )
    sensitivity = Sensitivity(false_alert_every=BUDGET * DAY, min_change=MIN_CHANGE)
    thresholds[0] = thresholds_for(DAY, sensitivity)
    samples["time"], samples["value"], samples["shown"] = np.arange(BARS) * DAY, values, values
    if mean_test.TEST.scan(states, thresholds, CONST, samples, 0) == BARS:
        return ()
    state = states[0]
    assert state.direction == np.sign(state.level - state.base)
    return state.count, state.length, state.level, state.base, state.slow_noise


def test_the_first_change_is_where_the_formula_puts_it():
    lengths = set()
    for seed in range(30):
        expected = first_change(values := simulated(seed))
        assert first_change_of_kernel(values) == pytest.approx(expected, rel=1e-6), seed
        lengths.update(expected[1:2])
    assert len(lengths) > 6
