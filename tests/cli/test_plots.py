import re

import numpy as np
import pytest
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
    return tab.locator(".chart").first.evaluate(f"chart => {expression}")


def test_a_span_is_drawn_as_it_is_printed(plot, tab, surge):
    [span] = plot("span", surge)
    expect(tab.locator(".figures")).to_contain_text(f"{span['bars']} bars")
    expect(tab.locator("#evidence .scatterlayer .trace")).to_have_count(2)
    assert drawn(tab, "chart.layout.shapes[0].path").startswith(f"M{span['start'][:10]}")


def test_a_file_too_short_for_alerts_still_shows_its_span(plot, tab, tmp_path):
    plot("span", write_prices(tmp_path / "short.csv", {"close": np.full(50, 0.01)}))
    expect(tab.locator(".verdict h2")).to_contain_text("No change of volatility")


def test_a_replay_lists_each_event_over_the_whole_history(plot, tab, surge):
    raised = [event for event in plot("replay", surge) if event["kind"] != "ended"]
    pages = sum(event["severity"] == "major" and event["direction"] == "rise" for event in raised)
    assert pages
    expect(tab.locator(".verdict h2")).to_contain_text(f"and {pages} page")
    expect(tab.locator("#episodes tbody tr")).to_have_count(len(raised))
    expect(tab.locator("#episodes tbody tr").first).to_contain_text(raised[-1]["onset"][:10])
    assert drawn(tab, "chart.data[0].x.length") == 939


def test_an_onset_is_drawn_with_its_curve_and_threshold(plot, tab, tmp_path):
    file = write_prices(tmp_path / "step.csv", {"close": np.repeat([0.005, 0.02], 300)})
    [onset] = plot("onset", file)
    expect(tab.locator(".verdict")).to_contain_text(f"by {onset['time'][:10]}")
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
    plot("onset", file)
    expect(tab.locator(".annotation-text").nth(1)).to_have_text(HOSTILE)


def test_nights_take_no_room(plot, tab, tmp_path):
    minutes = (1440 * np.arange(3)[:, None] + np.arange(300)).ravel()
    times = np.datetime64("2024-01-02T09:00:00") + 60 * minutes
    plot("replay", write_prices(tmp_path / "days.csv", {"close": np.full(900, 1e-3)}, times))
    ends = drawn(tab, "chart.layout.xaxis.rangebreaks.map(gap => gap.bounds[1])")
    assert [end[:15] for end in ends] == ["2024-01-03T09:0", "2024-01-04T09:0"]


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
