"""Results do not depend on batches, restarts, or on how the inputs interleave."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from monitor.live.engine import Engine
from monitor.live.portfolios.member_bars import MemberBars
from monitor.live.portfolios.merge import IDLE
from monitor.live.portfolios.positions import Book, Position
from monitor.live.storage import bundles
from monitor.times import DAY, MINUTE
from tests.live.feed import START, messy
from tests.support.portfolios import (
    FIRST_DAY,
    book_of,
    config_of,
    names_of,
    panel,
    prices_of,
    ticks_of,
)

CONFIG = config_of(
    book_of("quantity", [3, -1, 2, 1, 1, 2]), market="*", baskets={"all": tuple(names_of(6))}
)


def gappy():
    """A crash, missing bars, a listing, a long halt and a delisting."""
    returns = panel(420, 6)
    returns[300:340] *= 5
    prices = prices_of(returns)
    prices[np.random.default_rng(1).random(prices.shape) < 0.03] = np.nan
    prices[:50, 0] = prices[200:220, 1] = prices[380:, 2] = np.nan
    return ticks_of(prices)


def results(outputs, config=CONFIG):
    events = [event for x in outputs for event in x.events if event.symbol in config.composites]
    parts = [part for x in outputs for part in x.readings if part.symbol in config.composites]
    readings = sorted(repr(reading) for part in parts for reading in part.to_json())
    return sorted(events, key=lambda event: event.symbol), readings


def run(config, ticks, cuts=(), restart=False):
    engine, outputs = Engine(config), []
    for start, stop in pairwise([0, *cuts, len(ticks)]):
        if restart:
            old, engine = engine, Engine(config)
            for name in old.symbols():
                engine.load(name, old.dump(name))
        outputs.append(engine.update(ticks[start:stop], readings=True))
    return results(outputs, config), [engine.dump(name) for name in config.composites]


def test_batches_and_restarts_change_nothing():
    ticks = gappy()
    whole = run(CONFIG, ticks)
    assert {event.symbol for event in whole[0][0] if event.page} == {"book", "market"}
    assert run(CONFIG, ticks, [*range(1, 30), *range(30, len(ticks), 97)], restart=True) == whole


def test_nor_do_they_on_faulty_trades_and_a_book_that_changes():
    held = Position("A", 1), Position("B", -2), Position("C", 5, START + DAY // 2)
    config, ticks = config_of(Book("quantity", held), MINUTE, market="*"), messy(6000, 2)
    whole = run(config, ticks)
    assert len(whole[0][1]) > 1000
    assert run(config, ticks, range(1, len(ticks), 211), restart=True) == whole


def test_single_ticks_give_the_events_of_a_batch():
    ticks, engine, events = gappy(), Engine(CONFIG), []
    for code, time, price in zip(ticks.codes, ticks.times.tolist(), ticks.prices, strict=True):
        events += engine.take(ticks.symbols[code], time, price, True, {})
    assert events == Engine(CONFIG).update(ticks).events


@pytest.mark.parametrize("seed", range(3))
def test_inputs_that_interleave_in_any_way_give_the_results_of_one(seed):
    ticks, random = gappy(), np.random.default_rng(seed)
    owner, queues = Engine(CONFIG, inputs=2), []
    for place in range(2):
        engine, part = Engine(CONFIG, inputs=0), ticks[ticks.codes % 2 == place]
        queues.append([])
        for start, stop in pairwise([0, *sorted(random.integers(len(part), size=30)), len(part)]):
            engine.update(part[start:stop])
            bars, watermark = engine.hand_out()
            queues[-1].append((bars.to_bytes(), watermark))
        queues[-1].append((bars[:0].to_bytes(), IDLE))
        assert "book" not in engine
    outputs = []
    for place in random.permutation(np.repeat([0, 1], len(queues[0]))).tolist():
        blob, watermark = queues[place].pop(0)
        outputs.append(owner.join(place, MemberBars.from_bytes(blob), watermark, readings=True))
    assert results(outputs) == run(CONFIG, ticks)[0]


def test_the_others_wait_for_an_input_until_it_is_marked_idle():
    ticks, owner, engine = ticks_of(prices_of(panel(200, 6))), Engine(CONFIG, 2), Engine(CONFIG, 0)
    engine.update(ticks[ticks.codes < 4])
    bars, watermark = engine.hand_out()
    assert owner.join(0, bars, watermark).advanced == []
    assert len(owner.second_stage.unmerged(0)[0]) == len(bars)
    assert "book" in owner.join(1, bars[:0], IDLE).advanced
    assert owner.snapshot("book").holdings.missing == ("S0004", "S0005")


def test_one_members_future_times_do_not_move_the_watermark():
    ticks, engine = ticks_of(prices_of(panel(50, 6))), Engine(CONFIG, inputs=0)
    ticks.times[[-18, -12, -6]] += 9000 * DAY
    engine.update(ticks)
    assert engine.hand_out()[1] == FIRST_DAY + 50 * DAY


def test_no_stored_record_grows_with_the_members():
    def largest(members):
        config = config_of(book_of("value", np.ones(members)), market="*")
        engine = Engine(replace(config, baskets={"all": tuple(names_of(members))}))
        engine.update(ticks_of(prices_of(panel(8, members))))
        dumps = [engine.dump(name) for name in ("book", "market", "all")]
        return [max(map(len, bundles.split(dump))) for dump in dumps]

    assert largest(400) == pytest.approx(largest(100), rel=0.01)
