"""The horizontal axis of a series' figure."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Ints
from monitor.charts import panels
from monitor.charts.panels import Place
from monitor.times import DAY, iso, show_time


@dataclass(frozen=True)
class Axis:
    """Places times on the figure, as themselves or, for a series with no dates, by row."""

    times: Ints
    bar: int
    dated: bool
    first_row: int = 0

    def row(self, time: int) -> int:
        return min(int(np.searchsorted(self.times, time)), len(self.times) - 1)

    def place(self, time: int) -> Place:
        return iso(max(time, int(self.times[0]))) if self.dated else self.row(time) + self.first_row

    def label(self, time: int) -> str:
        return show_time(time, self.bar) if self.dated else f"Row {self.place(time):,}"

    def places(self, rows: Ints) -> list[Place]:
        return list(
            panels.moments(self.times[rows]) if self.dated else (rows + self.first_row).tolist()
        )

    def ahead(self, bars: int) -> Place:
        """The place of a bar to come. Daily bars skip weekends if they have done so far."""
        if not self.dated:
            return self.first_row + len(self.times) - 1 + bars
        days, last = (self.times // DAY).astype("datetime64[D]"), int(self.times[-1])
        if self.bar == DAY and np.is_busday(days[-30:]).all():
            bars = int((np.busday_offset(days[-1], bars) - days[-1]).astype(int))
        return iso(last + bars * self.bar)
