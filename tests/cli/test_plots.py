import re

import numpy as np
import pytest
from arch.data import sp500
from playwright.sync_api import expect

from monitor.cli import plots

HOSTILE = "</script><b>a&amp;"


def write_prices(path, columns, times=None):
    """A file with these names, each with returns of these standard deviations."""
    sizes = np.column_stack(list(columns.values()))
    prices = 100 * np.exp(np.cumsum(sizes * np.random.default_rng(2).normal(size=sizes.shape), 0))
    times = np.datetime64("2020-01-01") + np.arange(len(sizes)) if times is None else times
    rows = (",".join(map(str, (time, *row))) for time, row in zip(times, prices, strict=True))
    path.write_text("\n".join([",".join(["date", *columns]), *rows]))
    return path


@pytest.fixture
def plot(volspan, tab, tmp_path):
    """Run a command, open its plot with the network off, and return its JSON."""

    def run(*arguments):
        printed = volspan(*arguments, "--json", "--plot", tmp_path / "plot.html").json
        tab.context.set_offline(True)
        tab.goto((tmp_path / "plot.html").as_uri())
        tab.locator(".scatterlayer .trace").first.wait_for(state="attached")
        assert not re.search("NaN|undefined|null|false", tab.locator("main").inner_text())
        return printed

    return run


@pytest.fixture
def surge(tmp_path):
    return write_prices(tmp_path / "surge.csv", {"close": np.repeat([0.005, 0.04], [900, 40])})


def drawn(tab, expression):
    return tab.locator(".js-plotly-plot").first.evaluate(f"chart => {expression}")


def test_a_span_is_drawn_as_it_is_printed(plot, tab, surge):
    [span] = plot("span", surge)
    start = span["regime"]["start"][:10]
    expect(tab.locator(".verdict h2")).to_contain_text(f"{span['regime']['volatility']:.1%}")
    expect(tab.locator(".verdict h2")).to_contain_text(start)
    expect(tab.locator("#evidence")).to_contain_text(f"{span['bars']} bars")
    expect(tab.locator("#evidence .scatterlayer .trace")).to_have_count(2)
    assert drawn(tab, "chart.layout.shapes[0].path").startswith(f"M{start}")


def test_a_file_too_short_for_alerts_shows_its_regime_and_is_not_called_steady(plot, tab, tmp_path):
    plot("span", write_prices(tmp_path / "short.csv", {"close": np.full(50, 0.01)}))
    expect(tab.locator(".verdict")).to_contain_text("holds no change of volatility")
    expect(tab.locator("main")).to_contain_text("too few bars for alerts")
    expect(tab.locator(".title .badge")).to_contain_text("Warming up")


def test_a_replay_lists_and_marks_each_event_and_a_row_leads_to_the_chart(plot, tab, surge):
    events = plot("replay", surge)
    pages = [event for event in events if event["page"]]
    assert 0 < len(pages) < len(events)
    expect(tab.locator(".verdict h2")).to_contain_text(f"and {len(pages)} page")
    expect(tab.locator("#events li p")).to_have_text([one["summary"] for one in events[::-1]])
    marked = drawn(tab, "chart.data.filter(one => one.mode === 'markers').flatMap(one => one.x)")
    assert sorted(marked) == [event["time"] for event in events]
    assert drawn(tab, "chart.data[0].x.length") == 939

    tab.get_by_role("button", name="Pages").click()
    expect(tab.locator("#events li p")).to_have_text([one["summary"] for one in pages[::-1]])
    tab.locator("#events li button").first.click()
    expect(tab.get_by_role("button", name="All", pressed=False)).to_be_visible()
    first, last = drawn(tab, "chart.layout.xaxis.range")
    assert "2022" < first < pages[-1]["time"] < last


def test_buttons_zoom_and_pan_and_the_vertical_scale_follows(plot, tab, surge):
    plot("replay", surge)

    def ranges(button):
        tab.get_by_role("button", name=button, exact=True).click()
        return drawn(tab, "[chart.layout.xaxis.range[0], chart.layout.yaxis2.range[1]]")

    (opens, whole), (middle, calm), (later, wild) = map(ranges, ["All", "Zoom in", "Later"])
    assert opens < middle < later
    assert calm < 0.025 < 0.05 < min(whole, wild)


def test_an_onset_is_drawn_with_its_curve_and_threshold(plot, tab, tmp_path):
    file = write_prices(tmp_path / "step.csv", {"close": np.repeat([0.005, 0.02], 300)})
    [onset] = plot("onset", file)
    expect(tab.locator(".verdict")).to_contain_text(f"reaches {onset['time'][:10]}")
    expect(tab.locator(".verdict")).not_to_contain_text("enough")
    assert drawn(tab, "chart.data.at(-1).y[0]") == onset["threshold"]
    assert onset["time"] in drawn(tab, "chart.layout.shapes.map(shape => shape.x0)")


def test_values_with_no_times_and_no_change_are_drawn_by_row(plot, tab, tmp_path):
    np.savetxt(
        tmp_path / "noise.csv", np.random.default_rng(0).normal(size=300), header="x", comments=""
    )
    [onset] = plot("onset", tmp_path / "noise.csv", "--feature", "mean")
    assert onset["time"] is None
    expect(tab.locator(".verdict h2")).to_have_text("No change of mean was found")
    assert drawn(tab, "chart.data[0].x") == list(range(1, 301))


def test_a_menu_chooses_among_symbols_whose_names_stay_text(plot, tab, tmp_path):
    file = write_prices(tmp_path / "wide.csv", dict.fromkeys(["AAA", HOSTILE], np.full(300, 0.01)))
    plot("span", file)
    tab.get_by_label("Symbol").select_option(label=HOSTILE)
    expect(tab.locator("h1")).to_have_text(HOSTILE)
    expect(tab.locator("#history .scatterlayer .trace").first).to_be_attached()
    tab.reload()
    expect(tab.locator("h1")).to_have_text(HOSTILE)
    tab.go_back()
    expect(tab.locator("h1")).to_have_text("AAA")
    expect(tab.get_by_label("Symbol")).to_have_value("AAA")
    plot("onset", file)
    expect(tab.locator(".annotation-text").nth(1)).to_have_text(f"{HOSTILE}: log returns")


def test_nights_take_no_room(plot, tab, tmp_path):
    minutes = (1440 * np.arange(3)[:, None] + np.arange(300)).ravel()
    times = np.datetime64("2024-01-02T09:00:00") + 60 * minutes
    plot("replay", write_prices(tmp_path / "days.csv", {"close": np.full(900, 1e-3)}, times))
    ends = drawn(tab, "chart.layout.xaxis.rangebreaks.map(gap => gap.bounds[1])")
    assert [end[:10] for end in ends] == ["2024-01-03", "2024-01-04"]
    assert all("08:59" <= end[11:16] <= "09:01" for end in ends)


def test_a_plot_that_cannot_be_written_is_one_clear_line(volspan, surge, tmp_path):
    outcome = volspan("span", surge, "--plot", tmp_path / "absent" / "plot.html")
    assert outcome.status != 0
    assert "absent" in outcome.err
    assert outcome.err.count("\n") == 1


def test_nothing_to_plot_leaves_an_earlier_file_alone(tmp_path):
    (tmp_path / "plot.html").write_text("earlier")
    with pytest.raises(ValueError, match="no symbol has enough prices"):
        plots.write(tmp_path / "plot.html", [])
    assert (tmp_path / "plot.html").read_text() == "earlier"


def test_a_thinned_replay_holds_the_bars_and_the_mark_of_every_printed_page(plot, tab, tmp_path):
    sizes = np.full(60_000, 2e-4)
    for start in range(9_000, 60_000, 9_000):
        sizes[start : start + 30] *= 25
    times = np.datetime64("2025-01-01T00:00:00") + 60 * np.arange(len(sizes))
    events = plot("replay", write_prices(tmp_path / "minutes.csv", {"close": sizes}, times))
    pages = [event["time"] for event in events if event["page"]]
    x = set(drawn(tab, "chart.data[0].x"))
    marked = drawn(tab, "chart.data.filter(one => one.mode === 'markers').flatMap(one => one.x)")
    assert len(pages) >= 6
    assert len(x) < len(sizes) / 2
    assert set(pages) <= set(marked)
    for page in pages:
        assert {f"{at}Z" for at in np.datetime64(page[:-1]) + 60 * np.arange(-60, 61)} <= x


def test_the_crisis_of_2008_is_shaded_to_the_day_that_its_end_is_printed(plot, tab, tmp_path):
    sp500.load().loc[:"2010"].to_csv(tmp_path / "sp500.csv")
    events = plot("replay", tmp_path / "sp500.csv")
    major = {e["episode"] for e in events if e["severity"] == "major" and e["time"] > "2008-09"}
    last = max(e["time"] for e in events if e["episode"] in major and e["time"] < "2010")
    assert last > "2009"
    assert f"H{last[:10]}" in drawn(tab, "chart.layout.shapes[0].path")


def test_a_daily_forecast_is_drawn_in_trading_days(plot, tab, tmp_path):
    days = np.busday_offset("2020-01-06", np.arange(400))
    plot("span", write_prices(tmp_path / "days.csv", {"close": np.full(400, 0.01)}, days))
    ahead = drawn(tab, "chart.data.find(one => one.name === 'Forecast').x")
    assert [at[:10] for at in ahead] == list(np.busday_offset(days[-1], [1, 5, 22]).astype(str))


def test_a_symbol_with_no_chart_is_named_with_the_reason(plot, tab, tmp_path, surge):
    plot("span", surge, write_prices(tmp_path / "tiny.csv", {"close": np.full(4, 0.01)}))
    expect(tab.locator("#notices")).to_contain_text("Not drawn: tiny: ")


def test_each_regime_is_listed_and_drawn_and_no_event_is(plot, tab, surge):
    regimes = plot("regimes", surge)
    starts = [one["start"][:10] for one in regimes[::-1]]
    expect(tab.locator("tbody button")).to_have_text(starts)
    levels = drawn(tab, "chart.data.find(one => one.name === 'Regimes').y")
    assert levels[::3] == [one["volatility"] for one in regimes]
    assert not drawn(tab, "chart.data.some(one => one.mode === 'markers')")


def test_a_basket_has_a_chart_of_its_own(plot, tab, tmp_path):
    file = write_prices(tmp_path / "wide.csv", dict.fromkeys("AB", np.full(400, 0.01)))
    plot("replay", file, "--basket", "pair=A,B")
    tab.get_by_label("Symbol").select_option("pair")
    expect(tab.locator("#history")).to_contain_text("Correlation over 50 bars")


def test_a_crowd_of_minor_marks_shows_only_once_zoomed_in(plot, tab, tmp_path):
    sizes = np.tile(np.repeat([1e-3, 3e-3], 200), 30)
    times = np.datetime64("2025-01-01T00:00:00") + 60 * np.arange(len(sizes))
    tab.set_viewport_size({"width": 390, "height": 800})
    assert len(plot("replay", write_prices(tmp_path / "busy.csv", {"close": sizes}, times))) > 50
    expect(tab.locator("#history")).not_to_contain_text("Ended")
    tab.locator("#events li.ended button").first.click()
    expect(tab.locator("#history")).to_contain_text("Ended")


def test_the_page_of_another_feature_is_marked_on_the_price(plot, tab, tmp_path):
    file = write_prices(tmp_path / "a.csv", {"close": np.full(900, 0.01)})
    header, *rows = file.read_text().splitlines()
    volumes = np.random.default_rng(0).lognormal(np.repeat([9, 7], [800, 100]), 0.2)
    file.write_text("\n".join([f"{header},volume", *map("{},{:.0f}".format, rows, volumes)]))
    flags = ["--feature", "volatility", "--feature", "field:volume", "--page-on", "field:volume"]
    pages = [event["time"] for event in plot("replay", file, *flags) if event["page"]]
    assert drawn(tab, "chart.data.find(one => one.name === 'Major fall').x") == pages
