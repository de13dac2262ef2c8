"""The overview, a portfolio and the history, in the sell-off of 2025-10-10."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from monitor.live.engine import Engine
from monitor.service.web import server
from tests.service.web.desk import Desk, at, plotted
from tests.support.pages import prices_of

POSITIONS = {"AMD": 400_000, "AMZN": 500_000, "COIN": 800_000, "JPM": 600_000, "SPY": -900_000}
LIMIT = 20_000
VIEWS = {
    "overview": ("", "#due li"),
    "portfolio": ("?symbol=core", "#evidence .scatterlayer"),
    "history": ("?view=review", ".events li"),
    "event": ("?symbol=market&event={shock}", "#moment .scatterlayer"),
}


@pytest.fixture(scope="module")
def desk(data, tmp_path_factory):
    book, panels = tmp_path_factory.mktemp("desk") / "core.csv", data / "panels"
    book.write_text("symbol,value\n" + "".join(f"{x},{size}\n" for x, size in POSITIONS.items()))
    desk = Desk(
        prices_of(panels / "stocks_5m.parquet"),
        "2025-08-15T00:00",
        timezone="America/New_York",
        market="*",
        portfolios={"core": book},
        overrides={"core": {"limits": {"value_at_risk": LIMIT}}},
        calendar=[str(panels / "earnings.csv"), str(panels / "macro.csv")],
    ).advance("2025-10-10T15:45")
    with server.serving(desk.view, "127.0.0.1", 0) as desk.url:
        desk.shock = desk.get("events", symbol="market", kind="shock")["events"][0]
        yield desk


def open_view(tab, desk, name):
    path, last = VIEWS[name]
    tab.goto(desk.url + path.format(shock=desk.shock["id"]))
    tab.locator(last).first.wait_for(state="attached")


def test_the_overview_says_that_it_is_the_market_and_who_was_hit_first(tab, desk):
    symbols = [row for row in desk.get("symbols")["symbols"] if row["kind"] == "symbol"]
    rising = [row for row in symbols if row["status"] in ("major", "rise")]
    pages = desk.get("events", since="2025-10-10T14:00", page=True)["events"]
    first = [page["symbol"] for page in pages if page["breadth"] is None][-1]
    open_view(tab, desk, "overview")
    expect(tab.locator(".verdict h2")).to_have_text("The market is in a storm")
    breadth = tab.locator(".figures > div", has_text="Breadth").locator(".value")
    expect(breadth).to_have_text(f"{len(rising) / len(symbols):.0%}")
    assert len(rising) > 15
    assert tab.locator(".heat tbody th").all_inner_texts()[:2] == ["market", first]
    expect(tab.locator(".heat .first th")).to_have_text([first])
    shades = tab.locator(".heat .whole .cells > *").evaluate_all("x => x.map(c => c.className)")
    assert all(re.search("heat[45]", shade) for shade in shades[-3:])
    assert not any(re.search("heat[345]|empty", shade) for shade in shades[:-4])
    tab.get_by_role("button", name="1h").click()
    expect(tab.get_by_role("button", name="1h", pressed=True)).to_be_visible()


def test_the_overview_has_the_risk_against_its_limit_and_what_is_due(tab, desk):
    risk = desk.get("risk", symbol="core")["value_at_risk"]
    open_view(tab, desk, "overview")
    expect(tab.locator("#risk .gauge.major")).to_contain_text(f"{risk:,.0f} of {LIMIT:,}")
    expect(tab.locator("#risk")).to_contain_text("Over a limit")
    expect(tab.locator("#due li").first).to_contain_text(re.compile(r"2025-10-14GS ±\d.*JPM ±\d"))
    expect(tab.locator("#due li", has_text="cpi")).to_contain_text("2025-10-24 12:3025 symbols")


def test_a_portfolio_has_its_risk_over_time_its_breaches_and_its_positions(tab, desk):
    truth = desk.get("symbol", symbol="core")
    open_view(tab, desk, "portfolio")
    expect(tab.locator(".verdict.major h2")).to_contain_text(f"is {truth['value_at_risk']:,.0f}, ")
    lines = plotted(tab, "#backtest")
    assert lines["Value at risk"]["y"][-1] == pytest.approx(truth["value_at_risk"])
    assert lines["Limit"]["y"] == [LIMIT, LIMIT]
    (breach,) = truth["breaches"]
    by_time = dict(zip(lines["Value at risk"]["x"], lines["Value at risk"]["y"], strict=True))
    assert by_time[breach["time"]] == pytest.approx(breach["level_since"])

    gains, floor = (np.array(lines[name]["y"]) for name in ("Gain", "Value at risk before"))
    assert (-floor[1:]).tolist() == lines["Value at risk"]["y"][:-1]
    beyond = gains[gains < floor]
    assert lines["Loss beyond it"]["y"] == beyond.tolist()
    assert "2025-10-10T14:55:00Z" in lines["Loss beyond it"]["x"]
    expect(tab.locator("#backtest header")).to_contain_text(f"in {len(beyond)} of 999 bars")

    names = [position["symbol"] for position in truth["contributions"]]
    expect(tab.locator("#positions tbody th")).to_have_text(names)
    expect(tab.locator("#positions tbody tr").last).to_contain_text(re.compile("SPY−900,000.*−"))


def test_an_entry_of_the_history_opens_its_price_its_move_and_its_threshold(tab, desk):
    open_view(tab, desk, "history")
    tab.get_by_role("button", name="Since the close").click()
    expect(tab.get_by_role("button", name="Since the close", pressed=True)).to_be_visible()
    expect(tab.get_by_label("Since, time")).to_have_value("20:00")
    tab.get_by_label("Kind").select_option("Shocks")
    tab.get_by_label("Page", exact=True).select_option("Paged")
    expect(tab.locator(".events p")).to_have_text([desk.shock["summary"]])
    tab.locator(".events li").click()
    expect(tab.locator(".verdict p")).to_have_text(desk.shock["summary"])
    lines = plotted(tab, "#moment")
    prices, moment = lines["Value"]["y"], lines["Value"]["x"].index(desk.shock["time"])
    before = prices[lines["Value"]["x"].index(desk.shock["onset"]) - 1]
    assert prices[moment] / before - 1 == pytest.approx(desk.shock["move"])
    assert prices[moment] < lines["Threshold"]["y"][0] < min(prices[:moment])


def test_an_event_whose_bars_are_gone_keeps_its_move_and_its_threshold(tab, desk):
    old = desk.get("events", symbol="CRM", kind="shock", until="2025-09-10")["events"][0]
    tab.goto(f"{desk.url}?symbol=CRM&event={old['id']}")
    expect(tab.locator("main .notice")).to_contain_text("have left the window")
    lines = plotted(tab, "#moment")
    assert lines["Change of price"]["y"] == [0, old["move"]]
    assert old["move"] < lines["Threshold"]["y"][0] < 0
    tab.goto(f"{desk.url}?symbol=CRM&event=unknown")
    expect(tab.locator("main h2")).to_have_text("This event is not stored")


def test_every_stored_event_has_a_view_and_none_denies_its_threshold(desk):
    events = desk.get("events", since="2025-10-06", limit=1000)["events"]
    rules = [desk.get("event", symbol=x["symbol"], id=x["id"])["rule"] for x in events]
    assert {"shock", "limit", "began", "escalated", "ended"} <= {x["kind"] for x in events}
    for event, rule in zip(events, rules, strict=True):
        assert rule or not event["page"]
        if rule and event["severity"] == "major":
            assert rule["size"] >= rule["threshold"]


def test_a_date_needs_no_time_and_typing_it_is_one_step_back(tab, desk):
    open_view(tab, desk, "history")
    expect(tab.get_by_role("button", name="All time", pressed=True)).to_be_visible()
    tab.get_by_label("Since, date").press_sequentially("10102025")
    total = desk.get("events", since="2025-10-10")["total"]
    expect(tab.locator("#review header .note")).to_have_text(f"{total} events")
    tab.get_by_role("heading", name="History").click()
    expect(tab.get_by_label("Since, date")).to_have_value("2025-10-10")
    tab.go_back()
    expect(tab).to_have_url(f"{desk.url}?view=review")


@pytest.mark.parametrize("name", VIEWS)
def test_a_view_fits_a_phone_in_the_dark(tab, desk, name):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.emulate_media(color_scheme="dark")
    open_view(tab, desk, name)
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.outerHTML)"
    assert tab.locator("html, .card, .scroll, .filters").evaluate_all(too_wide) == []
    too_low = "all => all.filter(e => e.offsetHeight < 40).map(e => e.outerHTML)"
    assert tab.locator(":is(button, input, select, nav a):visible").evaluate_all(too_low) == []
    for surface in tab.locator(".card:visible, .main-svg:first-child").all():
        expect(surface).to_have_css("background-color", "rgb(23, 27, 34)")
    assert not re.search("NaN|undefined|null|false", tab.locator("main").inner_text())


def test_the_keyboard_reaches_every_view(tab, desk):
    def go_to(target, key="Tab"):
        target.wait_for()
        for _ in range(100):
            tab.keyboard.press(key)
            if target.evaluate("element => element.matches(':focus-visible')"):
                return tab.keyboard.press("Enter")
        pytest.fail("the Tab key does not reach it")

    open_view(tab, desk, "overview")
    go_to(tab.locator(".heat .first .number a"))
    go_to(tab.locator("#moment").get_by_role("button", name="Zoom in"))
    expect(tab.get_by_role("button", name="All", pressed=False)).to_be_visible()
    go_to(tab.get_by_role("link", name="Overview"), "Shift+Tab")
    go_to(tab.locator("#risk a"), "Shift+Tab")
    go_to(tab.locator("#positions").get_by_role("link", name="COIN"))
    expect(tab.locator("h1")).to_have_text("COIN")
    go_to(tab.get_by_role("link", name="History"))
    go_to(tab.locator("#review .events a").first)
    expect(tab).to_have_url(re.compile("&event="))


def test_a_restart_keeps_the_risk_over_time(desk):
    engine = Engine(desk.shard.config)
    engine.load("core", desk.shard.engine.dump("core"))
    risks = engine.window_snapshot("core").risks
    assert risks.tobytes() == desk.shard.engine.window_snapshot("core").risks.tobytes()
    assert (len(risks), risks["time"][-1]) == (1000, at("2025-10-10T15:40"))
