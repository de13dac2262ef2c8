"""The charts, as Plotly figures in plain dicts. The web UI, the plot files and `.plot()` all draw
these, so each chart is described once."""

from monitor.charts.curves import evidence, onset
from monitor.charts.history import symbol
from monitor.charts.panels import Figure, Panel, as_plotly, line, moments, stacked

__all__ = [
    "Figure",
    "Panel",
    "as_plotly",
    "evidence",
    "line",
    "moments",
    "onset",
    "stacked",
    "symbol",
]
