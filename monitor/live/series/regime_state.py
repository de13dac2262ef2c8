"""What is remembered about the regime of volatility."""

import numpy as np

from monitor.live.series.regime import Regime


class VolatilityRegime(Regime):
    """Levels are volatilities of one bar."""

    direction: int  # Of the step with which it began, or 0.
    previous: float = np.nan  # The level just before that step.
    announced: float  # The level that an event gave, while the regime's first bar is still open.
    expects: (
        int  # The direction of a step that an event has announced, and that is yet to be dated.
    )
    range_scale: float  # What a squared OHLC size counted for when it began, or 0.
    sized: int  # The latest bars in a row that have such a size.
    watched: int  # The bars in `usual`.
    usual: float  # The mean of the regime's sizes.
    fast: float  # A fast mean of them, against which each is clipped.
    rises: float  # The two CUSUMs, for a gamma shape of 1.
    falls: float
