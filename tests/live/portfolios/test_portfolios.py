from dataclasses import replace

import numpy as np
import pytest

from connectors.errors import InputError
from monitor.live.config import Split, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.portfolios.positions import Book, Position
from monitor.settings import EngineSettings
from monitor.times import DAY, HOUR
from tests.support.portfolios import (
    FIRST_DAY,
    book_of,
    config_of,
    names_of,
    panel,
    prices_of,
    ticks_of,
)

SIZES = np.array([3.0, -1, 2, 0.5, -2, 1])
RETURNS = panel(500, len(SIZES))
PRICES = prices_of(RETURNS)


def played(config, prices=PRICES, **asked):
    engine = Engine(config)
    return engine, engine.update(ticks_of(prices), **asked)


def column(output, field, name="book"):
    return np.concatenate([x.columns()[field] for x in output.readings if x.symbol == name])


def risk(engine, name="book"):
    return engine.snapshot(name).reading()["value_at_risk"]


def events_of(output, name="book"):
    return [event for event in output.events if event.symbol == name]


def copy_of(engine, config):
    other = Engine(config)
    for name in engine.symbols():
        other.load(name, engine.dump(name))
    other.resume()
    return other


@pytest.mark.parametrize(
    ("kind", "sizes", "gains"),
    [
        ("weight", SIZES / 10, RETURNS[1:] @ SIZES / 10),
        ("value", SIZES * 1000, RETURNS[1:] @ SIZES * 1000),
        ("quantity", SIZES * 10, np.diff(PRICES, axis=0) @ SIZES * 10),
    ],
)
def test_a_book_moves_by_the_sum_of_its_positions_gains(kind, sizes, gains):
    _, output = played(config_of(book_of(kind, sizes)), readings=True)
    moves = column(output, "move")
    assert len(moves) > 300
    assert moves == pytest.approx(gains[-len(moves) :], abs=1e-9)
    assert set(column(output, "coverage")) == {1}


def test_on_closes_a_book_has_the_readings_of_a_symbol_with_its_index():
    closes = SymbolConfig(DAY, 300, whole_bars=False)
    book, _ = played(replace(config_of(book_of("weight", SIZES / 10)), default=closes))
    symbol, _ = played(config_of(), prices_of(RETURNS @ SIZES[:, None] / 10))
    ours, theirs = book.snapshot("book").reading(), symbol.snapshot("S0000").reading()
    for field in ("forecast", "value_at_risk", "expected_shortfall_short", "u0"):
        assert ours[field] == pytest.approx(theirs[field])


def test_a_bar_has_the_size_of_its_members_moves():
    _, output = played(config_of(book_of("value", SIZES)), keep_bars=True)
    sizes = np.sqrt(RETURNS**2 @ SIZES**2 + 0.25 * (RETURNS @ SIZES) ** 2)
    assert output.bars["book"]["size"][1:] == pytest.approx(sizes[1:], rel=1e-6)


def test_contributions_follow_the_covariances_and_add_up():
    engine, _ = played(config_of(book_of("value", SIZES)))
    parts = sorted(engine.snapshot("book").positions()["contributions"], key=lambda x: x["symbol"])
    gains = RETURNS[1:] @ SIZES
    aged = gains * 0.985 ** np.arange(len(gains))[::-1]
    slopes = aged @ RETURNS[1:] / (aged @ gains)
    assert [x["beta"] for x in parts] == pytest.approx(slopes * np.abs(SIZES).sum())
    assert [x["own_move"] for x in parts] == pytest.approx(RETURNS[-1] - slopes * gains[-1])
    assert sum(x["value_at_risk"] for x in parts) == pytest.approx(risk(engine))
    assert parts[4]["value_at_risk"] < parts[0]["value_at_risk"]


@pytest.mark.parametrize("members", [2, 6])
def test_a_silent_member_lowers_the_coverage_and_freezes_nothing(members):
    prices, sizes = PRICES[:, :members].copy(), SIZES[:members]
    prices[480:, 1] = np.nan
    now = played(config_of(book_of("value", sizes)), prices)[0].snapshot("book")
    assert now.time == FIRST_DAY + 499 * DAY
    assert now.holdings.coverage == pytest.approx(1 - 1 / np.abs(sizes).sum())
    assert now.holdings.missing == ("S0001",)


@pytest.mark.parametrize("halt", [1, 3, 12])
def test_the_move_across_a_halt_is_counted_when_it_ends(halt):
    prices = PRICES.copy()
    prices[400 : 400 + halt, 0] = np.nan
    prices[400 + halt :, 0] *= 0.7
    engine, output = played(config_of(book_of("quantity", SIZES)), prices, readings=True)
    assert (column(output, "coverage") < 1).sum() == halt + (halt > 5)
    assert column(output, "move")[-100:].min() < -0.15 * SIZES[0] * prices[399, 0]
    if halt < 5:
        assert engine.snapshot("book").price == pytest.approx(prices[-1] @ SIZES)


def test_a_position_that_never_has_a_price_is_named():
    book = book_of("quantity", [1, 1, 1, 1], [*names_of(3), "TYPO"])
    now = played(config_of(book))[0].snapshot("book")
    assert (now.holdings.missing, now.holdings.coverage) == (("TYPO",), 0.75)
    assert now.time == FIRST_DAY + 499 * DAY


@pytest.mark.parametrize("leap", [8 * DAY, 9000 * DAY])
@pytest.mark.parametrize("members", [2, 6])
def test_one_members_future_times_close_no_bar_of_the_others(members, leap):
    ticks = ticks_of(PRICES[:, :members])
    ticks.times[300 * members : 303 * members : members] += leap
    engine = Engine(config_of(book_of("value", np.ones(members))))
    output = engine.update(ticks, readings=True)
    assert np.diff(column(output, "time")).tolist() == [DAY] * (len(column(output, "time")) - 1)
    assert column(output, "coverage").min() == pytest.approx(1 - 1 / members)
    assert engine.snapshot("book").holdings.coverage == 1


def test_a_page_names_its_drivers_and_its_breadth():
    pages = []
    for crashed in ([2], slice(None)):
        returns = RETURNS.copy()
        returns[450, crashed] = -0.4
        output = played(config_of(book_of("value", np.abs(SIZES))), prices_of(returns))[1]
        pages.append(next(event for event in events_of(output) if event.page))
    assert [page.time for page in pages] == [FIRST_DAY + 450 * DAY] * 2
    assert (pages[0].drivers[0], pages[0].breadth < 0.5) == ("S0002", True)
    assert (pages[1].drivers[0], pages[1].breadth, len(pages[1].drivers)) == ("S0000", 1, 5)
    assert "S0002" in pages[0].summary


def test_the_events_of_a_book_in_money_speak_of_its_loss():
    returns = RETURNS.copy()
    returns[400, 0] = -0.4
    returns[401:430] *= 4
    events = events_of(played(config_of(book_of("value", 1e6 * SIZES)), prices_of(returns))[1])
    shock = next(event for event in events if event.kind == "shock")
    assert shock.summary.startswith(f"book lost {-1e6 * SIZES @ returns[400]:,.0f} on the day")
    end = next(event for event in events if event.kind == "ended" and event.direction == "rise")
    assert end.summary.endswith(
        f"against {end.volatility_before:,.0f} before, and the portfolio lost {-end.move:,.0f}."
    )
    assert not any(word in event.summary for event in events for word in ("price", "units"))


@pytest.mark.parametrize("name", ["book", "basket", "market"])
def test_a_renamed_member_goes_on_as_if_it_had_always_had_its_name(name):
    def config(names, **renames):
        book, baskets = book_of("value", SIZES, names), {"basket": tuple(names)}
        return config_of(book, baskets=baskets, market="*", renames=renames)

    old, ticks, cut = names_of(len(SIZES)), ticks_of(PRICES), 450 * len(SIZES) + 2
    new = ["Z", *old[1:]]
    before, after, always = Engine(config(old)), Engine(config(new, S0000="Z")), Engine(config(new))
    before.update(ticks[:cut])
    for stored in before.symbols():
        after.load({"S0000": "Z"}.get(stored, stored), before.dump(stored))
    after.update(replace(ticks, symbols=new)[cut:])
    always.update(replace(ticks, symbols=new))
    went_on, expected = after.window_snapshot(name), always.window_snapshot(name)
    assert went_on.snapshot.bars == expected.snapshot.bars
    assert went_on.returns == pytest.approx(expected.returns)


def dated(start, *sizes):
    later = (
        Position(name, x, FIRST_DAY + start * DAY)
        for name, x in zip(names_of(6), sizes, strict=False)
    )
    return Book("value", (*book_of("value", SIZES).positions[:2], *later))


def test_a_dated_book_has_its_new_risk_at_once_and_raises_no_page():
    new = (0, 50, 100, 100, 100, 100)
    _, changed = played(config_of(dated(400, *new)), readings=True)
    _, before = played(config_of(book_of("value", SIZES[:2])), readings=True)
    _, after = played(config_of(book_of("value", new)), readings=True)
    risks = [column(output, "value_at_risk") for output in (changed, before, after)]
    assert risks[0][:-100] == pytest.approx(risks[1][:-100])
    assert risks[0][-100:] == pytest.approx(risks[2][-100:], rel=0.02)
    assert not any(event.page for event in events_of(changed))


@pytest.mark.parametrize("is_sold", [False, True])
def test_a_storm_ends_under_its_own_id_after_the_book_has_changed(is_sold):
    returns = RETURNS.copy()
    returns[398, 0] = -0.4
    book = dated(400, 0 if is_sold else 30, 1, 1)
    events = events_of(played(config_of(book), prices_of(returns))[1])
    shock, end = (event for event in events if event.is_of_storm)
    assert (end.kind, end.episode) == ("subsided", shock.id)
    assert (end.time < FIRST_DAY + 400 * DAY) == is_sold
    # The earlier level is of the same positions as the level that it is compared with.
    scale = end.volatility_before / shock.volatility_before
    assert scale == pytest.approx(1 if is_sold else 10, rel=0.3)


@pytest.mark.parametrize("old", [None, book_of("value", SIZES[:2]), book_of("value", SIZES / 99)])
def test_a_book_that_is_new_at_a_restart_has_its_risk_at_once(old):
    config = config_of(book_of("value", SIZES))
    engine = copy_of(played(config_of(old), PRICES[:450])[0], config)
    assert risk(engine) == pytest.approx(risk(played(config, PRICES[:450])[0]), rel=0.02)
    output = engine.update(ticks_of(PRICES)[450 * len(SIZES) :])
    assert risk(engine) == pytest.approx(risk(played(config)[0]), rel=0.02)
    assert not any(event.page for event in events_of(output))


@pytest.mark.parametrize("start", [None, FIRST_DAY])
def test_a_quantity_is_in_the_shares_of_its_date_or_else_of_today(start):
    book, raw = book_of("quantity", SIZES), PRICES.copy()
    raw[:480, 0] *= 10
    held = book.positions
    if start:
        held = (Position("S0000", SIZES[0] / 10, start), *held[1:])
    splits = (Split("S0000", FIRST_DAY + 480 * DAY, 10),)
    engine, _ = played(config_of(Book("quantity", held), splits=splits), raw)
    assert engine.snapshot("book").price == pytest.approx(PRICES[-1] @ SIZES)
    assert risk(engine) == pytest.approx(risk(played(config_of(book))[0]), rel=0.25)


def test_the_market_is_the_mean_of_those_that_are_listed():
    prices = PRICES.copy()
    prices[:250, 0] = prices[300:, 1] = np.nan
    engine, output = played(config_of(market="S*"), prices, readings=True)
    means = np.nanmean(prices[1:] / prices[:-1] - 1, axis=1)
    assert column(output, "move", "market")[-300:] == pytest.approx(means[-300:])
    now = engine.snapshot("market").holdings
    assert (now.coverage, len(now.symbols)) == (1, 5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"baskets": {"book": ("A", "B")}}, "names two"),
        ({"overrides": {"S0001": SymbolConfig(HOUR)}}, "same bar"),
        ({"overrides": {"S0001": SymbolConfig(DAY, log=False)}}, "give quantities"),
    ],
)
def test_a_book_that_cannot_be_added_up_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        config_of(book_of("value", SIZES), **settings)


def test_a_members_scheduled_event_adds_its_variance_and_its_part_of_the_risk(tmp_path):
    (calendar := tmp_path / "calendar.csv").write_text("date,symbol\n2025-05-15,S0001\n")
    assert np.datetime64(FIRST_DAY + 500 * DAY, "ns") == np.datetime64("2025-05-15")
    settings = {"bar": "1d", "portfolios": {"book": book_of("value", 10 * SIZES[::-1])}}
    plain, _ = played(EngineSettings(**settings).config())
    config = EngineSettings(calendar=str(calendar), **settings).config()
    engine, _ = played(config)

    def variance(engine, name, bars):
        reading = engine.snapshot(name).reading()
        return reading["forecast"][bars] ** 2 / reading["bars_per_year"]

    def part(engine):
        parts = engine.snapshot("book").positions()["contributions"]
        return next(x["value_at_risk"] for x in parts if x["symbol"] == "S0001") / risk(engine)

    for bars in (1, 22):
        book, member = (
            variance(engine, x, bars) - variance(plain, x, bars) for x in ("book", "S0001")
        )
        assert book == pytest.approx(20**2 * member, rel=1e-4)
        assert book > 0
    assert part(engine) > part(plain) + 0.05
    added = copy_of(played(replace(config, portfolios={}))[0], config)
    assert risk(added) == pytest.approx(risk(engine), rel=0.02)
