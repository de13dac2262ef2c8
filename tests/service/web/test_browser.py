import re
from dataclasses import replace
from types import SimpleNamespace
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from starlette.routing import Mount

from monitor.service.runtime.health import Health
from monitor.service.web import server
from monitor.service.web.access import Access
from monitor.service.web.api import routes
from monitor.settings import load
from tests.servers import free_port
from tests.servers.browser import serving
from tests.service.web.scene import WARM, Scene

HOSTILE = '<script>"a/b'
LIST = "?view=symbols"
ROWS = "#symbols tbody th"


@pytest.fixture(scope="module")
def busy():
    """The address of a page with a symbol in each status. Tests leave it as it is."""
    with serving(routes(Scene.with_every_status().view)) as url:
        yield url


@pytest.fixture(scope="module")
def odd():
    """As `busy`, for a storm, a rise that has faded, a peg, a split and a spread."""
    with serving(routes(Scene.with_odd_markets().view)) as url:
        yield url


@pytest.fixture
def scene():
    """An empty status view behind the service's own server, at `scene.url`."""
    scene = Scene(baskets={"pair": ("A", "B")})
    with server.serving(scene.view, "127.0.0.1", 0) as scene.url:
        yield scene


def plotted(tab, chart, expression):
    """Evaluate an expression of `chart`, Plotly's element, once it is drawn."""
    tab.locator(f"{chart} .scatterlayer .trace").first.wait_for(state="attached")
    return tab.locator(f"{chart} .chart").evaluate(f"chart => {expression}")


def test_the_fleet_leads_with_what_needs_attention(tab, busy):
    tab.goto(busy + LIST)
    expect(tab.locator(ROWS)).to_have_text(["SURGE", "DEAD", "ICE", "UP", "DOWN", "NEW", "calm"])
    expect(tab.locator(".tile .value")).to_have_text(["1", "2", "1", "1", "1", "1", "0"])
    expect(tab.locator("tr.major")).to_contain_text(re.compile(r"Major rise.*12:(29|30):.*×\d"))
    expect(tab.locator("tr.stale .badge")).to_have_text(["Stale: silent", "Stale: frozen"])
    expect(tab.locator("tr.warming")).to_contain_text(re.compile(r"Warming up \d+%"))
    expect(tab).to_have_title("(1) volspan")


def test_search_filter_and_order_are_kept_in_the_address(tab, busy):
    tab.goto(busy + LIST)
    tab.get_by_role("button", name="Symbol", exact=True).click()
    expect(tab.locator(ROWS).first).to_have_text("calm")
    tab.get_by_role("searchbox").fill("d")
    expect(tab.locator(ROWS)).to_have_text(["DEAD", "DOWN"])
    tab.get_by_role("button", name="Stale").click()
    expect(tab.locator(ROWS)).to_have_text(["DEAD"])
    tab.reload()
    expect(tab.locator(ROWS)).to_have_text(["DEAD"])
    tab.get_by_role("searchbox").fill("zz")
    expect(tab.locator("#symbols")).to_contain_text("No symbol matches")


def test_back_undoes_a_search_a_filter_and_an_order_in_turn(tab, busy):
    tab.goto(busy + LIST)
    by_name = tab.get_by_role("button", name=re.compile("^Symbol"))
    by_name.click()
    expect(tab.locator(ROWS).first).to_have_text("calm")
    by_name.click()
    expect(tab.locator(ROWS).first).to_have_text("UP")
    tab.get_by_role("button", name="Stale").click()
    tab.get_by_role("searchbox").press_sequentially("dead")
    expect(tab.locator(ROWS)).to_have_text(["DEAD"])
    for first in ["ICE", "UP", "calm", "SURGE"]:
        tab.go_back()
        expect(tab.locator(ROWS).first).to_have_text(first)
    expect(tab.get_by_role("searchbox")).to_have_value("")


def test_the_way_back_from_a_symbol_keeps_the_filter(tab, busy):
    tab.goto(f"{busy}/?status=fall")
    tab.locator("tr.fall").click()
    expect(tab.locator("h1")).to_have_text("DOWN")
    tab.get_by_role("link", name="Symbols").click()
    expect(tab.locator(ROWS)).to_have_text(["DOWN"])


def test_a_link_that_was_added_to_or_mistyped_still_opens(tab, busy):
    tab.goto(f"{busy}/?utm_source=chat&status=fall")
    expect(tab.locator(ROWS)).to_have_text(["DOWN"])
    tab.goto(f"{busy}/?view=symbols&status=Major&sort=price&offset=-3")
    expect(tab.locator(ROWS)).to_have_count(7)


def test_ten_thousand_symbols_are_shown_a_page_at_a_time(tab, scene):
    scene.introduce([f"S{number:04}" for number in range(10_000)])
    tab.goto(scene.url + LIST)
    expect(tab.locator(".pager")).to_contain_text("1 to 50 of 10,000")
    expect(tab.locator(ROWS)).to_have_count(50)
    tab.get_by_role("button", name="Next").click()
    expect(tab.locator(ROWS).first).to_have_text("S0050")
    expect(tab.locator(ROWS).first).to_be_in_viewport()
    tab.get_by_role("searchbox").fill("9999")
    expect(tab.locator(ROWS)).to_have_text(["S9999"])
    tab.get_by_role("searchbox").fill("S00")
    expect(tab.locator(".pager")).to_contain_text("1 to 50 of 100")
    tab.get_by_role("button", name="Next").press("Enter")
    expect(tab.locator(".pager")).to_contain_text("51 to 100")
    expect(tab.get_by_role("button", name="Next", disabled=True)).to_be_focused()


def test_a_symbol_has_one_headline_in_words_and_on_the_chart(tab, busy):
    truth = tab.request.get(f"{busy}/api/symbol?symbol=SURGE").json()
    regime = truth["regime"]
    tab.goto(busy + LIST)
    tab.locator("tr.major").click()
    expect(tab).to_have_url(f"{busy}/?symbol=SURGE")
    level, start = f"{regime['volatility']:.0%}", regime["start"][11:19]
    expect(tab.locator(".verdict.major h2")).to_have_text(
        f"Volatility rose to {level} a year at 2025-03-01 {start} UTC"
    )
    expect(tab.locator(".verdict p")).to_contain_text(
        f"{regime['ratio']:.1f} times the {regime['before']:.1%} before"
    )
    expect(tab.locator(".figures .value").first).to_have_text(level)
    expect(tab.locator("#evidence p")).to_contain_text(f"latest {truth['bars']} bars")
    expect(tab.locator("#events li p").first).to_have_text(truth["episode"]["summary"])

    lines = plotted(tab, "#history", "chart.data.map(line => line.y.at(-1))")
    last = {truth["series"][name][-1] for name in ("prices", "returns", "volatility")}
    assert {*last, regime["volatility"], truth["forecast"]["22"]} <= set(lines)
    shade, mark = plotted(tab, "#history", "chart.layout.shapes.slice(0, 2)")
    assert shade["path"].startswith(f"M2025-03-01_{start}")
    assert mark["x0"] == regime["start"]
    curve, threshold = plotted(tab, "#evidence", "chart.data.map(line => line.y)")
    assert curve[::-1] == truth["evidence"]["curve"]
    assert threshold[0] == truth["evidence"]["threshold"]

    assert plotted(tab, "#history", "chart.layout.xaxis.range[0].slice(11, 16)") == "12:28"
    tab.get_by_role("button", name="All", exact=True).click()
    expect(tab.get_by_role("button", name="All", pressed=True)).to_be_visible()
    assert plotted(tab, "#history", "chart.layout.xaxis.range[0].slice(11, 16)") < "12:15"


def test_a_storm_leads_its_view_and_its_shock_tells_its_summary_on_the_chart(tab, odd):
    shock = tab.request.get(f"{odd}/api/symbol?symbol=STORM").json()["storm"]
    tab.goto(f"{odd}/?symbol=STORM")
    expect(tab.locator("main .notice").first).to_contain_text(
        f"A storm is open. The price fell {-shock['move']:.1%} since 2025-03-01 12:30:00 UTC, "
        "which paged at"
    )
    box = tab.locator("#history .xy .points path").last.bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(tab.locator("#history").get_by_role("tooltip")).to_contain_text(shock["summary"])


def test_a_rise_that_has_faded_does_not_read_as_a_danger(tab, odd):
    tab.goto(f"{odd}/?symbol=FADED")
    expect(tab.locator(".verdict.steady h2")).to_contain_text("Volatility fell to")
    expect(tab.locator("main .notice")).to_contain_text("is over")
    expect(tab.locator(".title .major, .notice.major")).to_have_count(0)


def test_a_still_price_is_told_from_a_dead_feed(tab, odd):
    tab.goto(f"{odd}/?symbol=PEG")
    expect(tab.locator(".title .badge")).to_have_text("Still")
    expect(tab.locator(".verdict")).to_contain_text(re.compile("has been still.*feed is alive"))


def test_a_suspected_split_is_noted(tab, odd):
    tab.goto(f"{odd}/?symbol=SPLIT")
    expect(tab.locator(".notice.rise")).to_contain_text("--split SPLIT@2025-03-01T12:30:00Z=10")


def test_no_level_of_a_spread_is_in_per_cent(tab, odd):
    tab.goto(odd + LIST)
    expect(tab.locator("tr", has_text="SPREAD")).to_contain_text("units")
    assert "%" not in tab.locator("tr", has_text="SPREAD").inner_text()
    tab.goto(f"{odd}/?symbol=SPREAD")
    expect(tab.locator("#history")).to_contain_text("own units")
    assert "%" not in re.sub("90% interval|99% value", "", tab.locator("main").text_content())


def test_the_review_lists_more_than_the_latest_events_and_filters_them(tab, scene):
    events = scene.feed("AA", WARM) + scene.feed("ZZ", WARM) + scene.feed("ZZ", 9, jump=0.06)
    for _ in range(30):
        events += scene.feed("AA", 150, ratio=4) + scene.feed("AA", 450)
    own = [event for event in events if event.symbol == "AA"]
    assert len(own) > 50
    tab.goto(f"{scene.url}?symbol=AA")
    tab.get_by_role("link", name="See all").click()
    expect(tab.locator("#review header")).to_contain_text(f"{len(own)} events of AA")
    tab.get_by_role("button", name="Next").click()
    expect(tab.locator(".events p").last).to_have_text(own[0].summary)

    tab.get_by_role("button", name="Show every symbol").click()
    tab.get_by_label("Kind").select_option("Shocks")
    expect(tab.locator(".events a")).to_have_text(["ZZ"])
    tab.go_back()
    tab.get_by_label("Since, date").fill("2025-03-01")
    tab.get_by_label("Since, time").fill("15:30")
    late = [e for e in reversed(own) if e.to_json()["time"] >= "2025-03-01T15:30"]
    assert 0 < len(late) < 50
    expect(tab.locator(".events p")).to_have_text([event.summary for event in late])
    tab.get_by_role("button", name="12 hours").click()
    expect(tab.locator("#review")).to_contain_text("No event matches")


@pytest.mark.parametrize(
    ("symbol", "words"),
    [
        ("DEAD", "No prices are arriving"),
        ("ICE", "Ticks arrive, but the price has stopped moving"),
        ("NEW", "Warming up"),
        ("DOWN", "Volatility fell to"),
        ("calm", "Volatility is 2"),
        ("nobody", "nobody is not watched here"),
    ],
)
def test_each_state_of_a_symbol_is_put_in_words(tab, busy, symbol, words):
    tab.goto(f"{busy}/?symbol={symbol}")
    expect(tab.get_by_role("heading", name=words)).to_be_visible()
    assert not re.search("NaN|undefined|null|false", tab.locator("main").inner_text())


def test_a_frozen_price_is_dated_by_its_last_move(tab, busy):
    tab.goto(f"{busy}/?symbol=ICE")
    expect(tab.locator(".verdict p")).to_contain_text("is from 2025-03-01 12:29:59 UTC")


def test_an_alert_arrives_in_the_fleet_with_no_reload(tab, scene):
    tab.goto(scene.url + LIST)
    expect(tab.locator("#symbols")).to_contain_text("No prices yet")
    scene.feed("AA", WARM)
    scene.feed("ZZ", WARM)
    expect(tab.locator(ROWS)).to_have_text(["AA", "ZZ"])
    tab.locator(f"{ROWS} a").first.focus()
    scene.feed("ZZ", 40, ratio=12)
    expect(tab.locator(ROWS)).to_have_text(["ZZ", "AA"])
    expect(tab.locator("tr.major a")).to_have_attribute("href", "?symbol=ZZ")
    expect(tab.locator("#events li.major").first).to_contain_text("ZZ")
    expect(tab.locator(f"{ROWS} a", has_text="AA")).to_be_focused()


def test_an_alert_arrives_in_a_symbol_and_is_still_told_when_it_is_over(tab, scene):
    scene.feed("ZZ", WARM)
    tab.goto(f"{scene.url}?symbol=ZZ")
    expect(tab.locator(".title .badge")).to_have_text("Steady")
    scene.feed("ZZ", 40, ratio=12)
    expect(tab.locator(".verdict.major")).to_contain_text("Volatility rose")
    expect(tab.locator("#history")).to_contain_text("Major rise")
    scene.feed("ZZ", 500)
    expect(tab.locator("main")).to_contain_text(re.compile("last major rise is over.*paged at"))


def test_a_zoom_outlasts_new_bars(tab, scene):
    scene.feed("ZZ", WARM)
    tab.goto(f"{scene.url}?symbol=ZZ")
    whole = plotted(tab, "#history", "chart.layout.xaxis.range")
    box = tab.locator("#history .nsewdrag").first.bounding_box()
    tab.mouse.move(box["x"] + 300, box["y"] + 60)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 600, box["y"] + 60, steps=3)
    tab.mouse.up()
    tab.locator("#history .zoombox").wait_for(state="detached")
    zoomed = plotted(tab, "#history", "chart.layout.xaxis.range")
    scene.feed("ZZ", 3)
    expect(tab.locator(".figures")).to_contain_text("12:30:02")
    assert plotted(tab, "#history", "chart.layout.xaxis.range") == zoomed != whole


def test_a_basket_links_to_its_members(tab, scene):
    scene.feed("A", 200)
    scene.feed("B", 200)
    tab.goto(f"{scene.url}?symbol=pair")
    expect(tab.locator(".figures")).to_contain_text("Correlation")
    tab.get_by_role("link", name="B", exact=True).click()
    expect(tab.locator("h1")).to_have_text("B")


def test_a_symbol_that_looks_like_markup_stays_text(tab, scene):
    scene.feed(HOSTILE, WARM)
    scene.feed(HOSTILE, 40, ratio=12)
    tab.goto(scene.url + LIST)
    expect(tab.locator(ROWS)).to_have_text([HOSTILE])
    expect(tab.locator("#events li a").first).to_have_text(HOSTILE)
    expect(tab.locator("main script")).to_have_count(0)
    tab.get_by_role("link", name="Overview").click()
    tab.locator(".heat .first .number a").click()
    expect(tab.locator("h1")).to_have_text(HOSTILE)
    tab.get_by_role("link", name="Symbols").click()

    tab.locator(f"{ROWS} a").click()
    expect(tab).to_have_url(f"{scene.url}?symbol=%3Cscript%3E%22a%2Fb")
    expect(tab.locator("h1")).to_have_text(HOSTILE)
    expect(tab).to_have_title(f"{HOSTILE} · volspan")
    expect(tab.locator(".verdict.major")).to_be_visible()
    expect(tab.locator("main script")).to_have_count(0)

    with urlopen(f"{scene.url}metrics") as response:
        assert response.headers["Content-Type"].startswith("text/plain")
        families = {
            one.name: one for one in text_string_to_metric_families(response.read().decode())
        }
    assert [sample.labels["symbol"] for sample in families["volspan_u0"].samples] == [HOSTILE]


def test_the_state_of_the_source_is_shown(tab, scene):
    tab.goto(scene.url + LIST)
    expect(tab.locator("#origin")).to_have_text("kafka://broker:9092/ticks")
    scene.view.report(replace(scene.view.health(), connected=False))
    expect(tab.get_by_role("status")).to_contain_text("Not connected to kafka://broker:9092/ticks")
    scene.view.report(
        replace(scene.view.health(), connected=True, catching_up=True, simulated=True)
    )
    expect(tab.get_by_role("status")).to_contain_text("catching up")
    expect(tab.locator("#origin")).to_have_text("Simulated market")


def test_a_start_and_the_end_of_the_input_are_no_failures(tab):
    scene = Scene()
    scene.view.report(Health("stdin", restoring=True))
    with serving(routes(scene.view)) as url:
        tab.goto(f"{url}/?symbol=AA")
        expect(tab.locator("#state")).to_have_text("Starting")
        expect(tab.locator("main h2").first).to_have_text("Starting")
        expect(tab.locator(".major")).to_have_count(0)
        scene.view.report(Health("stdin", connected=True))
        scene.view.input_ended = True
        expect(tab.locator("#state")).to_have_text("Input ended")


def test_the_page_says_why_no_ticks_come(tab, scene):
    why = "Every message is rejected. They look like Avro: set registry under [message]."
    scene.view.report(Health("kraken", input_problem=why, silent=("XYZ/USD",)))
    tab.goto(scene.url + LIST)
    expect(tab.locator("#notices p").first).to_have_text(f"A worker cannot do its job: {why}")
    expect(tab.locator("#notices p").last).to_have_text("kraken has sent no trade for XYZ/USD.")


def test_the_page_says_when_the_service_is_gone_and_recovers_by_itself(tab):
    scene = Scene()
    scene.feed("AA", 5)
    with serving(routes(scene.view)) as url:
        tab.goto(url + LIST)
        expect(tab.locator(ROWS)).to_have_text(["AA"])
    expect(tab.get_by_role("status")).to_contain_text("The service does not answer")
    expect(tab.locator("main.outdated")).to_contain_text("AA")
    with serving(routes(scene.view), port=int(url.rpartition(":")[2])):
        expect(tab.locator("#state")).to_have_text("Connected")
        expect(tab.locator(".outdated, .notice")).to_have_count(0)


def test_the_page_says_which_part_of_the_group_is_missing(tab, scene):
    address = f"http://127.0.0.1:{free_port()}"
    scene.feed("AA", 5)
    scene.view.show([scene.shard], partitions=[0])
    scene.view.report(Health(connected=True, partitions=3))
    addresses = {1: address, 2: address}
    scene.view.membership = SimpleNamespace(group="g", addresses=lambda: addresses)
    tab.goto(scene.url + LIST)
    expect(tab.locator(ROWS)).to_have_text(["AA"])
    expect(tab.locator("#notices p")).to_contain_text(f"partitions 1, 2 are missing: {address}")


def test_a_link_asks_for_the_token_once_and_again_when_it_has_changed(tab, tmp_path):
    scene, settings = Scene(), load(web={"token_file": tmp_path / "token"})
    scene.feed("A/B", 5)
    (tmp_path / "token").write_text("open sesame")
    with server.serving(scene.view, "127.0.0.1", 0, access := Access(settings)) as url:
        tab.goto(f"{url}?symbol=A%2FB")
        tab.get_by_label("Enter the token").fill("open sesame")
        tab.get_by_role("button", name="Log in").click()
        expect(tab).to_have_title("A/B · volspan")
        tab.goto(url + LIST)
        expect(tab.locator(ROWS)).to_have_text(["A/B"])
        (tmp_path / "token").write_text("another")
        access.replace(settings)
        expect(tab.get_by_label("Enter the token")).to_be_visible()


def test_the_page_works_under_the_path_of_a_proxy(tab):
    with serving([Mount("/worker/0", routes=routes(Scene.with_every_status().view))]) as url:
        tab.goto(f"{url}/worker/0/")
        tab.get_by_role("link", name="Symbols").click()
        tab.locator("tr.major").click()
        expect(tab.locator("#history")).to_contain_text("Present regime")
        tab.get_by_role("link", name="Overview").click()
        expect(tab).to_have_url(f"{url}/worker/0/")


@pytest.mark.parametrize(
    ("path", "last"),
    [(LIST, "#events li"), ("/?symbol=SURGE", "#evidence svg"), ("/?view=review", ".events li")],
)
@pytest.mark.parametrize("width", [360, 1280])
def test_nothing_is_cut_off_on_a_phone_or_a_laptop(tab, busy, path, last, width):
    tab.set_viewport_size({"width": width, "height": 740})
    tab.goto(busy + path)
    tab.locator(last).first.wait_for()
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.className)"
    assert tab.locator("html, .card, .card > div, .tile").evaluate_all(too_wide) == []


def test_long_names_differ_on_a_phone(tab, scene):
    scene.introduce([f"BINANCE:FUTURES:BTC/USDT:USDT-2503{day}" for day in (21, 28)])
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(scene.url + LIST)
    expect(tab.locator(ROWS)).to_have_count(2)
    cut = "all => all.filter(e => e.scrollWidth > e.clientWidth).length"
    assert tab.locator(f"{ROWS}, #symbols > div").evaluate_all(cut) == 0


def test_the_charts_follow_the_colour_scheme(tab, busy):
    tab.goto(f"{busy}/?symbol=SURGE")
    paper = tab.locator("#history .main-svg").first
    expect(paper).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.emulate_media(color_scheme="dark")
    expect(paper).to_have_css("background-color", "rgb(23, 27, 34)")


def test_the_value_at_risk_and_past_regimes_stand_beside_the_headline(tab, scene):
    for bars, ratio in [(WARM, 1), (300, 3), (300, 1), (60, 4)]:
        scene.feed("ZZ", bars, ratio)
    truth = tab.request.get(f"{scene.url}api/symbol?symbol=ZZ").json()
    tab.goto(f"{scene.url}?symbol=ZZ")
    shown = tab.locator(".figures div", has_text="99% value at risk").locator(".value")
    assert float(shown.inner_text()[:-1]) / 100 == pytest.approx(truth["value_at_risk"], rel=0.05)
    levels = plotted(tab, "#history", "chart.data.find(one => one.name === 'Past regimes').y")[::3]
    assert levels[-1] == truth["regime"]["before"]
    assert max(levels) / levels[-1] == pytest.approx(3, rel=0.2)


def test_a_symbol_that_went_stale_in_a_major_rise_is_counted_as_both(tab, scene):
    scene.feed("ZZ", WARM)
    scene.feed("ZZ", 40, ratio=12)
    scene.now += 600
    tab.goto(scene.url + LIST)
    expect(tab.locator(".tile .value")).to_have_text(["1", "1", "0", "0", "0", "0", "0"])
    expect(tab.locator("#symbols .badge")).to_have_text(["▲ Major rise", "Stale: silent"])
