"""Finds each series' own column of times, where pairs of dates and prices stand side by side."""

from bisect import bisect
from collections.abc import Sequence

from connectors.files.infer.header import Column, Layout
from connectors.files.infer.price_columns import PriceSeries
from connectors.files.infer.time_column import holds_times


def find_own_times(table: Layout, series: Sequence[PriceSeries]) -> dict[Column, Column]:
    """The time column of every column, or nothing if the series share one.

    A series takes the nearest time column on its left. If the first has none, all look right.
    """
    if len(series) < 2:
        return {}
    prices = {column for one in series for column in one.columns}
    times = [column for column in table.columns if column not in prices and holds_times(column)]
    if len(times) < 2:
        return {}
    places = [column.index for column in times]
    leftward = places[0] < min(column.index for column in prices)

    def own(column: Column) -> Column:
        return times[min(max(bisect(places, column.index) - leftward, 0), len(times) - 1)]

    if len({own(column) for column in prices}) < 2:
        return {}
    return {column: own(column) for column in table.columns}
