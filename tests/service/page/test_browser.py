import re
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from starlette.routing import Mount

from monitor.service import http
from monitor.service.api import routes
from tests.servers.browser import serving
from tests.service.page.scene import WARM, Scene

HOSTILE = '<script>"a/b'
ROWS = "#symbols tbody th"


@pytest.fixture(scope="module")
def busy():
    """The address of a page with a symbol in each status. Tests leave it as it is."""
    with serving(routes(Scene.with_every_status().board)) as url:
        yield url


@pytest.fixture
def scene():
    """An empty board behind the service's own server, at `scene.url`."""
    scene = Scene(baskets={"pair": ("A", "B")})
    with http.serving(scene.board, "127.0.0.1", 0) as scene.url:
        yield scene


def plotted(tab, chart, expression):
    """Evaluate an expression of `chart`, Plotly's element, once it is drawn."""
    tab.locator(f"{chart} .scatterlayer .trace").first.wait_for(state="attached")
    return tab.locator(f"{chart} .chart").evaluate(f"chart => {expression}")


def test_the_fleet_leads_with_what_needs_attention(tab, busy):
    tab.goto(busy)
    expect(tab.locator(ROWS)).to_have_text(["SURGE", "DEAD", "ICE", "UP", "DOWN", "NEW", "calm"])
    expect(tab.locator(".tile .value")).to_have_text(["1", "2", "1", "1", "1", "1"])
    expect(tab.locator("tr.major")).to_contain_text(re.compile(r"Major rise ×\d.*12:(29|30):"))
    expect(tab.locator("tr.stale .badge")).to_have_text(["Stale: silent", "Stale: frozen"])
    expect(tab.locator("tr.warming")).to_contain_text(re.compile(r"Warming up \d+%"))
    expect(tab).to_have_title("(1) volspan")


def test_search_filter_and_order_are_kept_in_the_address(tab, busy):
    tab.goto(busy)
    tab.get_by_role("button", name="Symbol").click()
    expect(tab.locator(ROWS).first).to_have_text("calm")
    tab.get_by_role("searchbox").fill("d")
    expect(tab.locator(ROWS)).to_have_text(["DEAD", "DOWN"])
    tab.get_by_role("button", name="Stale").click()
    expect(tab.locator(ROWS)).to_have_text(["DEAD"])
    tab.reload()
    expect(tab.locator(ROWS)).to_have_text(["DEAD"])
    tab.get_by_role("searchbox").fill("zz")
    expect(tab.locator("#symbols")).to_contain_text("No symbol matches")


def test_a_link_that_a_chat_program_added_to_still_opens(tab, busy):
    tab.goto(f"{busy}/?utm_source=chat&status=fall")
    expect(tab.locator(ROWS)).to_have_text(["DOWN"])


def test_ten_thousand_symbols_are_shown_a_page_at_a_time(tab, scene):
    scene.introduce([f"S{number:04}" for number in range(10_000)])
    tab.goto(scene.url)
    expect(tab.locator(".pager")).to_contain_text("1 to 50 of 10,000")
    expect(tab.locator(ROWS)).to_have_count(50)
    tab.get_by_role("button", name="Next").click()
    expect(tab.locator(ROWS).first).to_have_text("S0050")
    tab.get_by_role("searchbox").fill("9999")
    expect(tab.locator(ROWS)).to_have_text(["S9999"])


def test_a_symbol_says_what_changed_since_when_and_by_how_much(tab, busy):
    truth = tab.request.get(f"{busy}/api/symbol?symbol=SURGE").json()
    episode, onset = truth["episode"], truth["episode"]["onset"]
    tab.goto(busy)
    tab.locator("tr.major").click()
    expect(tab).to_have_url(f"{busy}/?symbol=SURGE")
    expect(tab.locator(".verdict h2")).to_have_text(
        f"Volatility rose ×{episode['ratio']:.1f} at 2025-03-01 {onset[11:19]} UTC"
    )
    expect(tab.locator(".figures .value").first).to_have_text(f"{truth['episode_volatility']:.0%}")
    expect(tab.locator("#episodes tbody tr").first).to_contain_text(re.compile("Major rise.*Open"))

    lines = plotted(tab, "#history", "chart.data.map(line => line.y.at(-1))")
    last = {truth["series"][name][-1] for name in ("prices", "returns", "volatility")}
    assert {*last, truth["volatility"], truth["forecast"]["22"]} <= set(lines)
    shade, mark = plotted(tab, "#history", "chart.layout.shapes.slice(0, 2)")
    assert shade["path"].startswith(f"M2025-03-01_{truth['start'][11:19]}")
    assert mark["x0"] == onset
    curve, threshold = plotted(tab, "#evidence", "chart.data.map(line => line.y)")
    assert (curve, threshold[0]) == (truth["evidence"]["curve"], truth["evidence"]["threshold"])

    assert plotted(tab, "#history", "chart.data[0].x.length") < 200
    tab.get_by_role("button", name="Whole window").click()
    expect(tab.get_by_role("button", name="Whole window", pressed=True)).to_be_visible()
    assert plotted(tab, "#history", "chart.data[0].x.length") == 1000


@pytest.mark.parametrize(
    ("symbol", "words"),
    [
        ("DEAD", "No prices are arriving"),
        ("ICE", "The price has stopped moving"),
        ("NEW", "Warming up"),
        ("DOWN", "Volatility fell ×0."),
        ("calm", "No change of volatility"),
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
    tab.goto(scene.url)
    expect(tab.locator("#symbols")).to_contain_text("No prices yet")
    scene.feed("AA", WARM)
    scene.feed("ZZ", WARM)
    expect(tab.locator(ROWS)).to_have_text(["AA", "ZZ"])
    tab.get_by_role("searchbox").focus()
    scene.feed("ZZ", 40, ratio=12)
    expect(tab.locator(ROWS)).to_have_text(["ZZ", "AA"])
    expect(tab.locator("tr.major a")).to_have_attribute("href", "?symbol=ZZ")
    expect(tab.locator("#events li.major").first).to_contain_text("ZZ")
    expect(tab.get_by_role("searchbox")).to_be_focused()


def test_an_alert_arrives_in_a_symbol_and_is_still_told_when_it_is_over(tab, scene):
    scene.feed("ZZ", WARM)
    tab.goto(f"{scene.url}?symbol=ZZ")
    expect(tab.locator(".title .badge")).to_have_text("Steady")
    scene.feed("ZZ", 40, ratio=12)
    expect(tab.locator(".verdict.major")).to_contain_text("Volatility rose")
    expect(tab.locator("#history")).to_contain_text("Onset 12:")
    scene.feed("ZZ", 500)
    expect(tab.locator(".notice")).to_contain_text(re.compile("last major rise is over.*until 12:"))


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
    tab.goto(scene.url)
    expect(tab.locator(ROWS)).to_have_text([HOSTILE])
    expect(tab.locator("#events a").first).to_have_text(HOSTILE)
    expect(tab.locator("main script")).to_have_count(0)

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
    tab.goto(scene.url)
    expect(tab.locator("#origin")).to_have_text("kafka://broker:9092/ticks")
    scene.board.report(connected=False)
    expect(tab.get_by_role("status")).to_contain_text("Not connected to kafka://broker:9092/ticks")
    scene.board.report(connected=True, catching_up=True, simulated=True)
    expect(tab.get_by_role("status")).to_contain_text("catching up")
    expect(tab.locator("#origin")).to_have_text("Simulated market")


def test_the_page_says_when_the_service_is_gone_and_recovers_by_itself(tab):
    scene = Scene()
    scene.feed("AA", 5)
    with serving(routes(scene.board)) as url:
        tab.goto(url)
        expect(tab.locator(ROWS)).to_have_text(["AA"])
    expect(tab.get_by_role("status")).to_contain_text("The service does not answer")
    expect(tab.locator("main.outdated")).to_contain_text("AA")
    with serving(routes(scene.board), port=int(url.rpartition(":")[2])):
        expect(tab.locator("#state")).to_have_text("Connected")
        expect(tab.locator(".outdated, .notice")).to_have_count(0)


def test_the_page_works_under_the_path_of_a_proxy(tab):
    with serving([Mount("/worker/0", routes=routes(Scene.with_every_status().board))]) as url:
        tab.goto(f"{url}/worker/0/")
        tab.locator("tr.major").click()
        expect(tab.locator("#history")).to_contain_text("Onset")
        tab.get_by_role("link", name="All symbols").click()
        expect(tab).to_have_url(f"{url}/worker/0/")


@pytest.mark.parametrize(
    ("path", "last"), [("/", "#events li"), ("/?symbol=SURGE", "#evidence svg")]
)
def test_nothing_overflows_a_phone(tab, busy, path, last):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(busy + path)
    tab.locator(last).first.wait_for()
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.className)"
    assert tab.locator("html, .card, .card > div, .tile").evaluate_all(too_wide) == []


def test_the_charts_follow_the_colour_scheme(tab, busy):
    tab.goto(f"{busy}/?symbol=SURGE")
    paper = tab.locator("#history .main-svg").first
    expect(paper).to_have_css("background-color", "rgb(255, 255, 255)")
    tab.emulate_media(color_scheme="dark")
    expect(paper).to_have_css("background-color", "rgb(23, 27, 34)")
