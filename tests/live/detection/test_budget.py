import numpy as np
import pytest

from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.detection.thresholds import thresholds_for
from monitor.times import DAY, HOUR, MINUTE, SECOND, YEAR
from tests.support import alerts, calendars, noise


@pytest.mark.parametrize("name", alerts.NOISES)
def test_false_alerts_keep_the_budget_whatever_the_tails_ties_and_seasonality(name):
    times, after = calendars.always(20_000, MINUTE), slice(alerts.LEARNING, None)
    random, make = np.random.default_rng(1), alerts.NOISES[name]
    least = 0 if name == "Price grid of 4σ" else 0.5  # So coarse a price must also have travelled.
    assert least <= alerts.spent(random, make, times, MINUTE, 2 * DAY, 1, 25, after) <= 1.5


@pytest.mark.parametrize(
    ("times", "bar", "every"),
    [
        (calendars.weekdays(20_000), DAY, 5 * YEAR),
        (calendars.sessions(20_000), MINUTE, 10 * DAY),
    ],
    ids=["weekdays", "sessions"],
)
def test_the_budget_is_in_time_on_the_calendar_of_the_data(times, bar, every):
    random = np.random.default_rng(2)
    assert 0.55 <= alerts.spent(random, noise.gaussian, times, bar, every, 1, 20) <= 1.3


def test_a_fleet_shares_its_budget():
    assert thresholds_for(MINUTE, Sensitivity(DAY, fleet_size=1000)) == thresholds_for(
        MINUTE, Sensitivity(1000 * DAY)
    )


@pytest.mark.parametrize(
    ("bar", "bars", "min_change", "major"),
    [
        (SECOND, 2_592_000, 1.5, 5),
        (MINUTE, 43_200, 1.5, 5),
        (HOUR, 1095, 1.7, 3.87),
        (DAY, 1095, 1.85, 3),
    ],
)
def test_defaults_suit_the_bar(bar, bars, min_change, major):
    made = thresholds_for(bar, Sensitivity())
    assert (made.run_length, made["min_change"], made["major"]) == (bars, min_change, major)


@pytest.mark.parametrize(
    ("sensitivity", "message"),
    [
        (Sensitivity(HOUR), "one in 60 bars of 1m.*make false_alert_every longer"),
        (Sensitivity(10**6 * YEAR, 1000), "over 1,000 symbols.*make false_alert_every shorter"),
        (Sensitivity(fleet_size=0), "fleet_size"),
        (Sensitivity(min_change=0.5), "min_change .* 1 or more, not 0.5"),
        (Sensitivity(min_change=np.nan), "min_change"),
        (Sensitivity(major=np.inf), "major"),
    ],
)
def test_a_setting_out_of_range_is_refused_by_name(sensitivity, message):
    with pytest.raises(ValueError, match=message):
        thresholds_for(MINUTE, sensitivity)
