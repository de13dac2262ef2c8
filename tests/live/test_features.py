"""The features other than volatility: drift, autocorrelation, fields and a user's own function."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE, SECOND, WEEK, iso
from tests.live.feed import clock, messy, noise, send, walk
from tests.support import features, pages
from tests.support.features import CHANGE_AT, NOISES, VOLUME
from tests.support.market_data import series_in

CASES = [(feature, name) for feature, noises in NOISES.items() for name in noises]


def engine_of(*chosen, bar=MINUTE, **settings):
    return Engine(EngineConfig(SymbolConfig(bar, features=chosen, **settings)))


def level(engine):
    return engine.snapshot("X").others[0].estimate.level


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize(("feature", "name"), CASES)
def test_false_episodes_keep_the_budget(feature, name, daily):
    assert features.spent(feature, NOISES[feature][name], daily, symbols=10) <= 1.5


@pytest.mark.parametrize(("feature", "name"), CASES)
def test_the_span_reports_a_false_change_about_one_time_in_ten(feature, name):
    assert 0.07 <= features.share_changed(feature, NOISES[feature][name], symbols=600) <= 0.14


@pytest.mark.parametrize("make", [features.bouncing, features.surging])
@pytest.mark.parametrize("feature", ["mean", "autocorrelation"])
def test_a_bounce_or_a_change_of_volatility_is_no_change_of_another_feature(feature, make):
    assert features.spent(feature, make, symbols=10) <= 1.5


@pytest.mark.parametrize("feature", NOISES)
def test_a_change_is_seen_within_200_bars_and_its_interval_covers(feature):
    delays, covered = features.detections(feature, 100)
    assert len(delays) >= 95
    assert covered.mean() >= 0.8


@pytest.mark.parametrize(
    ("feature", "before", "since"),
    [("mean", 0, 6e-4), ("autocorrelation", 0, 0.6), (VOLUME, 1133, 3400)],
)
def test_the_headline_has_the_true_levels_and_start(feature, before, since):
    ticks = features.ticks_of(*features.changing(feature, 30, after=300))
    regimes = [x.others[0].estimate.regime for x in features.watch(ticks, feature)[0].snapshots()]
    assert np.median([one.level for one in regimes]) == pytest.approx(since, rel=0.15)
    assert np.median([one.before for one in regimes]) == pytest.approx(before, abs=0.15 * since)
    starts = [(one.start - ticks.times[0]) / MINUTE for one in regimes]
    assert np.median(starts) == pytest.approx(CHANGE_AT, abs=25)


def test_a_lasting_change_ends_as_settled_and_one_that_is_undone_does_not():
    volumes = np.exp(noise(3000, size=0.2)) * np.repeat([1, 5, 25, 5], [1000, 1000, 100, 900])
    events = send(engine_of(VOLUME), clock(3000), walk(noise(2999)), volume=volumes)
    story = [(event.kind, event.settled) for event in events]
    assert story == [("began", False), ("ended", True), ("began", False), ("ended", False)]
    assert events[0].ratio == pytest.approx(events[0].level_since / events[0].level_before)
    assert "volume has risen, to" in events[0].summary
    assert "now counts as normal" in events[1].summary


@pytest.mark.parametrize("paging", [(), (VOLUME,)])
def test_a_feature_pages_only_if_it_was_asked_to(paging):
    volumes = np.exp(noise(1100, size=0.2)) * np.repeat([1, 0.1], [1000, 100])
    engine = engine_of(VOLUME, paging=paging)
    (event,) = send(engine, clock(1100), walk(noise(1099)), volume=volumes)
    assert (event.direction, event.page) == ("fall", bool(paging))
    assert engine.snapshot("X").others[0].page_stands == bool(paging)


@pytest.mark.parametrize(("name", "expected"), [("volume", 60), ("spread", 10)])
def test_a_volume_adds_up_over_a_bar_and_a_spread_is_averaged(name, expected):
    times, prices = clock(1201, 10 * SECOND), walk(noise(1200))
    prices[600] *= 10  # A bad print is held, and its bar stays open meanwhile.
    engine = engine_of(f"field:{name}")
    send(engine, times, prices, final=False, **{name: np.resize([5, 15], 1201)})
    assert engine.window_snapshot("X", feature=f"field:{name}").returns.tolist() == [expected] * 200


def test_a_users_own_function_is_watched_like_any_feature():
    def falls(returns):
        return np.where(returns < 0, 1.0, 0.0)

    returns = noise(1300) - np.repeat([0, 1.5e-3], [1100, 200])
    engine = engine_of(falls)
    first = send(engine, clock(1301), walk(returns))[0]
    assert (first.feature, first.direction) == ("falls", "rise")
    assert abs(first.onset - clock(1301)[1101]) < 20 * MINUTE
    assert level(engine) == pytest.approx(0.9, abs=0.1)


def test_a_function_that_does_not_return_a_value_for_each_return_is_refused():
    with pytest.raises(ValueError, match="one value for each return"):
        send(engine_of(np.mean), clock(10), walk(noise(9)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": ("drift",)}, "unknown feature 'drift': choose volatility, mean"),
        ({"features": ("field:",)}, "unknown feature"),
        ({"features": ("mean", "mean")}, "mean is given twice"),
        ({"paging": ("mean",)}, "not among the features"),
        ({"further_bars": (MINUTE,)}, "1m is given twice"),
    ],
)
def test_a_wrong_choice_is_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        SymbolConfig(**settings)


def test_batches_and_restarts_change_no_event_reading_or_state():
    ticks = messy(12_000, 1, symbols=("A", "B"))
    volumes = np.exp(noise(12_000, size=0.3)) * np.repeat([1, 8], [9000, 3000])
    ticks = replace(ticks, fields={"volume": volumes})
    config = SymbolConfig(
        features=("volatility", "mean", "autocorrelation", VOLUME, np.abs),
        further_bars=(5 * MINUTE,),
        window=200,
    )

    def run(size):
        events, readings, dumps = [], [], {}
        for start in range(0, len(ticks), size):
            engine = Engine(EngineConfig(config, baskets={"pair": ("A", "B")}))
            for name, blob in dumps.items():
                engine.load(name, blob)
            output = engine.update(ticks[start : start + size], readings=True)
            events += output.events
            readings += (repr(row) for one in output.readings for row in one.to_json())
            dumps = {name: engine.dump(name) for name in engine.symbols()}
        return events, sorted(readings), dumps

    whole = run(len(ticks))
    assert {event.feature for event in whole[0]} >= {"volatility", VOLUME, "absolute"}
    assert run(97) == whole


def test_adding_or_removing_a_feature_keeps_the_others():
    times, prices = clock(600), walk(noise(599))
    before, after = engine_of("mean", "volatility"), engine_of("autocorrelation", "mean")
    send(before, times, prices)
    after.load("X", before.dump("X"))
    added, kept = after.snapshot("X").others
    assert (added.bars, kept) == (0, before.snapshot("X").others[0])


def test_volume_sees_a_change_of_feed_to_the_day_and_is_quiet_otherwise(data):
    for path in (path for path in series_in(data, "intraday-ohlc") if path.name.startswith("us")):
        began, times = features.volume_episodes(path), pages.prices_of(path).ticks.times
        assert len(began) <= np.ptp(times) / (2 * WEEK), path.name
        if "us1m_spy" in path.name:
            (feed,) = (event for event in began if iso(event.time).startswith("2026-01-22"))
            assert feed.onset // DAY == feed.time // DAY
