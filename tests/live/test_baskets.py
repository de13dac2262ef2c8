import numpy as np
import pytest

from tests.live.feed import clock, fleet_of, send, walk

N, CHANGE = 1400, 1000


def pair():
    first, other = 1e-3 * np.random.default_rng(6).standard_normal((2, N))
    rho = np.where(np.arange(N) < CHANGE, 0.2, 0.8)
    return walk(first)[1:], walk(rho * first + np.sqrt(1 - rho**2) * other)[1:]


def watch(a_rows, b_rows, order):
    (a, b), times = pair(), clock(N)
    codes = np.repeat([0, 1], [len(a_rows), len(b_rows)])
    times, prices = np.r_[times[a_rows], times[b_rows]], np.r_[a[a_rows], b[b_rows]]
    rows = np.argsort(order(codes, times), kind="stable")
    fleet = fleet_of(baskets={"pair": ("A", "B")})
    events = fleet.update(["A", "B"], codes[rows], times[rows], prices[rows], codes >= 0)
    return events, fleet


def test_a_change_of_correlation_alone_raises_one_event_with_its_onset():
    (event,), fleet = watch(np.arange(N), np.arange(N), lambda codes, times: times)
    assert (event.symbol, event.feature, event.direction) == ("pair", "correlation", "rise")
    assert abs(event.onset - clock(N)[CHANGE]) < clock(N)[60] - clock(N)[0]
    assert fleet.reading("pair").episode == event
    assert fleet.reading("pair").correlation == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("order", [lambda codes, times: codes, lambda codes, times: -codes])
def test_only_shared_bars_count_whichever_member_runs_ahead(order):
    rng = np.random.default_rng(7)
    a_rows, b_rows = (np.flatnonzero(rng.random(N) < 0.9) for _ in range(2))
    _, in_step = watch(a_rows, b_rows, lambda codes, times: times)
    _, apart = watch(a_rows, b_rows, order)
    assert in_step.reading("pair").bars == len(np.intersect1d(a_rows, b_rows)) - 1
    assert apart.dump("pair") == in_step.dump("pair")


def test_a_tick_with_the_name_of_a_basket_is_refused():
    fleet = fleet_of(baskets={"X": ("A", "B")})
    send(fleet, clock(3), [1, 2, 3])
    assert (fleet.symbols(), fleet.refused) == ([], 3)
