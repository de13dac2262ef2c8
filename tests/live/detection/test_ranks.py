import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.live.constants import CONSTANTS
from monitor.live.detection import evidence, levels, ranks
from monitor.live.detection.scale_state import RECENT
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import thresholds_for
from monitor.times import DAY
from tests.live.detection.drive import events, fresh, regimes

CONST = CONSTANTS.detection
sizes = st.floats(1e-30, 1e30)


def plain_ratios(earlier, low, high):
    """The likelihood ratios for changes by 2, 4, 1/2 and 1/4, from their definition."""
    keys = np.array([ranks.key(value) for value in earlier], int)
    above = np.sum(keys > ranks.key(high)) / (len(keys) + 1)
    tied = (np.sum(keys >= ranks.key(low)) + 1) / (len(keys) + 1)
    powers = 1 / np.array([2, 4, 1 / 2, 1 / 4])
    return (tied**powers - above**powers) / (tied - above)


def ratios(rank):
    rise, fall = np.zeros((2, 2))
    ranks.update_sr_up(rise, rank, np.inf)
    ranks.update_sr_down(fall, rank, np.inf)
    return np.append(rise, fall)


@given(sizes, sizes)
def test_keys_sort_as_values_do_and_part_those_one_percent_apart(one, other):
    low, high = sorted([one, other])
    assert 0 == ranks.key(0.0) < ranks.key(low) <= ranks.key(high) < ranks.key(1.01 * high) < 2**15


@given(st.lists(st.sampled_from([0.0, 1.0, 2.0]) | sizes, min_size=1, max_size=40))
def test_likelihood_ratios_equal_their_definition(values):
    *earlier, new = values
    reference = np.zeros(RECENT, np.int16)
    reference[: len(earlier)] = [ranks.key(value) for value in earlier]
    rank = ranks.rank_in(reference, len(earlier), new / 1.1, new * 1.1)
    assert ratios(rank) == pytest.approx(plain_ratios(earlier, new / 1.1, new * 1.1))


@given(st.lists(st.integers(0, 6), min_size=1, max_size=40))
def test_likelihood_ratios_average_one_however_many_values_are_tied(values):
    keys, total = np.array([ranks.key(float(value)) for value in values], np.int16), 0
    for i, new in enumerate(map(float, values)):
        reference = np.append(np.delete(keys, i), np.int16(0))
        total += ratios(ranks.rank_in(reference, len(values) - 1, new, new))
    assert total / len(values) == pytest.approx(np.ones(4))


def test_evidence_equals_its_plain_recursion_after_the_rings_have_wrapped():
    values = np.abs(np.round(regimes((30, 3)), 1))
    state, recent, regime = fresh()[0], np.zeros(4), np.zeros(4)
    for row, value in enumerate(values):
        evidence.observe(state, value, np.inf, row, CONST)
        state["count"] += 1
        ties = value / CONST.tie, value * CONST.tie
        recent = (1 + recent) * plain_ratios(values[:row][-RECENT:], *ties)
        regime = (1 + regime) * plain_ratios(values[:row][-ranks.REFERENCE :], *ties)
    further = regime[:2] @ [0.75, 0.25]
    rise, fall = 0.8 * recent[:2] @ [0.75, 0.25] + 0.2 * further, regime[2:] @ [0.75, 0.25] / 8
    assert evidence.weigh(state, 0.8, CONST) == pytest.approx((rise, fall, further))


@pytest.mark.parametrize("zeros", [0, 0.95])
def test_levels_equal_plain_means_where_no_return_stands_out(zeros):
    random = np.random.default_rng(0)
    values = random.uniform(1, 2, 700) * (random.random(700) >= zeros)
    states = fresh()
    events(values, state=states)
    found = np.array(
        levels.before_and_now(states[0], thresholds_for(DAY, Sensitivity()), CONST, 100.0)
    )
    assert found * states["unit"] == pytest.approx([values[-140:-20].mean(), values[-20:].mean()])
    assert states["baseline"] * states["unit"] == pytest.approx(values[:-20].mean(), rel=0.2)
