"""Check the reconstructed comparators against their definitions and the paper's account of them."""

import numpy as np

from benchmarks.comparators import huskova, mallik
from tests.support.paper import samples


def errors(method, name, **settings):
    return np.array([method(x, **settings) for x in samples(name, 500, 100)]) - 0.5


def test_huskova_is_the_least_squares_broken_line():
    x, t = samples("μ4, broken line", 80, 1)[0], np.arange(1, 81)
    squares = [np.polyfit(np.maximum(t - t0, 0), x, 1, full=True)[1][0] for t0 in t[:-1]]
    assert huskova(x) == t[np.argmin(squares)] / 80


def test_huskova_wins_on_the_broken_line_and_fails_on_the_ramp():
    line = "μ4, broken line"
    assert np.abs(errors(huskova, line)).mean() < np.abs(errors(mallik, line)).mean() < 0.04
    assert np.abs(errors(huskova, "μ5, ramp")).min() > 0.1


def test_mallik_is_often_far_too_early_with_a_wider_bandwidth():
    narrow, wide = (errors(mallik, "μ4, broken line", constant=c) for c in (0.1, 0.4))
    assert np.mean(narrow < -0.1) < 0.04 < np.mean(wide < -0.1)
