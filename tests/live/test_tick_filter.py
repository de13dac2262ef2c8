import numpy as np
import pytest

from monitor.live.config import Split
from monitor.times import DAY, MINUTE, YEAR
from tests.live.feed import START, clock, engine_of, noise, send, walk, watched
from tests.support.market_data import series_in

N, FAULT, DOUBLING = 1200, 500, 1000


def doubling():
    returns = noise(N - 1, seed=3)
    returns[DOUBLING:] *= 2
    return clock(N), walk(returns)


def assert_only_the_doubling_is_seen(events, times):
    assert (events[0].kind, events[0].direction) == ("began", "rise")
    assert times[DOUBLING] < events[0].time < times[DOUBLING + 100]


@pytest.mark.parametrize(
    ("times_the_price", "faults"),
    [
        (100, {"held": 1, "bad_print": 1}),
        (0.9, {"held": 1, "bad_print": 1}),
        (1e300, {"held": 1, "bad_print": 1}),
        (np.nan, {"not_finite": 1}),
        (np.inf, {"not_finite": 1}),
        (0, {"not_positive": 1}),
        (-1, {"not_positive": 1}),
    ],
)
def test_a_bad_price_is_counted_raises_nothing_and_blinds_nothing(times_the_price, faults):
    times, prices = doubling()
    prices[FAULT] *= times_the_price
    events, detail = watched(times, prices)
    assert detail.snapshot.faults == faults
    assert_only_the_doubling_is_seen(events, times)


def test_a_declared_split_is_no_move():
    times, prices = doubling()
    split = np.where(np.arange(N) >= FAULT, prices / 10, prices)
    others = (Split("A", START, 3), Split("Z", START, 3))
    events, detail = watched(times, split, splits=(*others, Split("X", times[FAULT], 10)))
    assert detail.snapshot.faults == {}
    assert detail.returns == pytest.approx(watched(times, prices)[1].returns, abs=1e-12)
    assert_only_the_doubling_is_seen(events, times)


def test_an_outage_of_a_day_raises_nothing():
    times, prices = doubling()
    times[FAULT:] += DAY
    prices[FAULT:] *= 1.05
    assert_only_the_doubling_is_seen(watched(times, prices)[0], times)


def test_a_jump_is_held_visibly_and_kept_when_the_next_tick_stays_there():
    times, prices = clock(102), walk([*noise(99), 0.2, 1e-3])
    engine = engine_of()
    send(engine, times[:101], prices[:101])
    send(engine, times[100:101], prices[100:101])
    assert (engine.snapshot("X").held, engine.snapshot("X").price) == (True, prices[99])
    send(engine, times[101:], prices[101:])
    assert not engine.snapshot("X").held
    assert engine.window_snapshot("X").returns[-2:] == pytest.approx([0.2, 1e-3])
    assert engine.snapshot("X").faults == {"held": 1, "duplicate": 1}


def test_a_slipped_decimal_point_is_caught_from_the_second_tick():
    _, detail = watched(clock(3), [100, 1000, 101])
    assert detail.prices.tolist() == [101]


def test_repeated_and_late_ticks_change_nothing():
    times, prices = doubling()
    again = np.insert(np.arange(N), FAULT, [FAULT - 1, FAULT - 7])
    events, detail = watched(times[again], prices[again])
    assert detail.snapshot.faults == {"duplicate": 1, "late": 1}
    assert events == watched(times, prices)[0]


def test_a_second_copy_of_all_the_ticks_changes_nothing():
    times, prices = doubling()
    times[FAULT:] += DAY
    events, detail = watched(np.tile(times, 2), np.tile(prices, 2))
    assert events == watched(times, prices)[0]
    assert detail.snapshot.estimate == watched(times, prices)[1].snapshot.estimate


@pytest.mark.parametrize("ahead", [60 * MINUTE, DAY, 200 * YEAR])
def test_one_time_in_the_future_is_dropped(ahead):
    times, prices = doubling()
    wrong = times + ahead * (np.arange(N) == FAULT)
    events, detail = watched(wrong, prices)
    assert detail.snapshot.faults == {"held": 1, "future": 1}
    assert_only_the_doubling_is_seen(events, times)


@pytest.mark.parametrize("rows", [slice(0, 1), slice(FAULT, FAULT + 2), slice(FAULT, FAULT + 50)])
def test_future_times_that_were_believed_do_not_blind_the_symbol(rows):
    times, prices = doubling()
    wrong = times.copy()
    wrong[rows] += 30 * YEAR
    events, detail = watched(wrong, prices)
    assert detail.snapshot.faults["rewound"] == 1
    assert detail.times.max() == detail.snapshot.time == times[-1]
    assert detail.snapshot.estimate.bars_per_year == pytest.approx(365.25 * 1440, rel=0.1)
    assert_only_the_doubling_is_seen(events, times)


def daily(path):
    days, prices = np.loadtxt(path, str, delimiter=",", skiprows=1, unpack=True)
    return days.astype("datetime64[ns]").astype(np.int64), prices.astype(float)


def test_no_real_daily_move_is_dropped(data):
    for path in series_in(data, "daily"):
        times, prices = daily(path)
        _, detail = watched(times, prices, bar=DAY, window=20_000)
        moves = np.count_nonzero(np.diff(prices[prices > 0]))
        assert np.count_nonzero(detail.returns) == moves, path.name


def test_the_crash_of_1987_passes_at_once(data):
    times, prices = daily(data / "daily" / "sp500.csv")
    known = times <= np.datetime64("1987-10-19", "ns").astype(np.int64)
    _, detail = watched(times[known], prices[known], bar=DAY)
    assert detail.returns[-1] == pytest.approx(-0.229, abs=1e-3)
    assert detail.snapshot.faults == {}
