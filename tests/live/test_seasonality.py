from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.times import DAY, HOUR, MINUTE, utc_offsets
from tests.live.feed import START, clock, noise, walk, watched

MARCH = START + 69 * DAY  # 10 March 2024: New York's clocks go forward.


def busy(local):
    """Threefold volatility from 09:30 to 11:00."""
    return np.where((local % DAY >= 9.5 * HOUR) & (local % DAY < 11 * HOUR), 3.0, 1.0)


def contrast(detail, local):
    """How much larger the busy hours still are in market time, over the last four days."""
    size = np.abs(detail.returns)
    recent, hot = detail.times > detail.times[-1] - 4 * DAY, busy(local(detail.times)) > 1
    return size[recent & hot].mean() / size[recent & ~hot].mean()


def test_intraday_seasonality_is_divided_out_and_the_variance_kept():
    times = clock(12 * 1440)
    returns = noise(len(times)) * busy(times)
    _, detail = watched(times, walk(returns)[1:], window=6000)
    assert contrast(detail, lambda time: time) == pytest.approx(1, abs=0.15)
    assert detail.returns.std() == pytest.approx(returns[-6000:].std(), rel=0.1)


def test_noise_with_no_seasonality_is_left_as_it_is():
    returns = noise(10 * 1440)
    _, detail = watched(clock(len(returns) + 1), walk(returns), window=len(returns))
    assert detail.returns == pytest.approx(returns)


@pytest.mark.parametrize("day", [0, 1, 6])
def test_one_wild_afternoon_is_not_learned_as_a_habit(day):
    returns = noise((day + 4) * 1440)
    returns[day * 1440 + 800 : day * 1440 + 1100] *= 6
    _, detail = watched(clock(len(returns) + 1), walk(returns), window=3000)
    assert detail.returns == pytest.approx(returns[-3000:], rel=0.1)


def new_york(times):
    return times + utc_offsets(ZoneInfo("America/New_York"), times)


def test_a_session_is_followed_across_a_change_of_clocks():
    times = clock(25 * 1440, start=MARCH - 20 * DAY)
    local = new_york(times)
    trading = (local % DAY >= 9.5 * HOUR) & (local % DAY < 16 * HOUR) & ((local // DAY + 3) % 7 < 5)
    returns = noise(trading.sum()) * busy(local[trading])
    _, detail = watched(times[trading], walk(returns)[1:], window=6000)
    assert contrast(detail, new_york) == pytest.approx(1, abs=0.15)


def test_a_market_that_never_closes_follows_its_declared_zone():
    times = clock(20 * 1440, start=MARCH - 15 * DAY)
    prices = walk(noise(len(times)) * busy(new_york(times)))[1:]
    _, declared = watched(times, prices, window=6000, timezone="America/New_York")
    _, undeclared = watched(times, prices, window=6000)
    assert contrast(declared, new_york) == pytest.approx(1, abs=0.15)
    assert contrast(undeclared, new_york) > 1.3


def test_the_forecast_expects_the_busy_hours():
    times = clock(10 * 1440 + 9 * 60 + 30)
    _, detail = watched(times, walk(noise(len(times)) * busy(times))[1:])
    minutes_a_year = 365.25 * DAY / MINUTE
    expected = 3 * noise(10**5).std() * minutes_a_year**0.5
    assert detail.snapshot.estimate.forecast[22] == pytest.approx(expected, rel=0.35)
