"""The gradual rule against its formula, which takes means of bars and knows no ring of blocks."""

import numpy as np
import pytest

from monitor.live.constants import CONSTANTS
from monitor.live.detection import gradual
from monitor.times import DAY
from tests.live.detection.drive import events, fresh

CONST = CONSTANTS.detection
RATIO = 0.75 * 3
"""The share of `major` from which a daily rise pages."""


def climb(seed, bars=1500):
    """t(4) returns whose scale triples over 400 to 700 bars, and a few lone large ones."""
    random = np.random.default_rng(seed)
    start = random.integers(300, 800)
    scales = np.interp(np.arange(bars), [start, start + random.integers(400, 700)], [1, 3])
    return scales * random.standard_t(4, bars) * random.choice([1, 8], bars, p=[0.995, 0.005])


def clipped(returns):
    """Each |r|, up to a multiple of an EWMA or of the last whole block's mean if that is more."""
    sizes, rate = np.abs(returns), CONST.gradual_clip_rate
    for bar in range(10, len(sizes)):
        ewma = rate * (1 - rate) ** np.arange(bar)[::-1] @ sizes[:bar]
        block = sizes[: bar - bar % 10][-10:].mean()
        sizes[bar] = min(sizes[bar], CONST.gradual_clip * max(ewma, block))
    return sizes


def baseline(sizes, ratio, paged=0):
    """The first m(250, k) for which m(60, 0) > ratio · m(250, k), or 0.

    In a short history a baseline has the first 120 bars or more. `paged` is the bar of a page.
    """
    for lag in 60, 120, 240, 480:
        stop = max(len(sizes) - lag, 120)
        first = max(stop - 250, 0)
        is_usable = stop <= len(sizes) - 60 and paged <= (first + stop) / 2
        if is_usable and sizes[-60:].mean() > ratio * sizes[first:stop].mean():
            return sizes[first:stop].mean()
    return 0


@pytest.mark.parametrize("seed", range(6))
def test_a_rise_is_first_gradual_at_the_bar_and_against_the_baseline_of_the_formula(seed):
    sizes = clipped(returns := climb(seed))
    rises = [x for x in events(returns) if x.is_major and x.kind != "ended"]
    found_at = next(x.time // DAY + 1 for x in rises if x.cause == "gradual")
    earlier = [bar for x in rises if (bar := x.time // DAY + 1) < found_at]
    paged = earlier[-1] // 10 * 10 + 10 if earlier else 0  # From the end of its block.
    count = next(n for n in range(180, len(sizes), 10) if baseline(sizes[:n], RATIO, paged))
    assert found_at == count
    events(returns[:count], state=(states := fresh()))
    assert states[0].gradual_level / states[0].base == pytest.approx(
        sizes[count - 60 : count].mean() / baseline(sizes[:count], RATIO, paged), rel=1e-5
    )


@pytest.mark.parametrize("count", [170, 200, 500, 1000, 1500])
def test_each_ratio_and_earlier_page_selects_the_baseline_of_the_formula(count):
    returns = climb(0)[:count]
    events(returns, state=(states := fresh()))
    sizes, state = clipped(returns), states[0]
    unit = gradual.level(state, state.blocks - 6, state.blocks) / sizes[-60:].mean()
    for paged in range(0, count, 50):
        state.paged_block = paged // 10
        for ratio in np.linspace(0.5, 3, 26):
            expected = unit * baseline(sizes, ratio, paged)
            assert gradual.find_baseline(state, ratio, CONST) == pytest.approx(expected, rel=1e-5)
