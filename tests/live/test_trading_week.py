import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE
from tests.live.feed import START, clock, noise, walk, watched

BAR = 5 * MINUTE
WEEKDAY = (clock(24 * 288, BAR) - START) // DAY % 7
HOURS = clock(24 * 288, BAR) % DAY / HOUR


@pytest.mark.parametrize(
    ("trading", "expected"),
    [
        (WEEKDAY >= 0, 365.25 * 288),
        (np.arange(24 * 288) // 288 != 16, 365.25 * 288),
        (WEEKDAY < 5, 252 * 288),
        ((WEEKDAY < 5) & (HOURS >= 14.5) & (HOURS < 21), 252 * 77),
    ],
    ids=["always", "one outage", "weekdays", "sessions"],
)
def test_a_short_window_is_annualised_by_the_whole_week(trading, expected):
    times = clock(24 * 288, BAR)[trading]
    _, detail = watched(times, walk(noise(len(times) - 1)), bar=BAR, window=50)
    assert detail.snapshot.estimate.bars_per_year == pytest.approx(expected, rel=0.005)
