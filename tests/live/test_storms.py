"""When a storm has a further shock, and when it is over."""

import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE, iso
from tests.live.feed import clock, engine_of, noise, send, walk
from tests.support import pages

AT = 5000


def storm_of(moves, bar=MINUTE):
    events = send(engine_of(bar), clock(len(moves) + 1, bar), walk(moves))
    return [event for event in events if event.is_of_storm or event.page]


@pytest.mark.parametrize("every", [1, 2, 5, 20])
def test_a_collapse_in_twenty_steps_pages_two_to_four_times(every):
    for seed in range(10):
        moves = noise(AT + 600, seed, size=3e-4)
        moves[AT : AT + 20 * every : every] += np.log(0.95)
        assert 2 <= sum(event.page for event in storm_of(moves)) <= 4


def test_a_storm_stays_open_until_volatility_is_back():
    moves = noise(AT + 2000, size=3e-4) * np.repeat([1, 2.5, 1], [AT, 1000, 1000])
    moves[AT] = -0.1
    ending = next(event for event in storm_of(moves) if event.kind == "subsided")
    assert 1000 < (ending.time - clock(AT + 1)[-1]) / MINUTE < 1300
    assert (ending.settled, ending.ratio < 1.5) == (False, True)


def test_a_level_that_has_lasted_three_days_settles_the_storm():
    moves = noise(AT + 5000, size=3e-4) * np.repeat([1, 3], [AT, 5000])
    moves[AT] = -0.1
    shock, *_, ending = storm_of(moves)
    assert (ending.kind, ending.settled) == ("subsided", True)
    assert abs(ending.time - shock.time - 3 * DAY) < HOUR


def test_a_smaller_shock_pages_again_once_trading_has_steadied():
    moves = noise(AT + 900, size=3e-4) * np.repeat([1, 2], [AT, 900])
    moves[AT], moves[AT + 600] = -0.2, -0.05
    assert [(event.kind, event.page) for event in storm_of(moves)] == [("shock", True)] * 2


def test_a_lasting_step_with_heavy_tails_pages_once():
    for seed in range(10):
        moves = noise(AT + 3000, seed, size=3e-4) * np.repeat([1, 8], [AT, 3000])
        assert sum(event.page for event in storm_of(moves)) == 1


def test_a_second_fall_pages_again_once_volatility_has_eased():
    moves = noise(AT + 900, size=3e-4) * np.repeat([1, 12, 2, 8], [AT, 200, 600, 100])
    moves[AT + 800 :] -= 1e-3
    first, second = ((e.time - clock(AT + 1)[-1]) / MINUTE for e in storm_of(moves) if e.page)
    assert (first < 30, 800 < second < 850) == (True, True)


@pytest.mark.parametrize("lasts", [300, 5000])
def test_an_end_quotes_the_earlier_level_that_was_paged(lasts):
    moves = noise(AT + 400 + lasts + 900, size=3e-4)
    moves *= np.repeat([1, 2.5, 9, 1], [AT, 400, lasts, 900])
    events = send(engine_of(), clock(len(moves) + 1), walk(moves))
    page = next(event for event in events if event.page and event.kind == "escalated")
    end = next(e for e in events if e.kind == "ended" and e.episode == page.episode)
    assert end.volatility_before == page.volatility_before
    assert f"{page.volatility_before:.1%}" in end.summary


@pytest.mark.parametrize("closes_only", [False, True])
def test_the_second_fall_of_the_coins_pages_and_the_evening_before_it_does_not(data, closes_only):
    events = pages.events_of(data / "panels" / "coins_2021-05.parquet", closes_only)
    paged = [(iso(event.time), event) for event in events if event.page]
    assert not any("2021-05-19T15" < time < "2021-05-20" for time, _ in paged)
    night = [event for time, event in paged if "2021-05-20" < time < "2021-05-20T02"]
    assert len({event.symbol for event in night if event.move < -0.05}) >= 15
    ended = [iso(event.time) for event in events if event.kind == "subsided"]
    assert not any("2021-05-19T12" < time < "2021-05-20T02" for time in ended)


def test_october_2008_pages_again_after_september(data):
    months = [iso(page.time)[:7] for page in pages.pages_of(data / "daily-ohlc" / "sp500.csv.gz")]
    assert (months.count("2008-09"), months.count("2008-10")) == (1, 1)
