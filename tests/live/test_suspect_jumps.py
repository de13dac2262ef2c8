"""A crash is no split, and a jump that may be one is counted and marked until it is settled."""

import numpy as np
import pytest

from monitor.batch import notes
from monitor.live.bars.jumps import LIKELY_SPLIT, UNCONFIRMED
from monitor.times import DAY, MINUTE
from tests.live.feed import clock, engine_of, noise, send, ticks_of, walk
from tests.support import pages

AT = 400


def closes(*moves, after=0, before=()):
    """Daily closes that move by 1% a day, around the given log returns."""
    calm = noise(AT + after, size=7e-3)
    return walk([*calm[: AT - 1 - len(before)], *before, *moves, *calm[AT:]])


def watch(prices, **fields):
    engine = engine_of(DAY)
    events = send(engine, clock(len(prices), DAY), prices, **fields)
    return [event.summary for event in events if "--split" in event.summary], engine.snapshot("X")


def test_a_lone_jump_near_a_ratio_is_suspect_until_calm_bars_settle_it():
    prices = closes(np.log(0.505), after=30)
    output = engine_of(DAY).update(ticks_of(clock(len(prices), DAY), prices), readings=True)
    reasons = [reading["suspect"] for reading in output.readings[0].to_json()]
    assert reasons[-32:] == [None] + [LIKELY_SPLIT] * 20 + [None] * 11
    assert watch(prices[: AT + 3])[1].suspect == LIKELY_SPLIT


def test_an_event_and_a_note_give_the_same_sentence():
    (summary,), now = watch(closes(np.log(0.5)))
    sentence = str(notes.jump("X", DAY, *now.suspect_jumps[0]))
    assert summary.endswith(f". On {sentence.removeprefix('X: on ')}")


def test_a_split_among_trades_is_named_by_its_first_trade():
    times, prices = clock(9000, MINUTE // 6), walk(noise(8999, size=2e-4))
    prices[8003:] /= 4
    (shock,) = (e for e in send(engine_of(), times, prices, final=False) if e.kind == "shock")
    assert shock.summary.endswith("--split X@2024-01-01T22:13:50Z=4")


@pytest.mark.parametrize(
    "prices",
    [
        closes(*[np.log(0.5) / 7] * 7),
        closes(np.log(0.5), before=[-0.06, 0.05, -0.08, -0.07, 0.06, -0.09]),
        closes(np.log(0.53)),
    ],
    ids=["in steps", "in wild trading", "not near enough"],
)
def test_a_crash_is_not_offered_as_a_split(prices):
    hints, now = watch(prices)
    assert (hints, now.suspect, now.suspect_jumps) == ([], None, ())
    assert now.storm


def test_a_day_that_traded_all_the_way_down_is_no_split():
    prices = closes(np.log(0.5))
    first = np.r_[prices[0], prices[:-1]]
    high, low = np.maximum(first, prices) * 1.003, np.minimum(first, prices) * 0.997
    assert watch(prices, open=first, high=high, low=low)[0] == []


def test_wild_bars_after_a_jump_show_that_it_was_real():
    now = watch(closes(np.log(0.5), 0.12, -0.1))[1]
    assert (now.suspect, now.suspect_jumps) == (None, ())


def test_the_value_at_risk_grows_with_the_fall_also_beyond_a_factor_of_eight():
    falls = (0.85, 0.89, 0.95)
    risks = [watch(closes(np.log(1 - x)))[1].estimate.fields["value_at_risk"] for x in falls]
    assert 0.5 < risks[0] < risks[1] < risks[2]


def test_a_close_that_may_be_a_slipped_point_is_suspect_and_counts_once_confirmed():
    prices = closes(np.log(0.1), after=1)
    assert watch(prices[:-1])[1].suspect == UNCONFIRMED
    now = watch(prices)[1]
    assert now.suspect == LIKELY_SPLIT
    assert now.estimate.fields["value_at_risk"] > 0.5


def test_no_fall_of_several_days_is_offered_as_a_split(data):
    for closes_only in (False, True):
        events = pages.events_of(data / "panels" / "stocks_daily.parquet", closes_only)
        hinted = [event for event in events if "--split" in event.summary]
        assert not any(event.symbol == "PRU" for event in hinted)
        assert all(event.onset == event.time for event in hinted)
