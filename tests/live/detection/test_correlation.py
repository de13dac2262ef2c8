from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.live.detection import share_test
from monitor.times import DAY
from tests.live.detection.drive import STRICT, events, fresh, story
from tests.support import plain
from tests.support.noise import correlated


def basket(*parts, seed=0, members=2, freedom=4):
    bars, levels = zip(*parts, strict=True)
    random = np.random.default_rng(seed)
    return correlated(random, np.repeat(levels, bars), members, freedom).T.copy()


@given(st.lists(st.sampled_from([-2.0, -1e-300, 0.0, 3.0]), max_size=8))
def test_agreement_equals_a_count_over_pairs(returns):
    pairs = [a == b for a, b in combinations([r > 0 for r in returns if r], 2)]
    expected = np.mean(pairs) if pairs else np.nan
    assert plain.agreement(np.array(returns, float)) == pytest.approx(expected, nan_ok=True)


def test_the_best_split_equals_a_plain_search():
    returns, state = basket((260, 0.2), (40, 0.7), members=4), fresh("correlation")
    events(returns, "correlation", state=state)
    shares = np.array([plain.agreement(row) for row in returns[-200:]])

    def error(bars):
        return shares[:-bars].var() * (200 - bars) + shares[-bars:].var() * bars

    bars, old, new = share_test.best_split(state[0], 200, 1, 10)
    assert bars == min(range(10, 191), key=error)
    assert new / (1 + new) == pytest.approx(shares[-bars:].mean(), abs=0.02)
    assert old / (1 + old) == pytest.approx(shares[:-bars].mean(), abs=0.02)


@pytest.mark.parametrize("members", [2, 5])
def test_a_correlation_from_02_to_08_raises_one_event_with_its_onset(members):
    runs = [basket((700, 0.2), (400, 0.8), seed=seed, members=members) for seed in range(60)]
    found = [events(returns, "correlation", **STRICT) for returns in runs]
    single = [one[0] for one in found if story(one) == ["minor rise began"]]
    assert len(single) >= 54
    assert {event.feature for event in single} == {"correlation"}
    assert np.median([abs(event.onset // DAY - 700) for event in single]) <= 15
    assert np.mean([e.onset_interval[0] <= 700 * DAY <= e.onset_interval[1] for e in single]) > 0.75


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(600, 0.8), (300, 0.2)], ["fall began"]),
        ([(600, 0.2), (900, 0.8)], ["rise began", "rise ended"]),
        ([(600, 0.2), (200, 0.8), (300, 0.2)], ["rise began", "rise ended"]),
        ([(600, 0.1), (250, 0.7), (200, 0.98)], ["rise began", "rise escalated"]),
        ([(600, 0.9), (200, 0.999), (200, 0)], ["rise began", "rise ended", "fall began"]),
    ],
)
def test_each_regime_gives_one_episode(parts, expected):
    runs = [basket(*parts, seed=seed, members=5) for seed in range(20)]
    stories = [story(events(returns, "correlation", **STRICT)) for returns in runs]
    assert stories.count([f"minor {words}" for words in expected]) >= 16


@pytest.mark.parametrize("freedom", [None, 4])
@pytest.mark.parametrize(("members", "level"), [(2, 0.2), (2, 0.9), (6, 0.5)])
def test_an_unchanging_basket_keeps_the_budget(members, level, freedom):
    returns = basket((100_000, level), members=members, freedom=freedom)
    found = events(returns, "correlation", false_alert_every=1000 * DAY, min_change=1)
    assert 10 <= sum(event.kind == "began" for event in found) <= 100


def test_no_change_of_a_members_volatility_matters():
    returns = basket((700, 0.2), (400, 0.8))
    louder = returns * np.where(np.arange(1100)[:, None] > 300, [100, 0.1], 1)
    assert events(louder, "correlation") == events(returns, "correlation") != []
