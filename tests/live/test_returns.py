import numpy as np
import pytest

from monitor.live.bars.moves import move_between
from tests.live.feed import clock, engine_of, noise, send, walk, watched


@pytest.mark.parametrize("length", [3, 8, 20, 300])
def test_a_frozen_feed_never_reads_as_falling_volatility(length):
    prices = walk(noise(1000, seed=4))
    prices[500 : 500 + length] = prices[499]
    assert watched(clock(1001), prices)[0] == []


def test_a_frozen_symbol_has_no_estimate_until_its_price_moves():
    times, prices = clock(601), walk(noise(600))
    prices[500:600] = prices[499]
    engine = engine_of()
    send(engine, times[:600], prices[:600])
    frozen = engine.snapshot("X")
    send(engine, times[600:], prices[600:])
    assert (frozen.frozen, frozen.estimate, frozen.faults) == (True, None, {"frozen": 100})
    assert not engine.snapshot("X").frozen
    assert engine.snapshot("X").estimate is not None
    assert engine.window_snapshot("X").returns[-1] == pytest.approx(
        np.log(prices[600] / prices[0 + 499]) / 101**0.5
    )


@pytest.mark.parametrize("grid", [0.05, 0.3, 0.6])
def test_the_zeros_of_a_coarse_price_grid_are_kept(grid):
    prices = np.round(walk([*noise(899), 0.01]) / grid) * grid
    _, detail = watched(clock(901), prices)
    assert detail.returns == pytest.approx(np.diff(np.log(prices)))
    assert detail.prices == pytest.approx(prices[1:])
    assert np.array_equal(detail.times, clock(901)[1:])


@pytest.mark.parametrize("change", [0, 1e-12, -1e-4, 0.0199, -0.0199, 0.0201, 3])
def test_a_small_move_is_the_logarithm_to_the_last_digits(change):
    price = 1 + change
    assert move_between(1.0, price, True) == pytest.approx(np.log1p(price - 1), rel=1e-15, abs=0)
