import numpy as np
import pytest

from tests.live.feed import clock, fleet_of, noise, send, walk, watched


@pytest.mark.parametrize("length", [3, 8, 20, 300])
def test_a_frozen_feed_never_reads_as_falling_volatility(length):
    prices = walk(noise(1000, seed=4))
    prices[500 : 500 + length] = prices[499]
    assert watched(clock(1001), prices)[0] == []


def test_a_frozen_symbol_has_no_estimate_until_its_price_moves():
    times, prices = clock(601), walk(noise(600))
    prices[500:600] = prices[499]
    fleet = fleet_of()
    send(fleet, times[:600], prices[:600])
    frozen = fleet.reading("X")
    send(fleet, times[600:], prices[600:])
    assert (frozen.frozen, frozen.estimate, frozen.faults) == (True, None, {"frozen": 100})
    assert not fleet.reading("X").frozen
    assert fleet.reading("X").estimate is not None
    assert fleet.detail("X").returns[-1] == pytest.approx(
        np.log(prices[600] / prices[0 + 499]) / 101**0.5
    )


@pytest.mark.parametrize("grid", [0.05, 0.3, 0.6])
def test_the_zeros_of_a_coarse_price_grid_are_kept(grid):
    prices = np.round(walk([*noise(899), 0.01]) / grid) * grid
    _, detail = watched(clock(901), prices)
    assert detail.returns == pytest.approx(np.diff(np.log(prices)))
    assert detail.prices == pytest.approx(prices[1:])
    assert np.array_equal(detail.times, clock(901)[1:])
