import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from monitor.live.detection import episodes
from monitor.times import DAY
from tests.live.detection.drive import STRICT, episodes_of, events, fresh, regimes, story
from tests.support.noise import correlated

MINOR = STRICT | {"major": 100}


def share(check, *parts, runs=40, **sensitivity):
    found = (episodes_of(regimes(*parts, seed=seed), **sensitivity) for seed in range(runs))
    return np.mean([bool(check(one)) for one in found])


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(800, 2)], ["rise began", "rise ended"]),
        ([(800, 10)], ["rise began", "rise ended"]),
        ([(60, 4), (300, 1)], ["rise began", "rise ended"]),
        ([(600, 0.4)], ["fall began", "fall ended"]),
        ([(100, 3), (800, 12)], ["rise began", "rise escalated", "rise ended"]),
        ([(130, 0.3), (300, 0.03)], ["fall began", "fall escalated", "fall ended"]),
        ([(100, 0.4), (60, 4)], ["fall began", "fall ended", "rise began"]),
        ([(800, 3), (100, 1)], ["rise began", "rise ended", "fall began"]),
    ],
)
def test_each_regime_gives_one_episode_and_each_leg_one_event(parts, expected):
    wanted = [f"minor {words}" for words in expected]
    assert share(lambda found: story(found) == wanted, *parts, **MINOR) >= 0.85


def test_an_episode_ends_soon_after_its_regime_and_not_before():
    def timely(found):
        return 660 < found[-1].time // DAY < 700

    assert share(timely, (60, 4), (300, 1), **MINOR) >= 0.9


def test_an_event_has_the_onset_and_size_of_its_regime():
    firsts = [events(regimes((60, 3), seed=seed), **MINOR)[0] for seed in range(100)]
    lows, highs = np.array([event.onset_interval for event in firsts]).T // DAY
    assert np.mean((lows <= 600) & (highs >= 600)) >= 0.85
    assert np.median([abs(event.onset // DAY - 600) for event in firsts]) <= 3
    assert np.median([event.ratio for event in firsts]) == pytest.approx(3, rel=0.2)


def test_a_further_leg_has_its_own_onset_and_is_sized_against_the_level_before_the_episode():
    began, escalated, ended = events(regimes((100, 3), (800, 12)), **MINOR)
    assert escalated.onset // DAY == pytest.approx(700, abs=10)
    assert escalated.ratio == pytest.approx(12, rel=0.35)
    assert ended.onset == escalated.onset
    assert began.id == escalated.episode == ended.episode


def test_an_episode_that_has_faded_is_ended_by_an_event_before_the_next_begins():
    def renewed(found):
        wanted = ["minor rise began", "minor rise ended", "minor rise began"]
        return story(found) == wanted and found[1].time < 700 * DAY < found[2].time

    assert share(renewed, (20, 4), (80, 1.1), (30, 7), **MINOR) >= 0.8


@pytest.mark.parametrize(
    ("parts", "pages"),
    [([(300, 2)], 0), ([(300, 0.1)], 0), ([(300, 10)], 1), ([(100, 8), (100, 40)], 2)],
)
def test_each_major_leg_pages_once_and_nothing_else_does(parts, pages):
    def paged(found):
        return sum(event.is_major and event.direction == "rise" for event in found) == pages

    assert share(paged, *parts, **STRICT, major=5) >= 0.9


def test_a_change_below_the_smallest_raises_nothing():
    assert share(len, (300, 2), **STRICT) == 1
    assert share(len, (300, 2), **STRICT | {"min_change": 4}) == 0


@pytest.mark.parametrize(("factor", "most"), [(2, 30), (4, 10)])
def test_delay_at_one_false_alert_in_5000_bars(factor, most):
    delays = []
    for seed in range(150):
        found = events(
            regimes((300, factor), seed=seed), false_alert_every=5000 * DAY, min_change=1
        )
        rows = [e.time // DAY for e in found if e.kind == "began" and e.direction == "rise"]
        delays.append(min((row for row in rows if row >= 500), default=900) - 599)
    assert np.mean([delay for delay in delays if delay > 0]) <= most


@pytest.mark.parametrize("scale", [1e-100, 1e-5, 1e100])
def test_events_do_not_depend_on_the_scale(scale):
    returns = np.round(regimes((100, 3), (200, 12), (200, 1)))
    plain, scaled = events(returns), events(returns * scale)
    assert len(plain) >= 4
    assert [replace(e, ratio=0) for e in scaled] == [replace(e, ratio=0) for e in plain]
    assert [e.ratio for e in scaled] == pytest.approx([e.ratio for e in plain])


def test_one_huge_return_neither_raises_an_event_nor_hides_a_later_doubling():
    caught = 0
    for seed in range(40):
        returns = regimes((200, 2), seed=seed)
        returns[540] = 1000
        found = events(returns, **STRICT)
        assert not any(540 <= event.time // DAY < 600 for event in found)
        caught += "minor rise began" in story(e for e in found if e.time >= 600 * DAY)
    assert caught >= 36


def test_a_rise_is_found_and_sized_where_nine_returns_in_ten_are_zero():
    returns = np.round(regimes((100, 4)) / 4.3)
    assert np.mean(returns[:600] == 0) > 0.88
    first = events(returns, **STRICT)[0]
    assert first.direction == "rise"
    assert 600 < first.time // DAY < 640
    assert 3 < first.ratio < 15


def test_constant_returns_raise_nothing_and_blind_nothing():
    assert events(np.zeros(1000)) == events(np.full(1000, 0.01)) == []
    first = events(regimes((100, 1), calm=600) * (np.arange(700) >= 600))[0]
    assert first.direction == "rise"
    assert np.isfinite(first.ratio)


def test_there_are_no_events_until_warm():
    state = fresh()
    returns = regimes((45, 50), calm=100)
    assert events(returns[:70], state=state) == []
    assert episodes.warmth(state[0]["count"]) == 0.5
    assert events(returns)[0].time == 139 * DAY


def test_time_that_steps_back_changes_no_decision():
    returns, times = regimes((60, 4)), np.arange(660) * DAY
    times[300] = 0
    assert story(events(returns, times=times, **STRICT)) == story(events(returns, **STRICT))


def test_an_open_episode_goes_on_under_another_sensitivity():
    returns, state = regimes((60, 4), (100, 1)), fresh()
    (began,) = events(returns[:640], state=state, **MINOR)
    times = np.arange(640, 760) * DAY
    (ended,) = events(returns[640:], times=times, state=state, **MINOR | {"min_change": 3})
    assert (ended.kind, ended.episode) == ("ended", began.id)


def every_kind_of_event():
    returns = regimes((70, 3), (60, 14), (60, 1), (160, 0.2), calm=200)
    shared = correlated(np.random.default_rng(0), np.repeat([0, 0.9, 0], [200, 100, 100]), 4)
    found = events(returns) + events(shared.T.copy(), "correlation")
    return [(event.id, event.severity, event.onset, round(event.ratio, 3)) for event in found]


def test_the_compiled_steps_equal_the_same_code_as_plain_python(request):
    script = (
        "import pickle, sys; from tests.live.detection.test_episodes import every_kind_of_event;"
        "sys.stdout.buffer.write(pickle.dumps(every_kind_of_event()))"
    )
    plain = subprocess.check_output(
        [sys.executable, "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=request.config.rootpath,
    )
    compiled = every_kind_of_event()
    assert len(compiled) >= 6
    assert pickle.loads(plain) == compiled
