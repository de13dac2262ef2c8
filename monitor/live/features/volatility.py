"""The feature `volatility`. Its samples are the returns, so the stages feed its series directly."""

from monitor.live.detection import scale_test
from monitor.live.features.feature import Feature
from monitor.live.series.volatility_windows import VolatilityWindows


class Volatility(Feature):
    name = "volatility"
    unit = "volatility"
    test = scale_test.TEST
    windows = VolatilityWindows

    def min_change(self, setting: float | None) -> float | None:
        return setting
