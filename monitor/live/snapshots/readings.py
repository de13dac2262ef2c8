"""Readings: the estimates of a series after each of its bars."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Records
from monitor.live.series.estimate import public_columns
from monitor.live.snapshots.standing import STATUSES
from monitor.live.snapshots.types import SpanForecast
from monitor.times import format_duration

TIME_COLUMNS = ("time", "start", "regime_start", "regime_earliest", "regime_latest")
"""The columns that hold nanoseconds since the epoch."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Consecutive readings of one series, oldest first."""

    symbol: str
    bar: int
    feature: str
    estimates: Records
    """Records of `Estimate`."""
    horizons: tuple[int, ...] = ()
    forecasts: Floats | None = None
    coverage: Floats | None = None
    """Of a portfolio."""

    def __len__(self) -> int:
        return len(self.estimates)

    def columns(self) -> dict[str, NDArray[Any]]:
        """The readings as a flat table, without the names of the series. NaN is unknown.

        A feature other than volatility has a `level` in place of `volatility`, and no forecast.
        """
        found, level = self.estimates, "level" if self.forecasts is None else "volatility"
        columns = {name: found[name] for name in ("time", "u0", "start", "bars")}
        columns[level] = found["level"]
        columns |= {name: found[name] for name in TIME_COLUMNS[2:]}
        since, before = found["regime_level"], found["regime_before"]
        columns |= {f"regime_{level}": since, "regime_before": before}
        if self.forecasts is not None:
            columns["regime_ratio"] = since / np.where(before > 0, before, np.nan)
        # Every feature has this column, so that it stays boolean in a table of several.
        columns["regime_climbing"] = found["regime_climbing"] != 0
        if self.forecasts is not None:
            columns |= {f"forecast_{h}": self.forecasts[:, i] for i, h in enumerate(self.horizons)}
            columns |= public_columns(found)
        columns |= {"status": np.array(STATUSES)[found["status"]], "paging": found["paging"] != 0}
        columns |= {} if self.coverage is None else {"coverage": self.coverage}
        return {name: np.ascontiguousarray(column) for name, column in columns.items()}

    def to_json(self) -> Iterator[dict[str, Any]]:
        names = {"symbol": self.symbol, "bar": format_duration(self.bar), "feature": self.feature}
        spans = SpanForecast.from_records(self.estimates, self.horizons, self.forecasts)
        standings = self.estimates[["status", "paging"]].tolist()
        for i, (span, (status, paging)) in enumerate(zip(spans, standings, strict=True)):
            reading = names | span.to_json() | {"status": STATUSES[status], "paging": bool(paging)}
            yield (
                reading
                if self.coverage is None
                else reading | {"coverage": float(self.coverage[i])}
            )
