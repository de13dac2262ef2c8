"""The parts that every figure is made of: panels stacked over one axis, lines, shades and marks."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.times import HOUR, SECOND

Figure: TypeAlias = dict[str, Any]
Trace: TypeAlias = dict[str, Any]
Place: TypeAlias = str | int
"""On the shared axis: an ISO time, or the number of a row."""

COLOURS = {
    "card": "#ffffff",
    "line": "#dcdfe5",
    "grid": "#eef0f3",
    "text": "#171b22",
    "ink": "#2b3340",
    "muted": "#5f6877",
    "faint": "#8d97a6",
    "span": "#2f62d9",
    "major": "#c9252d",
    "rise": "#a85a00",
    "fall": "#0a7580",
    "stale": "#7347c2",
    "live": "#1a7f45",
}
"""The light colours of the web UI's style sheet. In the dark, the page swaps each for its twin."""

DASHES = "4px,3px"
_TITLE_HEIGHT, _AXIS_HEIGHT, _LEGEND_HEIGHT = 34, 40, 28
_LOG_FROM = 8
_NARROWEST_CLOSURE = 1 / 200
"""As a share of the axis. The page applies the same rule to each range that it zooms to."""
_MOST_BREAK_CHECKS = 10**7


@dataclass(frozen=True)
class Panel:
    title: str
    height: int
    """In pixels."""
    traces: Sequence[Trace]
    format: str = ",~r"
    """Of the axis, in d3's notation. `~p` is per cent."""
    from_zero: bool = False
    may_be_log: bool = False
    """Whether to use a log scale if the first trace is positive and grows many times over."""

    def with_traces(self, *traces: Trace) -> "Panel":
        return replace(self, traces=[*self.traces, *traces])


@dataclass(frozen=True)
class Shade:
    """Stretches of the axis, tinted in every panel."""

    name: str
    colour: str
    stretches: Sequence[tuple[Place, Place]]


@dataclass(frozen=True)
class Mark:
    """A dashed line through every panel."""

    name: str
    colour: str
    at: Place


class Closures(NamedTuple):
    """The two ends of each stretch with no trading."""

    every: list[list[str]]
    wide: list[list[str]]
    """Those that would leave a hole in a view of the whole axis."""


def line(
    y: Floats | Sequence[float | None],
    colour: str,
    *,
    name: str = "",
    x: Sequence[Place | None] | None = None,
    width: float = 1.4,
    dash: str = "solid",
    legend: bool = False,
    hover: bool = True,
) -> Trace:
    """A line over the figure's own `x`, unless it is given another. It needs a name to hover."""
    trace = {
        "y": numbers(y) if isinstance(y, np.ndarray) else list(y),
        "mode": "lines",
        "name": literal(name),
        "line": {"color": COLOURS[colour], "width": width, "dash": dash},
        "showlegend": legend,
    }
    if x is not None:
        trace["x"] = list(x)
    return trace if name and hover else trace | {"hoverinfo": "skip"}


def stacked(
    x: Sequence[Place],
    panels: Sequence[Panel],
    shades: Sequence[Shade] = (),
    marks: Sequence[Mark] = (),
    closures: Closures | None = None,
) -> Figure:
    """Panels from top to bottom over one axis, from which `closures` are cut out."""
    height = sum(panel.height + _TITLE_HEIGHT for panel in panels)
    layout = _frame(height, len(panels), dated=bool(x) and isinstance(x[0], str))
    every, wide = closures or ([], [])
    layout["meta"] = {"closures": every}
    layout["xaxis"]["rangebreaks"] = [{"bounds": bounds} for bounds in wide]
    traces, top = [], 1.0
    for number, panel in enumerate(panels, 1):
        top -= _TITLE_HEIGHT / height
        domain = [max(0.0, top - panel.height / height), top]
        layout[f"yaxis{_suffix(number)}"] = _y_axis(panel, domain)
        layout["annotations"].append(_title(panel.title, top))
        shapes = [_shade(one, domain) for one in shades if one.stretches]
        shapes += [_mark(one, domain) for one in marks]
        layout["shapes"] += [one | {"showlegend": number == 1} for one in shapes]
        traces += [_placed(trace, x, panel, number) for trace in panel.traces]
        top = domain[0]
    return {"data": traces, "layout": layout}


def as_plotly(figure: Figure) -> Any:
    """The figure as a `plotly.graph_objects.Figure`, to show in a notebook or to change."""
    from plotly.graph_objects import Figure as PlotlyFigure

    drawn = PlotlyFigure(figure).update_layout(template="none")
    # No script cuts closures as this one zooms, so all go, unless that would take Plotly too long.
    closures = figure["layout"]["meta"]["closures"]
    if len(closures) * sum(len(trace["x"]) for trace in figure["data"]) <= _MOST_BREAK_CHECKS:
        drawn.layout.xaxis.rangebreaks = [{"bounds": bounds} for bounds in closures]
    return drawn


def moments(times: Ints) -> list[str]:
    """ISO 8601 in UTC, as `monitor.times.iso` writes it, for many times at once."""
    stamps = times.astype("datetime64[ns]")
    texts = np.datetime_as_string(stamps, "s", "UTC")
    if (fractional := times % SECOND >= 1000).any():
        texts = np.where(fractional, np.datetime_as_string(stamps, "us", "UTC"), texts)
    return list(texts.tolist())


def numbers(values: Floats) -> list[float | None]:
    """The values as a list, with None for NaN, which JSON lacks."""
    return [value if math.isfinite(value) else None for value in values.tolist()]


def literal(text: str) -> str:
    """Plotly reads a few tags in any text, and a symbol's name must stay text."""
    return html.escape(text, quote=False)


def closures(times: Ints) -> Closures:
    """The nights, weekends and outages among these sorted times."""
    if len(times) < 3:
        return Closures([], [])
    steps = np.diff(times)
    usual = int(np.median(steps))
    rows = np.flatnonzero(steps > min(20 * usual, max(5 * usual, 4 * HOUR)))
    ends = zip(moments(times[rows] + usual), moments(times[rows + 1] - usual), strict=True)
    every = [list(bounds) for bounds in ends]
    is_wide = steps[rows] > _NARROWEST_CLOSURE * (times[-1] - times[0])
    return Closures(every, list(compress(every, is_wide)))


def _suffix(number: int) -> str:
    return str(number) if number > 1 else ""


def _frame(height: int, panels: int, dated: bool) -> dict[str, Any]:
    return {
        "height": _LEGEND_HEIGHT + height + _AXIS_HEIGHT,
        "margin": {"l": 52, "r": 10, "t": _LEGEND_HEIGHT, "b": _AXIS_HEIGHT},
        "paper_bgcolor": COLOURS["card"],
        "plot_bgcolor": COLOURS["card"],
        "font": {"family": "Inter, system-ui, sans-serif", "size": 11, "color": COLOURS["muted"]},
        "showlegend": True,
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yanchor": "bottom",
            "itemclick": False,
            "itemdoubleclick": False,
        },
        "hovermode": "x unified",
        "hoversubplots": "axis",
        "hoverdistance": 6,
        "hoverlabel": {
            "bgcolor": COLOURS["card"],
            "bordercolor": COLOURS["line"],
            "font": {"color": COLOURS["text"]},
        },
        "xaxis": {
            "type": "date" if dated else "linear",
            "anchor": f"y{_suffix(panels)}",
            "showgrid": False,
            "zeroline": False,
            "tickangle": 0,
            "ticks": "outside",
            "tickcolor": COLOURS["line"],
            "linecolor": COLOURS["line"],
            "spikecolor": COLOURS["muted"],
            "spikethickness": -1,
        },
        "shapes": [],
        "annotations": [],
    }


def _y_axis(panel: Panel, domain: list[float]) -> dict[str, Any]:
    axis = {
        "domain": domain,
        "type": "linear",
        "rangemode": "tozero" if panel.from_zero else "normal",
        "tickformat": panel.format,
        "nticks": 5,
        "automargin": True,
        "ticklabelstandoff": 6,
        "gridcolor": COLOURS["grid"],
        "zerolinecolor": COLOURS["line"],
    }
    known = [y for y in panel.traces[0]["y"] if y is not None] if panel.may_be_log else []
    if known and min(known) > 0 and (spread := max(known) / min(known)) > _LOG_FROM:
        axis |= {"type": "log", "dtick": 1 if spread > 300 else "D2", "minorloglabels": "complete"}
    return axis


def _placed(trace: Trace, x: Sequence[Place], panel: Panel, number: int) -> Trace:
    placed = {"type": "scatter", "x": x, "yaxis": f"y{_suffix(number)}", **trace}
    if "hoverinfo" not in trace:
        digits = ".3~p" if panel.format.endswith("p") else ",.6~r"
        placed.setdefault(
            "hovertemplate", f"%{{fullData.name}} <b>%{{y:{digits}}}</b><extra></extra>"
        )
    return placed


def _title(text: str, y: float) -> dict[str, Any]:
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": y, "xanchor": "left"}
    font = {"size": 12, "weight": 600, "color": COLOURS["text"]}
    words = {"text": literal(text), "font": font, "showarrow": False}
    return {**place, **words, "yanchor": "bottom", "yshift": 2}


def _shade(shade: Shade, domain: list[float]) -> dict[str, Any]:
    """One path, as Plotly takes minutes over thousands of shapes. Its outline shows a sliver."""
    low, high = domain
    ends = ([str(at).replace("T", "_").removesuffix("Z") for at in two] for two in shade.stretches)
    return {
        "type": "path",
        "name": shade.name,
        "path": "".join(f"M{start},{low}H{end}V{high}H{start}Z" for start, end in ends),
        "yref": "paper",
        "fillcolor": COLOURS[shade.colour],
        "opacity": 0.14,
        "line": {"color": COLOURS[shade.colour], "width": 1},
        "layer": "below",
    }


def _mark(mark: Mark, domain: list[float]) -> dict[str, Any]:
    place = {"x0": mark.at, "x1": mark.at, "yref": "paper", "y0": domain[0], "y1": domain[1]}
    stroke = {"color": COLOURS[mark.colour], "width": 1.2, "dash": DASHES}
    return {"type": "line", "name": mark.name, **place, "line": stroke}
