from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from monitor.method.changepoint.estimator import estimate
from monitor.method.refine import mean_ramps
from monitor.method.refine.onset import refine, refine_mean, refine_volatility
from tests.support.shapes import DESIGNED_FOR, PAPER, WIDEST
from tests.support.trials import accuracy, draw

RAMPS = [*PAPER, "t(4) volatility, ramp to ×2"]
OTHERS = ["Quadratic", "Small ramp, then a large step", "t(4) volatility, shock that decays"]


@cache
def measured(name):
    return accuracy(DESIGNED_FOR[name], draw(DESIGNED_FOR[name], seed=4, count=200))


@pytest.mark.parametrize("name", RAMPS + OTHERS)
def test_it_halves_the_error_and_its_interval_covers(name):
    found = measured(name)
    assert found.error <= found.paper_error / 2
    assert found.covered >= 0.85
    assert found.width < WIDEST.get(name, 0.33 if name == "Quadratic" else 0.22)


@pytest.mark.parametrize("name", [name for name in DESIGNED_FOR if "Square root" in name])
def test_a_fast_start_has_at_most_six_tenths_of_the_papers_error(name):
    found = measured(name)
    assert found.error <= 0.6 * found.paper_error
    assert found.covered >= 0.8


def test_the_interval_covers_the_start_of_a_half_cosine():
    assert measured("Half cosine").covered >= 0.8


@pytest.mark.parametrize("name", ["Cubic", "Three small steps"])
def test_the_interval_mostly_covers_the_start_of_a_cubic_and_of_a_staircase(name):
    assert measured(name).covered >= 0.6


def test_the_interval_is_wider_than_that_of_any_one_shape_where_the_shape_is_in_doubt(monkeypatch):
    design = DESIGNED_FOR["Quadratic"]
    samples, step = draw(design, seed=4, count=30), mean_ramps.SHAPES["step"]
    doubtful = accuracy(design, samples).width
    for name, shape in mean_ramps.SHAPES.items():
        monkeypatch.setattr(mean_ramps, "SHAPES", {"step": step, name: shape})
        assert accuracy(design, samples).width < doubtful


@pytest.mark.parametrize("zeros", [0, 0.3])
def test_a_change_six_bars_old_is_dated_in_heavy_tails(zeros):
    rng = np.random.default_rng(5)
    noise = rng.standard_t(4, (200, 150)) * (rng.random((200, 150)) >= zeros)
    fits = [refine_volatility(returns, 1) for returns in noise * np.repeat([1, 5], [144, 6])]
    row, low, high = np.transpose(fits)
    assert np.median(np.abs(row - 144)) <= 2
    assert np.mean((low <= 144) & (high >= 144)) >= 0.85


def test_the_direction_picks_the_change():
    returns = np.random.default_rng(6).normal(size=300) * np.repeat([5, 1, 5], [100, 100, 100])
    assert abs(refine_volatility(returns, -1).row - 100) <= 10
    assert abs(refine_volatility(returns, 1).row - 200) <= 10


def test_one_huge_return_does_not_draw_the_date():
    returns = np.random.default_rng(7).normal(size=300) * np.repeat([1, 3], [240, 60])
    returns[120] = 50
    assert abs(refine_volatility(returns).row - 240) <= 8


def test_the_end_of_a_peg_and_the_start_of_one_are_dated():
    returns = np.concatenate([np.zeros(150), np.random.default_rng(8).normal(size=50)])
    assert abs(refine_volatility(returns).row - 150) <= 1
    assert abs(refine_volatility(returns[::-1]).row - 50) <= 1


@pytest.mark.parametrize("feature", ["volatility", "variance"])
def test_returns_on_a_coarse_grid_are_dated(feature):
    rng = np.random.default_rng(9)
    moves = rng.normal(size=(40, 400)) * np.repeat([0.5, 1.5], [300, 100])
    grids = np.diff(np.round(np.cumsum(moves, axis=1)), prepend=0)
    assert np.median([abs(refine(estimate(x, feature)).row - 300) for x in grids]) <= 10


def test_a_step_in_a_long_series_is_dated_to_a_few_bars():
    noise = np.random.default_rng(10).standard_t(5, 200_000)
    after = np.arange(200_000) >= 123_456
    assert abs(refine(estimate(noise * (1 + 3 * after))).row - 123_456) <= 5
    assert abs(refine(estimate(noise + 5 * after, "mean")).row - 123_456) <= 1


@pytest.mark.parametrize("size", [100, 300_000])
def test_a_step_without_noise_is_dated_exactly(size):
    assert refine_mean(1.0 * (np.arange(size) >= 0.7 * size)) == (round(0.7 * size),) * 3


@given(
    arrays(float, st.integers(0, 80), elements=st.floats(-1e300, 1e300)),
    st.sampled_from([-1, 0, 1]),
)
def test_any_finite_input_gets_rows_in_order(values, direction):
    with np.errstate(all="raise", under="ignore"):
        for row, low, high in refine_volatility(values, direction), refine_mean(values):
            assert 0 <= low <= row <= high <= max(len(values) - 1, 0)
