import numpy as np
import pytest

from monitor.times import MINUTE
from tests.support import alerts, calendars, first_days, noise

each_rhythm = pytest.mark.parametrize("rhythm", first_days.RHYTHMS)


@each_rhythm
def test_the_budget_holds_while_the_rhythm_is_learned(rhythm):
    assert first_days.spent(np.random.default_rng(3), rhythm, 500) <= 1.5


@each_rhythm
def test_a_tenfold_rise_on_those_days_is_found_at_once(rhythm):
    delays = first_days.delays(np.random.default_rng(4), rhythm, 10, 60)
    assert delays.max() < 20
    assert np.median(delays) <= 5


def test_a_tenfold_rise_on_the_first_day_pages():
    returns = noise.seasonal(np.random.default_rng(5), (30, 1200))
    returns[:, 1000:] *= 10
    events = alerts.watch(returns, calendars.always(1200, MINUTE), MINUTE)
    assert len({event.symbol for event in events if event.page}) == 30


def test_a_doubling_after_a_level_past_is_still_found():
    delays = first_days.delays(np.random.default_rng(6), "None", 2, 200)
    assert np.isfinite(delays).mean() >= 0.85
    assert np.median(delays) <= 35
