import numpy as np
import pytest

from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Tuning
from monitor.live.state import StateError, pack
from monitor.live.times import HOUR, MINUTE
from tests.live.feed import clock, fleet_of, messy, noise, send, walk

TIMES, PRICES = clock(1501), walk(noise(1500))


@pytest.fixture(scope="module")
def stored():
    fleet = fleet_of()
    send(fleet, TIMES[:1301], PRICES[:1301])
    return fleet.dump("X")


@pytest.mark.parametrize(("length", "kept"), [(100, 100), (1000, 1000), (1100, 1100), (5000, 1200)])
def test_a_new_window_and_sensitivity_keep_the_stored_bars(stored, length, kept):
    fleet = Fleet(Rules(Tuning(window=length, sensitivity=Sensitivity(min_change=3))))
    fleet.load("X", stored)
    assert fleet.reading("X").estimate is not None
    send(fleet, TIMES[1301:], PRICES[1301:])
    assert np.array_equal(fleet.detail("X").prices, PRICES[-kept:])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda blob: b"", "damaged"),
        (lambda blob: pack(MINUTE, [np.zeros(9)], {}), "damaged"),
        (lambda blob: blob[:-9], "damaged"),
        (lambda blob: blob[:999] + bytes([blob[999] ^ 1]) + blob[1000:], "damaged"),
        (lambda blob: blob[:4] + b"\x63" + blob[5:], "format 99.*upgrade"),
    ],
)
def test_damaged_or_newer_state_is_refused_and_changes_nothing(stored, spoil, cause):
    fleet = fleet_of()
    fleet.load("X", stored)
    with pytest.raises(StateError, match=cause):
        fleet.load("X", spoil(stored))
    assert fleet.dump("X") == stored


def test_state_of_another_bar_is_refused_with_the_way_out(stored):
    with pytest.raises(StateError, match="--bar 1m"):
        fleet_of(HOUR).load("X", stored)


@pytest.mark.parametrize("baskets", [{}, {"pair": ("A", "C")}])
def test_a_basket_that_is_gone_or_has_other_members_starts_afresh(baskets):
    old, new = fleet_of(baskets={"pair": ("A", "B")}), fleet_of(baskets=baskets)
    old.update(*messy(1000, 0))
    new.load("pair", old.dump("pair"))
    assert new.symbols() == []


def test_one_more_bar_changes_a_small_part_of_a_dump(stored):
    fleet = fleet_of()
    fleet.load("X", stored)
    send(fleet, TIMES[1301:1302], PRICES[1301:1302])
    later = fleet.dump("X")
    pages = [stored[at : at + 1024] != later[at : at + 1024] for at in range(0, len(later), 1024)]
    assert sum(pages) < len(pages) / 3
