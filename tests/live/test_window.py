import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.live.bars.returns import RETURN
from monitor.live.features import window
from monitor.method.span.estimator import estimate_span
from monitor.times import DAY, SECOND
from tests.live.feed import clock, engine_of, noise, send, walk, watched


def filled_with(values, length):
    states, returns = window.SECTION.fresh.copy(), np.zeros(len(values), RETURN)
    rings, sums = (np.zeros((1, length), part.dtype) for part in (window.RING, window.SUMS))
    returns["value"], returns["split"] = values, 1
    returns["time"] = np.arange(len(values))
    window.push(states, rings, sums, returns, True)
    return states[0], rings[0], sums[0]


@given(st.lists(st.floats(-1, 1), max_size=40), st.integers(1, 9))
def test_the_running_sums_are_the_plain_ones_and_can_be_rebuilt_to_the_bit(values, length):
    state, ring, sums = filled_with(values, length)
    rebuilt = np.zeros_like(sums)
    window.rebuild(state, ring, rebuilt)
    newest_first = np.array([0.0, *values[::-1][:length]])
    roots = np.cumsum(np.abs(newest_first) ** 0.5)
    assert window.latest_sums(state, sums) == pytest.approx(roots)
    assert np.array_equal(window.latest_sums(state, sums), window.latest_sums(state, rebuilt))


def test_a_huge_return_leaves_no_trace_once_it_is_out_of_the_window():
    state, _, sums = filled_with([1e18, *[1e-18] * 5], 5)
    assert window.latest_sums(state, sums)[-1] == pytest.approx(5e-9, rel=1e-12, abs=0)


def test_after_ten_million_bars_the_span_is_that_of_a_fresh_computation():
    count = 10_000_123
    returns = noise(count, size=1e-4)
    returns[-150:] *= 3
    times, prices, engine = clock(count, SECOND), walk(returns)[1:], engine_of(SECOND)
    for start in range(0, count, 10**6):
        send(engine, times[start : start + 10**6], prices[start : start + 10**6])
    detail = engine.window_snapshot("X")
    live, fresh = detail.snapshot.estimate, estimate_span(detail.returns)
    assert detail.snapshot.bars > 10**7
    assert live.bars == fresh.bars < 250
    assert live.volatility == pytest.approx(fresh.volatility * live.bars_per_year**0.5, rel=1e-9)


def test_the_estimate_of_daily_bars_is_the_span_of_their_returns():
    returns = noise(1500)
    returns[-90:] *= 3
    times = clock(1501, DAY)
    estimate = watched(times, walk(returns), bar=DAY)[1].snapshot.estimate
    span = estimate_span(returns[-1000:])
    assert (estimate.u0, estimate.bars) == (pytest.approx(span.u0), span.bars)
    assert estimate.start == times[-span.bars]
    assert estimate.volatility == pytest.approx(span.volatility * 365.25**0.5, rel=0.01)
