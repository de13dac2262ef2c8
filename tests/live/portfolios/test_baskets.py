import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.times import DAY, HOUR
from tests.live.feed import clock, engine_of, noise, ticks_of, walk
from tests.support import plain, portfolios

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
    engine = engine_of(baskets={"pair": ("A", "B")})
    events = engine.update(Ticks(["A", "B"], codes, times, prices, codes >= 0)[rows]).events
    return events, engine


def test_a_change_of_correlation_alone_raises_one_event_with_its_onset():
    (event,), engine = watch(np.arange(N), np.arange(N), lambda codes, times: times)
    assert (event.symbol, event.feature, event.direction) == ("pair", "correlation", "rise")
    assert abs(event.onset - clock(N)[CHANGE]) < clock(N)[60] - clock(N)[0]
    assert engine.snapshot("pair").episode == event
    assert engine.snapshot("pair").correlation == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize("order", [lambda codes, times: codes, lambda codes, times: -codes])
def test_only_shared_bars_count_whichever_member_runs_ahead(order):
    rng = np.random.default_rng(7)
    a_rows, b_rows = (np.flatnonzero(rng.random(N) < 0.9) for _ in range(2))
    _, in_step = watch(a_rows, b_rows, lambda codes, times: times)
    _, apart = watch(a_rows, b_rows, order)
    assert in_step.snapshot("pair").bars == len(np.intersect1d(a_rows, b_rows)) - 1
    assert apart.dump("pair") == in_step.dump("pair")


@pytest.mark.parametrize("weekdays", [True, False])
@pytest.mark.parametrize(
    "hours",
    [(-9, 6), (-1, 5), (-5.5, 0), (-13, 8), (6, 21), (15.5, 20)],
    ids=["Tokyo, Chicago", "Berlin, New York", "Mumbai, UTC", "Auckland", "closes", "both late"],
)
def test_daily_bars_are_joined_by_their_own_dates(hours, weekdays):
    if not weekdays and hours == (6, 21):
        hours = 6, 23.99  # With no weekend, only a time that is not round shows a close.
    days = np.arange(19_000, 19_560)
    days = days[np.is_busday(days.astype("M8[D]"))] if weekdays else days
    times = (days[:, None] * DAY + np.int64(np.array(hours) * HOUR)).ravel()
    prices, codes = np.repeat(walk(noise(len(days) - 1)), 2), np.tile([0, 1], len(days))
    engine = engine_of(DAY, window=300, baskets={"pair": ("A", "B")})
    engine.update(Ticks(["A", "B"], codes, times, prices, codes >= 0))
    assert engine.snapshot("pair").correlation == pytest.approx(1)
    assert engine.snapshot("pair").bars >= len(days) - 3


def test_a_tick_with_the_name_of_a_basket_is_refused():
    engine = engine_of(baskets={"X": ("A", "B")})
    output = engine.update(ticks_of(clock(3), [1, 2, 3]))
    assert (engine.symbols(), output.refused) == ([], 3)


def test_a_silent_member_is_left_out_and_the_others_go_on():
    returns = portfolios.panel(400, 4)
    prices = portfolios.prices_of(returns)
    prices[200:, 3] = np.nan
    engine = engine_of(DAY, baskets={"all": tuple(portfolios.names_of(4))})
    engine.update(portfolios.ticks_of(prices))
    window = engine.window_snapshot("all")
    assert window.snapshot.silent == ("S0003",)
    assert window.returns[:199] == pytest.approx(plain.agreement(returns[1:200]))
    assert window.returns[-190:] == pytest.approx(plain.agreement(returns[-190:, :3]))
