"""A stream's fields and times count only where its prices bear them out."""

import numpy as np
import pytest

from connectors.splits import confirmed_splits
from monitor.times import DAY, HOUR, MINUTE, SECOND, YEAR
from tests.live.feed import clock, engine_of, send, ticks_of, walk
from tests.support import pages
from tests.support.market_data import series_in


def at_40_percent(count, step, seed=0):
    return walk(0.4 * (step / YEAR) ** 0.5 * np.random.default_rng(seed).standard_normal(count - 1))


def forecast(times, prices, bar=MINUTE, final=False, **fields):
    engine = engine_of(bar)
    events = send(engine, times, prices, final, **fields)
    assert not any(event.page for event in events)
    return engine.snapshot("X").estimate.forecast[5]


@pytest.mark.parametrize(
    ("fall", "field", "rows"),
    [
        (1, 4, [500]),
        (4, 4, [500]),
        (4, 0.25, [500]),
        (4, 4, slice(500, None)),
        (1, 1.02, slice(None)),
    ],
    ids=["adjusted", "as traded", "upside down", "repeated", "a running factor"],
)
def test_a_split_field_counts_as_it_does_in_a_file(fall, field, rows):
    times, adjusted, splits = clock(600, DAY), at_40_percent(600, DAY), np.full(600, np.nan)
    prices, splits[rows] = adjusted / np.where(np.arange(600) >= 500, fall, 1), field
    right = pytest.approx(forecast(times, adjusted, DAY, True))
    assert forecast(times, prices, DAY, True, split=splits) == right
    checked = confirmed_splits(ticks_of(times, prices, split=splits))
    assert forecast(times, prices, DAY, True, split=checked) == right


@pytest.mark.parametrize("step", [10 * SECOND, MINUTE])
@pytest.mark.parametrize("kind", ["since midnight", "of 24 hours"])
def test_the_days_high_and_low_on_every_message_are_not_a_bars(step, kind):
    day = DAY // step
    times, prices = clock(2 * day, step), at_40_percent(2 * day, step)
    starts = [
        i // day * day if kind == "since midnight" else max(i - day, 0) for i in range(2 * day)
    ]
    high, low = np.array(
        [(prices[a : i + 1].max(), prices[a : i + 1].min()) for i, a in enumerate(starts)]
    ).T
    for first, stop in ((0, day + 100), (day // 2, day), (day // 2, 2 * day)):
        rows = slice(first, stop)
        sent = forecast(times[rows], prices[rows], high=high[rows], low=low[rows])
        assert sent == pytest.approx(forecast(times[rows], prices[rows]), rel=0.05)


def test_the_ranges_of_real_bars_are_kept(data):
    for path in series_in(data, "intraday-ohlc")[::4]:
        prices = pages.prices_of(path)
        bars = engine_of(prices.bar).update(prices.ticks, keep_bars=True).bars
        assert all(np.isnan(each["high"]).mean() < 0.01 for each in bars.values()), path.name


def test_a_range_that_does_not_hold_its_close_is_left_out():
    times, prices = clock(600, DAY), at_40_percent(600, DAY)
    raw = prices * np.linspace(1.25, 1.05, 600)
    sent = forecast(times, prices, DAY, True, open=raw, high=raw * 1.01, low=raw * 0.99)
    assert sent == forecast(times, prices, DAY, True)


@pytest.mark.parametrize(("bar", "off"), [(MINUTE, 1.046), (HOUR, 1.07)])
@pytest.mark.parametrize(("parts", "apart"), [(2, 3_000_000), (10, 50_000_000), (3, 0)])
def test_a_block_in_parts_does_not_confirm_itself(bar, off, parts, apart):
    times, prices = clock(1500, bar // 3), at_40_percent(1500, bar // 3)
    block = prices[999] * off * (1 + 1e-6 * (bar == MINUTE) * np.arange(parts))
    block_times = times[999] + SECOND + apart * np.arange(parts)
    printed = np.insert(times, 1000, block_times), np.insert(prices, 1000, block)
    assert forecast(*printed, bar) == pytest.approx(forecast(times, prices, bar), rel=0.05)


def test_a_real_jump_on_a_busy_feed_pages_within_a_second():
    times, prices = clock(150_000, SECOND // 10), at_40_percent(150_000, SECOND // 10)
    prices[140_050:] *= 0.9
    events = send(engine_of(), times, prices, final=False)
    (page,) = (event for event in events if event.page)
    assert page.known_at - times[140_050] <= SECOND


@pytest.mark.parametrize("step", [SECOND, 10 * SECOND, MINUTE])
@pytest.mark.parametrize("ahead", [3 * MINUTE, HOUR])
def test_ticks_that_are_stamped_ahead_neither_set_the_clock_back_nor_lower_volatility(step, ahead):
    count = 1500 * MINUTE // step
    times, prices, engine = clock(count, step), at_40_percent(count, step), engine_of()
    wrong = times + ahead * (np.random.default_rng(1).random(count) < 0.01)
    output = engine.update(ticks_of(wrong, prices, final=False), readings=True)
    now = engine.snapshot("X")
    assert now.faults.get("rewound", 0) <= 1
    assert (np.diff(np.concatenate([x.estimates["time"] for x in output.readings])) > 0).all()
    assert now.estimate.forecast[5] == pytest.approx(forecast(times, prices), rel=0.03)


@pytest.mark.parametrize("name", ["halt_filled_100_days", "block_print_twice"])
def test_a_filled_halt_and_a_block_of_real_files_do_not_page(data, name):
    assert pages.pages_of(data / "faults-2" / f"{name}.csv") == []
