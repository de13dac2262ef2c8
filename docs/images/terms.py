"""Draws terms.png, the picture of the manual's terms: `python docs/images/terms.py`.

It shows the S&P 500 that the `arch` package ships. It needs Chromium and the dev extra.
"""

import shutil
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from arch.data import sp500
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots

import monitor

FIRST, READ_ON, LAST = "2017-12-01", "2018-03-13", "2018-06-15"
WIDTH, HEIGHT = 1100, 680
GREY, BLUE, RED, AMBER, GREEN = "#59636e", "#0969da", "#cf222e", "#9a6700", "#1a7f37"
LABEL_PLACES = {"began": (60, -45), "shock": (-120, 20), "escalated": (95, 55)}
"""Where a label stands from its point, in pixels, if not straight above."""


def draw() -> go.Figure:
    bars = sp500.load()
    closes = bars.Close[FIRST:LAST]
    readings = monitor.readings(bars).set_index("time")[FIRST:LAST]
    events = {e.kind: e for e in monitor.replay(bars) if FIRST <= str(e.time) < LAST}
    figure = make_subplots(3, 1, True, row_heights=[0.42, 0.34, 0.24], vertical_spacing=0.04)

    figure.add_scatter(x=closes.index, y=closes, line_color=GREY, row=1, col=1)
    for kind, event in events.items():
        right, down = LABEL_PLACES.get(kind, (0, -55))
        color = RED if event.page else AMBER
        text = f"<b>{kind}</b>" + (", which pages" if event.page else "")
        point = {"x": event.time, "y": closes[event.time], "ax": right, "ay": down}
        figure.add_annotation(point, text=text, font_color=color, arrowcolor=color, arrowhead=6)

    for column, name, color, dash in (
        ("forecast_1", "forecast for the next day", GREY, "dot"),
        ("regime_volatility", "the regime's volatility, as known each day", BLUE, "solid"),
    ):
        line = {"color": color, "dash": dash}
        figure.add_scatter(x=readings.index, y=readings[column], name=name, line=line, row=2, col=1)

    reading = readings.loc[READ_ON]
    stretches = [
        ("span", reading.start, READ_ON, GREEN, f"{reading.bars} bars, û₀ = {reading.u0:.3f}"),
        ("regime", reading.regime_start, READ_ON, BLUE, f"{reading.regime_ratio:.1f} times before"),
        ("storm", events["shock"].onset, events["subsided"].time, RED, ""),
        ("episode", events["began"].onset, events["ended"].time, AMBER, ""),
    ]
    for name, start, end, color, note in stretches:
        figure.add_scatter(
            x=[pd.Timestamp(start), pd.Timestamp(end)],
            y=[name, name],
            mode="lines+text",
            text=["", note and f"  as read on {READ_ON}: {note}"],
            textposition="middle right",
            line={"color": color, "width": 12},
            row=3,
            col=1,
        )

    figure.for_each_trace(lambda trace: trace.update(showlegend=trace.name is not None))
    return figure.update_layout(
        template="plotly_white",
        font_size=15,
        margin={"l": 90, "r": 20, "t": 20, "b": 40},
        legend={"x": 1, "xanchor": "right", "y": 0.56},
        xaxis_range=[FIRST, LAST],
        yaxis_title="S&P 500",
        yaxis2={"title": "Volatility", "tickformat": ".0%", "rangemode": "tozero"},
        yaxis3={"showgrid": False, "range": [-0.7, 3.5]},
    )


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
        tab.set_content(draw().to_html(config={"staticPlot": True}))
        tab.locator(".annotation").first.wait_for()
        tab.locator(".plotly-graph-div").screenshot(path=Path(__file__).with_name("terms.png"))
