import numpy as np
import pytest

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE, iso
from tests.support import gradual, pages


def watched(scales, bar=DAY, **options):
    engine = Engine(EngineConfig(SymbolConfig(bar)))
    return engine, engine.update(gradual.bars_of(np.atleast_2d(scales), bar, 3, **options)).events


@pytest.mark.parametrize("options", [{}, {"ohlc": True}], ids=["t(4) closes", "OHLC"])
@pytest.mark.parametrize("name", gradual.RISES)
def test_a_gradual_rise_pages_in_time_stays_one_episode_and_is_dated(name, options):
    rise = gradual.RISES[name]
    score = gradual.score(rise, runs=100 if rise.bar == DAY else 20, seed=11, **options)
    assert score.paged >= 0.9
    assert score.ended <= 0.15
    assert score.twice <= 0.1
    assert score.covered >= 0.75 or rise.bar < DAY


@pytest.mark.parametrize(("bar", "freedom"), [(DAY, 3), (DAY, 1000), (MINUTE, 4)])
def test_unchanging_noise_is_never_a_gradual_rise(bar, freedom):
    _, events = watched(np.ones((40, 10_000)), bar, freedom=freedom)
    assert events
    assert not [event for event in events if event.cause == "gradual"]


def test_the_regime_dates_back_climbs_at_the_present_level_and_then_holds():
    scales = np.interp(np.arange(2000), [800, 1100], [1, 3])
    engine, events = watched(scales[:1080], ohlc=True)
    (page,) = (event for event in events if event.page)
    regime = engine.snapshot("0").estimate.regime
    assert (page.cause, regime.start, regime.climbing) == ("gradual", page.onset, True)
    assert regime.ratio == pytest.approx(2.75, rel=0.15)
    assert "has climbed gradually" in page.summary
    engine, events = watched(scales, ohlc=True)
    regime = engine.snapshot("0").estimate.regime
    assert (events[-1].settled, regime.climbing) == (True, False)
    assert regime.ratio == pytest.approx(3, rel=0.15)


def test_a_climb_pages_again_only_once_it_is_much_worse():
    _, events = watched(np.interp(np.arange(2000), [800, 2000], [1, 9]), ohlc=True)
    first, second = (event for event in events if event.page and event.cause == "gradual")
    assert first.episode == second.episode
    assert second.ratio >= 3 * first.ratio


def test_the_aftermath_of_a_crash_is_no_gradual_rise():
    scales = np.tile(np.repeat([1, 12, 2.8], [800, 3, 200]), (20, 1))
    _, events = watched(scales, ohlc=True)
    assert len({event.symbol for event in events if event.page}) == 20
    assert not [event for event in events if event.cause == "gradual"]


def test_real_series_have_few_gradual_pages(data):
    assert 0 < gradual.pages_a_year(pages.clean_halves(data)[0]) <= 0.1


def test_the_climbs_of_the_sp500_into_2008_and_2022_page(data):
    found = pages.pages_of(data / "daily" / "sp500.csv")
    assert {"2008-01", "2022-05"} <= {iso(x.time)[:7] for x in found if x.cause == "gradual"}
