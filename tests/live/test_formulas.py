"""The engine against formulas that are written out anew, and share no code with its kernels.

The rank test has its own in detection/test_ranks.py, and the span and the forecast in tests/method.
"""

import numpy as np
import pandas as pd
import pytest

from monitor.times import DAY, MINUTE
from tests.live.feed import START, clock, engine_of, noise, send, walk, watched


def test_the_returns_of_trades_are_those_of_resampled_closes():
    times = START + np.cumsum(np.random.default_rng(0).integers(1, MINUTE // 2, 2000))
    trades = pd.Series(walk(noise(1999, size=2e-4)), pd.to_datetime(times))
    expected = np.log(trades.resample("1min").last()).diff().iloc[1:-1]  # The last is still open.
    window = watched(times, trades, final=False)[1]
    assert window.times.tolist() == expected.index.as_unit("ns").asi8.tolist()
    assert window.returns == pytest.approx(expected.to_numpy())


def test_the_size_of_a_whole_bar_is_that_of_garman_and_klass():
    path = walk(np.random.default_rng(0).normal(0, 2e-3, 300 * 20))[1:].reshape(300, 20)
    first, high, low, close = path[:, 0], path.max(axis=1), path.min(axis=1), path[:, -1]
    engine = engine_of(DAY)
    send(engine, clock(300, DAY), close, open=first, high=high, low=low)
    gap, width, body = np.log([first / np.roll(close, 1), high / low, close / first])
    expected = np.sqrt(gap**2 + width**2 / 2 - (2 * np.log(2) - 1) * body**2)
    sizes = engine.window_snapshot("X").whole_sizes
    assert sizes == pytest.approx(expected[1:], rel=1e-3)


def first_shock(returns):
    """The row and the cause of the first shock in daily closes, by the rule of the manual."""
    usual = np.abs(returns[:100]).mean()
    up = down = burst = 0.0
    for row in range(100, len(returns)):
        move = returns[row] / usual
        up, down = max(up + move, 0), max(down - move, 0)
        burst = abs(move) + 0.7 * (burst - 1)
        if max(up, down, burst) > 10:
            return row, "move" if max(up, down) > max(10, burst / 2) else "burst"
        up, down = max(up - 2, 0), max(down - 2, 0)
        usual += (abs(returns[row]) - usual) / min(row + 1, 250)
    return None


def test_the_first_shock_comes_when_the_cusum_or_the_burst_passes_the_limit():
    causes = set()
    for seed in range(40):
        returns = np.random.default_rng(seed).normal(0, 0.005, 500)
        returns[300:] *= np.linspace(1, 2 + seed / 5, 200)
        times = clock(501, DAY)
        events = watched(times, walk(returns), bar=DAY)[0]
        shocks = ((e.time, e.cause) for e in events if e.kind == "shock")
        expected = first_shock(returns)
        assert next(shocks, None) == (expected and (times[expected[0] + 1], expected[1])), seed
        causes.add(expected and expected[1])
    assert causes == {None, "move", "burst"}


@pytest.mark.parametrize("age", [60, 150])
def test_the_levels_of_a_regime_are_root_mean_squares_on_either_side_of_its_start(age):
    returns = np.random.default_rng(0).uniform(-0.01, 0.01, 200 + age)  # So that none is a shock.
    returns[200:] *= 2  # Too little for a gradual rise, which has a level of its own.
    times = clock(len(returns) + 1, DAY)
    estimate = watched(times, walk(returns), bar=DAY)[1].snapshot.estimate
    regime, squares = estimate.regime, pd.Series(returns**2 * 365.25, times[1:])
    since = squares[squares.index >= regime.start].ewm(alpha=0.01).mean().iloc[-1]
    assert abs(regime.start - times[201]) <= 5 * DAY
    assert regime.level == pytest.approx(since**0.5, rel=1e-3)
    # The level before is kept from the first event, which may have placed the start a little off.
    assert regime.before == pytest.approx(squares.iloc[80:200].mean() ** 0.5, rel=0.02)
