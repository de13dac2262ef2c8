"""The plots of real histories, as a user meets them."""

import os
import re
import subprocess

import numpy as np
import pytest
from arch.data import nasdaq, sp500
from playwright.sync_api import expect

from tests.cli.test_plots import drawn, plot  # noqa: F401
from tests.servers.firefox import text_in_firefox
from tests.servers.process import VOLSPAN

# ruff: noqa: F811 (Each test names the fixture `plot`.)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """Twenty years of the S&P 500."""
    path = tmp_path_factory.mktemp("prices") / "sp500.csv"
    sp500.load().to_csv(path)
    return path


def marked(tab):
    return drawn(tab, "chart.data.filter(trace => trace.customdata).flatMap(trace => trace.x)")


def place_of(tab, name, time):
    """Where on the screen a mark is."""
    return drawn(
        tab,
        f"""{{
          const group = [...chart.querySelectorAll(".scatterlayer .trace")]
            .find(group => group.__data__[0].trace.name === "{name}");
          const mark = [...group.querySelectorAll(".point")]
            .find(mark => group.__data__[0].trace.x[mark.__data__.i].startsWith("{time}"));
          const box = mark.getBoundingClientRect();
          return [box.x + box.width / 2, box.y + box.height / 2];
        }}""",
    )


def overprints(tab):
    labels = "[...chart.querySelectorAll('.xtick text')].filter(text => !text.style.visibility)"
    boxes = sorted(
        drawn(tab, f"{labels}.map(x => x.getBoundingClientRect()).map(x => [x.left, x.right])")
    )
    assert len(boxes) > 2
    return [(a, b) for a, b in zip(boxes, boxes[1:], strict=False) if a[1] > b[0]]  # noqa: RUF007


def test_a_page_of_a_long_file_zooms_to_bars_and_not_to_a_night(plot, tab, data):
    events = plot("replay", data / "intraday-ohlc/us1m_nflx.csv.gz")
    gap = next(event for event in events if event["page"] and event["cause"] == "gap")
    expect(tab.locator("#history")).to_contain_text("thinned to")
    tab.locator(f"#events button[value='{gap['time']}']").first.click()
    expect(tab.get_by_role("button", name="All", pressed=False)).to_be_visible()
    first, last = drawn(tab, "chart.layout.xaxis.range")
    pixels = drawn(
        tab,
        f"chart.data[0].x.filter(at => '{first}' <= at && at <= '{last}')"
        ".map(at => chart._fullLayout.xaxis.r2p(at))",
    )
    assert np.diff(pixels).max() < 0.05 * (pixels[-1] - pixels[0])
    row = f"chart.data[0].x.indexOf('{gap['onset']}')"
    shown = drawn(tab, f"chart.data.find(trace => trace.name === 'Return').y[{row}]")
    assert shown == pytest.approx(gap["move"], rel=0.2)
    assert not overprints(tab)


def test_a_period_counts_only_its_own_events_and_has_volatility_from_its_start(plot, tab, index):
    events = plot("replay", index, "--from", "2008-11-03", "--to", "2008-11-19")
    assert not any(event["page"] for event in events)
    expect(tab.locator(".verdict h2")).to_contain_text("and 0 pages")
    expect(tab.locator("#events li")).to_have_count(len(events))
    volatility = drawn(tab, "chart.data.find(trace => trace.name === 'Volatility').y")
    assert len(volatility) == 13
    assert min(volatility) > 0.4
    assert drawn(tab, "chart.layout.shapes[0].path").startswith("M2008-11-03")


def test_links_and_typed_addresses_open_their_symbol_or_say_that_there_is_none(plot, tab, tmp_path):
    closes = sp500.load()[["Close"]].set_axis(["A"], axis=1)
    closes["S&P+1"] = nasdaq.load()["Close"]
    closes.iloc[:600].to_csv(tmp_path / "two.csv")
    plot("replay", tmp_path / "two.csv", "--basket", "pair=A,S&P+1")
    address = tab.url
    tab.get_by_label("Symbol").select_option("pair")
    tab.get_by_role("link", name="S&P+1").click()
    expect(tab.locator("h1")).to_have_text("S&P+1")
    for ending, name in ("#symbol=B", "A"), ("#symbol=S&P+1", "S&P+1"), ("?symbol=pair", "pair"):
        tab.goto(address + ending)
        expect(tab.locator("h1")).to_have_text(name)
        expect(tab.get_by_text("This file has no plot of B.")).to_have_count(int(name == "A"))


def test_a_mark_tells_its_own_event_however_close_the_others_are(plot, tab, index):
    shocks = [event for event in plot("replay", index) if event["kind"] == "shock"]
    of_2008 = [event for event in shocks if event["time"].startswith("2008")]
    assert of_2008
    for shock in of_2008:
        tab.mouse.move(*place_of(tab, "Shock", shock["time"]))
        expect(tab.get_by_role("tooltip").locator("strong")).to_have_text(shock["time"][:10])
        expect(tab.get_by_role("tooltip")).to_contain_text(shock["summary"])
        expect(tab.locator(".hoverlayer .legend")).to_have_count(0)
    expect(tab.locator("#history .legend")).to_contain_text("In a major rise")


def test_a_tap_on_a_mark_tells_its_event_and_keeps_the_zoom(volspan, browser, index, tmp_path):
    events = volspan("replay", index, "--json", "--plot", tmp_path / "plot.html").json
    shock = next(event for event in events if event["kind"] == "shock")
    size = {"width": 390, "height": 800}
    with browser.new_context(viewport=size, has_touch=True, is_mobile=True) as phone:
        tab = phone.new_page()
        tab.goto((tmp_path / "plot.html").as_uri())
        tab.locator(".scatterlayer .trace").first.wait_for(state="attached")
        tab.locator(f"#events button[value='{shock['time']}']").first.tap()
        expect(tab.get_by_role("button", name="All", pressed=False)).to_be_visible()
        tab.locator("#history").scroll_into_view_if_needed()
        zoom = drawn(tab, "chart.layout.xaxis.range")
        for _ in range(2):
            tab.touchscreen.tap(*place_of(tab, "Shock", shock["time"]))
        expect(tab.get_by_role("tooltip")).to_contain_text(shock["summary"])
        assert drawn(tab, "chart.layout.xaxis.range") == zoom
        expect(tab.locator("footer")).to_contain_text("tap a mark")
        expect(tab.locator("footer")).not_to_contain_text("hover")


def test_with_two_lengths_every_event_has_a_mark_and_each_length_its_own_counts(plot, tab, index):
    events = plot("replay", index, "--bar", "1d", "--bar", "1w")
    assert sorted(marked(tab)) == sorted(event["time"] for event in events)
    for bar in "1d", "1w":
        storms = sum(
            e["kind"] == "shock" and e["id"] == e["episode"] for e in events if e["bar"] == bar
        )
        expect(tab.locator(".verdict")).to_contain_text(f"Volatility, {bar}: {storms} storm")
    tab.get_by_role("link", name="Volatility, 1w").click()
    expect(tab.locator(".title")).to_contain_text("1w bars")


def test_another_feature_alone_shows_no_volatility_and_no_storms(plot, tab, index):
    events = plot("replay", index, "--feature", "mean")
    assert len(marked(tab)) == len(events)
    assert not re.search("olatility|storm", tab.locator("main").inner_text())
    tab.get_by_role("link", name="Drift, 1d").click()
    expect(tab.locator("#history")).to_contain_text("Drift over 50 bars")


@pytest.mark.parametrize("command", ["replay", "span", "regimes", "onset"])
def test_a_plot_is_written_though_no_one_reads_the_output(command, index, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [VOLSPAN, command, index, "--to", "2001", "--plot", tmp_path / "plot.html"]
    subprocess.run(arguments, stdout=writer, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    os.close(writer)
    assert f'"of":"{command}"' in (tmp_path / "plot.html").read_text()


def test_a_plot_repeats_the_advice_of_the_terminal(plot, tab, tmp_path):
    (sp500.load()["Close"] - 850).to_csv(tmp_path / "spread.csv")
    plot("replay", tmp_path / "spread.csv")
    expect(tab.locator("#notices")).to_contain_text("--returns difference")


def test_an_onset_names_its_values_and_no_labels_meet_at_a_weekend(plot, tab, data):
    file = data / "intraday-ohlc/us1m_nflx.csv.gz"
    plot("onset", file, "--from", "2025-10-16", "--to", "2025-10-22")
    expect(tab.locator(".annotation-text").first).to_contain_text("log returns")
    assert not overprints(tab)


@pytest.mark.parametrize("name", ["x.png", "x.PDF", "x.svg", "x.csv"])
def test_a_name_that_promises_another_format_is_refused(volspan, index, tmp_path, name):
    outcome = volspan("span", index, "--plot", tmp_path / name)
    assert outcome.status == 2
    assert "x.html" in outcome.err
    assert not (tmp_path / name).exists()


@pytest.mark.system
def test_firefox_draws_a_plot(volspan, index, tmp_path):
    [span] = volspan(
        "span", index, "--to", "2008-10-10", "--json", "--plot", tmp_path / "a.html"
    ).json
    text = text_in_firefox(tmp_path / "a.html", "#evidence .scatterlayer .trace", tmp_path)
    assert span["regime"]["start"][:10] in text
    assert "Volatility over 20 bars" in text
