"""The figures of the paper's statistic against its threshold: for the span, and for an onset."""

from collections.abc import Mapping, Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.charts import panels
from monitor.charts.panels import Figure, Mark, Panel, Place, Shade, line
from monitor.charts.thinning import outline, titled


def evidence(curve: Floats, threshold: float, bars: int) -> Figure:
    """Why the span has `bars` bars. `curve[n - 1]` is for the latest n bars.

    Its axis counts bars back from now, so that no date here competes with the headline's.
    """
    rows = outline([curve])
    x = (rows + 1).tolist()
    span = Shade("Span", "span", [(1, min(bars, len(curve)))])
    figure = panels.stacked(x, [_curve_panel(x, curve[rows], threshold, 130)], [span])
    title = {"text": "Bars back from the latest", "standoff": 4, "font": {"size": 11}}
    figure["layout"]["xaxis"] |= {"autorange": "reversed", "title": title}
    return figure


def onset(
    columns: Mapping[str, Floats],
    times: Ints | None,
    curve: Floats,
    threshold: float,
    index: int | None,
    refined: tuple[int, int, int] | None,
    noun: str = "",
) -> Figure:
    """The series above their curve. `noun` says what their values are, such as log returns.

    `index` is the row of û₀, and `refined` those of the refined onset and its interval. A curve
    that is shorter than the columns, as with lags, ends where they end.
    """
    count = len(next(iter(columns.values())))
    curve = np.pad(curve, (count - len(curve), 0), constant_values=np.nan)

    def places(rows: Ints) -> list[Place]:
        rows = np.minimum(rows, count - 1)
        return list((rows + 1).tolist() if times is None else panels.moments(times[rows]))

    rows = outline([*columns.values(), curve])
    x, height = places(rows), max(70, 220 // len(columns))
    stack = [
        Panel(
            titled(f"{name}: {noun}" if noun else name, len(rows), count),
            height,
            [line(values[rows], "ink", name=name, width=0.8)],
        )
        for name, values in columns.items()
    ]
    shades, marks = [], []
    if index is not None:
        marks.append(Mark("û₀, the paper's estimate", "span", places(np.array([index]))[0]))
    if refined:
        best, first, last = places(np.array(refined))
        shades.append(Shade("90% interval", "major", [(first, last)]))
        marks.append(Mark("Refined onset", "major", best))
    stack.append(_curve_panel(x, curve[rows], threshold, 170))
    return panels.stacked(
        x, stack, shades, marks, None if times is None else panels.closures(times)
    )


def _curve_panel(x: Sequence[Place], curve: Floats, threshold: float, height: int) -> Panel:
    limit = line(
        [threshold, threshold],
        "muted",
        name="Threshold",
        x=[x[0], x[-1]],
        dash=panels.DASHES,
        legend=True,
        hover=False,
    )
    traces = [line(curve, "ink", name="Evidence"), limit]
    return Panel("Evidence of a change", height, traces, from_zero=True)
