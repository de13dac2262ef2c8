import numpy as np
import pytest

from monitor.method.span.estimator import MIN_BARS, estimate_span, refine_span
from monitor.method.span.nested_windows import nested_windows
from tests.support import plain
from tests.support.noise import HARDER, PROMISED, gaussian, regime
from tests.support.trials import share_changed, spans


@pytest.mark.parametrize("noise", PROMISED)
def test_unchanging_returns_report_a_change_about_alpha_of_the_time(noise):
    assert 0.07 <= share_changed(PROMISED[noise], 500) <= 0.13


@pytest.mark.parametrize("noise", ["Price grid of 2σ", "50% zero returns", "90% zero returns"])
@pytest.mark.parametrize("size", [60, 250, 1000])
def test_the_level_roughly_holds_on_short_windows_and_idle_prices(noise, size):
    assert 0.06 <= share_changed(HARDER[noise], size, 1000) <= 0.17


def test_a_smaller_alpha_reports_fewer_changes():
    assert 0.003 <= share_changed(gaussian, 500, alpha=0.01) <= 0.025


def test_a_doubling_is_mostly_seen_within_28_bars():
    assert share_changed(regime(2, 28), 1000, 1000) >= 0.7


def test_nested_windows_serve_the_variance_feature_too():
    def fall(rng, size):
        return rng.standard_normal(size) * np.repeat([1, 0.3], [size - 30, 30])

    assert share_changed(fall, 1000, 100, feature="variance") > 0.8


@pytest.mark.parametrize(("factor", "age"), [(4, 8), (0.5, 40), (2, 150)])
def test_the_refined_start_halves_the_error_and_its_interval_covers(factor, age):
    found = [span for span in spans(regime(factor, age), 1000, 150) if span.u0 > 0]
    refined, fewest, most = np.array([refine_span(span) for span in found]).T
    assert np.abs(refined - age).mean() < np.mean([abs(span.bars - age) for span in found]) / 2
    assert np.mean((fewest <= age) & (age <= most)) >= 0.85


@pytest.mark.parametrize("size", [MIN_BARS, 89, 90, 400, 1600])
def test_the_span_equals_its_twin(size):
    rng = np.random.default_rng(size)
    for factor in (1, 0.3, 2, 5):
        returns = regime(factor, rng.integers(5, size // 2))(rng, size)
        expected = plain.span_bars(returns, nested_windows(size), 0.1)
        assert estimate_span(returns).bars == expected


def test_the_curve_and_threshold_are_those_that_decided():
    span = spans(regime(4, 20), 1000, 1)[0]
    assert len(span.curve) == 60
    assert (span.curve <= span.threshold).sum() == span.bars


def test_a_price_that_always_moves_by_one_tick_has_no_change():
    prices = 1000 + np.cumsum(np.random.default_rng(0).choice([-0.1, 0.1], 1000))
    assert estimate_span(np.diff(np.log(prices))).u0 == 0
    assert estimate_span(np.tile([0.001, -0.001], 500)).u0 == 0


@pytest.mark.parametrize("feature", ["volatility", "variance"])
def test_a_price_that_has_stopped_has_a_span_since_about_then(feature):
    returns = np.append(np.random.default_rng(0).standard_normal(400), np.zeros(100))
    assert 100 <= estimate_span(returns, feature).bars <= 160
