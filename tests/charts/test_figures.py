import json
import re
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor import charts
from monitor.batch import playback
from monitor.charts.history import AROUND_A_PAGE
from monitor.charts.panels import COLOURS, numbers
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.events import Event
from monitor.live.events.change import Change
from monitor.live.snapshots.types import WindowSnapshot
from monitor.times import DAY, MINUTE, iso, show_time


def played(returns, times=None, bar=DAY, symbol="A", **config):
    """The window, the whole history and the events of these returns, by default on weekdays."""
    rows = np.arange(len(returns))
    times = (rows + rows // 5 * 2 + 4) * DAY if times is None else times
    ticks = Ticks([symbol], 0 * rows, times, 100 * np.exp(np.cumsum(returns)), rows >= 0)
    engine = Engine(EngineConfig(SymbolConfig(bar, **config)))
    output = playback.play(engine, ticks, keep_bars=True)
    window, kept = engine.window_snapshot(symbol), output.returns[symbol]
    whole = WindowSnapshot(window.snapshot, kept["time"], kept["price"], kept["value"])
    return window, whole, output.events


def noise(*legs):
    sizes = np.concatenate([np.full(bars, size) for bars, size in legs])
    return sizes * np.random.default_rng(3).normal(size=len(sizes))


def trace(figure, name):
    (found,) = (one for one in figure["data"] if one["name"] == name)
    return found


def event_of(symbol, feature, *change):
    fields = Change(*change)._asdict()
    return Event(symbol=symbol, feature=feature, bar=MINUTE, known_at=fields["time"], **fields)


def test_the_chart_shows_the_headline_and_no_other_start_or_level():
    window, _, events = played(noise((900, 0.005), (40, 0.02)))
    figure, regime = charts.symbol(window, events), window.snapshot.estimate.regime
    assert {one["x0"] for one in figure["layout"]["shapes"] if "x0" in one} == {iso(regime.start)}
    assert trace(figure, "Its volatility")["y"] == [regime.level] * 2
    assert figure["layout"]["meta"]["recent"] == iso(window.times[-150])


def test_plotly_accepts_every_figure_and_json_holds_it():
    window, whole, events = played(noise((900, 0.005), (40, 0.05)))
    curve, past = np.linspace(0, 3, 900), [(whole.times[0], whole.times[500], 0.1)]
    no_prices = replace(window, prices=np.full(len(window.times), np.nan))
    for figure in [
        charts.symbol(window, events),
        charts.symbol(whole, events, whole=True, past=past),
        charts.symbol(no_prices, dated=False),
        charts.evidence(curve, 1.0, 300),
        charts.onset({"a": whole.returns}, whole.times, curve, 1.0, 300, (280, 250, 290)),
        charts.onset({"a": whole.returns}, None, curve, 4.0, None, None),
    ]:
        assert len(charts.as_plotly(figure).data) == len(figure["data"]) > 1
        assert json.loads(json.dumps(figure, allow_nan=False)) == figure


def test_a_thinned_history_holds_every_page_with_its_bars_and_its_summary():
    returns = noise((120_000, 5e-4))
    returns[[30_000, 90_000]] = -0.06
    _, whole, events = played(returns, np.arange(len(returns)) * MINUTE, MINUTE)
    figure, pages = charts.symbol(whole, events, whole=True), [e for e in events if e.page]
    drawn, shocks = set(trace(figure, "Price")["x"]), trace(figure, "Shock")
    assert len(pages) == 2
    assert len(drawn) < 25_000
    assert shocks["x"] == [iso(page.time) for page in pages]
    for page, text in zip(pages, shocks["text"], strict=True):
        assert {iso(page.time + k * MINUTE) for k in range(-AROUND_A_PAGE, AROUND_A_PAGE)} <= drawn
        assert (
            text.replace("<br>", " ")
            == f"<b>{show_time(page.time, MINUTE)}</b> Paged. {page.summary}"
        )


def test_a_rise_is_shaded_to_its_end_though_the_next_fall_is_dated_earlier():
    _, whole, _ = played(noise((400, 0.01)))
    at = whole.times.tolist()
    rise = event_of(
        "A", "volatility", "began", "rise", "major", at[60], at[60], at[50], (0, 0), 5.0
    )
    fall = event_of(
        "A", "volatility", "began", "fall", "minor", at[201], at[201], at[120], (0, 0), 0.3
    )
    events = [rise, replace(rise, kind="ended", time=at[200]), fall]
    path = charts.symbol(whole, events, whole=True)["layout"]["shapes"][0]["path"]
    assert re.findall(r"\d{4}-\d\d-\d\d", path)[:2] == [iso(at[50])[:10], iso(at[200])[:10]]


def test_a_shock_across_a_night_is_not_cut_out_with_the_night():
    minutes = (1440 * np.arange(12)[:, None] + 600 + np.arange(300)).ravel() * MINUTE
    returns = noise((len(minutes), 3e-4))
    returns[-300] = 0.25
    window, _, events = played(returns, minutes, MINUTE)
    figure = charts.symbol(window, events)
    (shock,) = trace(figure, "Shock")["x"]
    nights = [one["bounds"] for one in figure["layout"]["xaxis"]["rangebreaks"]]
    assert len(nights) == 3
    assert not any(start <= shock <= end for start, end in nights)


@pytest.mark.parametrize(("weekends", "days"), [(False, [3, 7, 32]), (True, [1, 5, 22])])
def test_a_daily_forecast_is_drawn_in_trading_days(weekends, days):
    window, _, _ = played(noise((500, 0.01)), np.arange(500) * DAY if weekends else None)
    expected = [iso(window.times[-1] + day * DAY) for day in days]
    assert trace(charts.symbol(window), "Forecast")["x"] == expected


@pytest.mark.parametrize("log", [True, False])
def test_the_axis_and_the_hover_agree_on_the_units(log):
    figure = charts.symbol(played(noise((500, 0.01)), log=log)[0])
    assert figure["layout"]["yaxis3"]["tickformat"].endswith("p") == log
    assert ("p}" in trace(figure, "Volatility")["hovertemplate"]) == log
    assert ("own units" in figure["layout"]["annotations"][2]["text"]) != log


def test_a_name_that_looks_like_markup_stays_text():
    window, _, events = played(noise((900, 0.005), (40, 0.05)), symbol="<a href='x'>")
    figure = charts.symbol(window, events)
    for marks in figure["data"]:
        marks.pop("customdata", None)  # Plotly does not draw it, and the page sets it as text.
    drawn = json.dumps(figure)
    assert "&lt;a href" in drawn
    assert "<a href" not in drawn


def test_the_colours_are_the_light_ones_of_the_style_sheet():
    sheet = (files("monitor.service.web") / "static/page.css").read_text().partition("@media")[0]
    assert COLOURS.items() <= set(re.findall(r"--(\w+): (#\w+);", sheet))


def test_many_times_are_written_as_one_is():
    times = np.array([0, 1_500_000_000, -DAY, 1_740_830_400_000_001_000])
    assert charts.moments(times) == [iso(time) for time in times]


def test_what_json_cannot_hold_becomes_null():
    assert numbers(np.array([0.0, np.nan, -np.inf, 1e-300])) == [0.0, None, None, 1e-300]
