import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.method.regimes.segmentation import SHORTEST, find_starts
from tests.support.regimes import tally, with_changes


def rows(returns):
    return [start.row for start in find_starts(returns)]


def test_it_finds_93_percent_of_changes_with_few_others_and_intervals_that_cover():
    rng = np.random.default_rng(11)
    series, truths = zip(*(with_changes(rng) for _ in range(120)), strict=True)
    starts = [find_starts(returns) for returns in series]
    score = tally([[one.row for one in own] for own in starts], truths)
    assert score.found >= 0.93
    assert score.others <= 0.4
    covered = [
        any(one.low <= row <= one.high for one in own)
        for own, truth in zip(starts, truths, strict=True)
        for row in truth
    ]
    assert np.mean(covered) >= 0.85


def test_unchanging_noise_is_seldom_split():
    noise = np.random.default_rng(12).standard_t(3, (200, 1800))
    assert np.mean([bool(find_starts(returns)) for returns in noise]) <= 0.13


def test_the_unit_does_not_matter():
    returns, _ = with_changes(np.random.default_rng(13))
    assert rows(returns * 2.0**-600) == rows(returns) == rows(returns * 2.0**600) != []


def test_a_change_far_before_the_end_is_found():
    returns = np.random.default_rng(14).standard_t(4, 30_000) * np.repeat([3, 1], [2000, 28_000])
    assert rows(returns) == [pytest.approx(2000, abs=25)]


def test_a_price_that_stood_still_is_a_regime():
    returns = np.random.default_rng(15).standard_t(4, 900) * np.repeat([1, 0, 1], 300)
    assert rows(returns) == pytest.approx([300, 600], abs=5)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 80), st.sampled_from([0, 1e-6, 1, 5, 1e4])), max_size=8))
def test_any_series_is_cut_into_ordered_regimes(pieces):
    scales = np.array([scale for bars, scale in pieces for _ in range(bars)], float)
    starts = find_starts(scales * np.random.default_rng(16).standard_t(4, len(scales)))
    assert all(0 <= one.low <= one.row <= one.high < len(scales) for one in starts)
    edges = [0, *(one.row for one in starts), len(scales)]
    assert not starts or np.diff(edges).min() >= SHORTEST
