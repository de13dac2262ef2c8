"""A feature f(X): what a series watches, how that is tested, and how its level is written."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from monitor.arrays import Floats
from monitor.live.bars.aggregator import Bar
from monitor.live.bars.returns import Return
from monitor.live.bars.tick import RawTick
from monitor.live.calendar.zones import Zone
from monitor.live.detection import mean_test
from monitor.live.detection.transitions import SequentialTest
from monitor.live.row import Row
from monitor.live.series.level_windows import LevelWindows
from monitor.live.series.ring import Sample
from monitor.live.series.windows import Windows
from monitor.live.structs import Rows, Struct

Unit = Literal["volatility", "return", "coefficient", "number"]


class Batch(NamedTuple):
    """What the stages have made of some ticks."""

    bars: Rows[Bar]
    returns: Rows[Return]
    ticks: Rows[RawTick]
    fields: Mapping[str, Floats]
    """The whole batch's further columns, by each tick's `index`."""
    rows: Rows[Row]
    zone: Zone


class _Stateless(Struct):
    unused: int


class Feature:
    """The defaults suit a feature whose level is the mean of its samples."""

    name: str
    unit: Unit = "number"
    test: SequentialTest[Any] = mean_test.TEST
    windows: type[Windows] = LevelWindows
    state: type[Struct] = _Stateless
    """What `samples` remembers about each symbol."""

    @property
    def label(self) -> str:
        """What a sentence or a chart calls it."""
        return self.name

    def samples(self, states: Any, batch: Batch) -> Rows[Sample]:
        """The values of f. There are none if the stages or a basket feed the series directly."""
        return Sample.empty(0)

    def min_change(self, setting: float | None) -> float | None:
        """The smallest ratio of levels worth an event. Levels that can be negative have none."""
        return 1

    def level(self, means: Floats) -> Floats:
        """Turn means of the samples' `shown` into levels."""
        return means


def samples_of(returns: Rows[Return]) -> Rows[Sample]:
    """A sample for each return, still without its values."""
    samples = Sample.empty(len(returns))
    for name in ("row", "bar", "time"):
        samples[name] = returns[name]
    return samples
