import pytest

from monitor.method.span.estimator import estimate_span
from monitor.times import DAY, SECOND
from tests.live.feed import clock, engine_of, noise, send, walk, watched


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
    assert live.level == pytest.approx(fresh.volatility * live.bars_per_year**0.5, rel=1e-9)


def test_the_estimate_of_daily_bars_is_the_span_of_their_returns():
    returns = noise(1500)
    returns[-90:] *= 3
    times = clock(1501, DAY)
    estimate = watched(times, walk(returns), bar=DAY)[1].snapshot.estimate
    span = estimate_span(returns[-1000:])
    assert (estimate.u0, estimate.bars) == (pytest.approx(span.u0), span.bars)
    assert estimate.start == times[-span.bars]
    assert estimate.level == pytest.approx(span.volatility * 365.25**0.5, rel=0.01)
