"""Several bar lengths and features, and baskets: in the metrics, the API and the page."""

import json
import re
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from monitor.live.constants import CONSTANTS
from monitor.service.web.api import routes
from monitor.service.web.metrics import render
from tests.servers.browser import serving
from tests.servers.prometheus import promtool
from tests.service.web.scene import WARM, Scene

FURTHER = {
    (bar, feature) for bar in ("1s", "5s") for feature in ("volatility", "mean", "field:volume")
} - {("1s", "volatility")}


@pytest.fixture(scope="module")
def scene():
    scene = Scene.with_several_series()
    with serving(routes(scene.view)) as scene.url:
        yield scene


@pytest.fixture
def get(scene):
    return lambda path, **query: json.load(urlopen(f"{scene.url}/api/{path}?{urlencode(query)}"))


def samples(scene, name, symbol):
    families = text_string_to_metric_families(render(scene.view).decode())
    found = (one for family in families for one in family.samples if one.name == f"volspan_{name}")
    return {
        (one.labels.get("bar"), one.labels.get("feature")): one.value
        for one in found
        if one.labels["symbol"] == symbol
    }


def test_the_primary_series_keeps_its_labels_and_each_other_has_its_own(scene):
    promtool("check", "metrics", given=render(scene.view))
    assert set(samples(scene, "u0", "A")) == {(None, None), *FURTHER}
    assert set(samples(scene, "volatility", "A")) == {(None, None), ("5s", "volatility")}
    assert set(samples(scene, "price", "A")) == set(samples(scene, "stale", "A")) == {(None, None)}
    assert ("1s", "field:volume") in samples(scene, "page_ratio", "A")
    level, before = (samples(scene, f"regime_level{end}", "A") for end in ("", "_before"))
    assert level["1s", "field:volume"] / before["1s", "field:volume"] == pytest.approx(3, rel=0.1)


def test_a_basket_exports_its_correlation_and_no_volatility(scene):
    assert samples(scene, "regime_level", "pair") == samples(scene, "correlation", "pair") != {}
    assert samples(scene, "volatility", "pair") == samples(scene, "regime_ratio", "pair") == {}
    assert b'_member_silent{symbol="gap",member="GONE"} 1' in render(scene.view)


def test_the_api_gives_one_row_a_symbol_and_any_series_on_request(get):
    (row,) = get("symbols", status="major")["symbols"]
    assert (row["symbol"], row["bar"], row["feature"]) == ("A", "1s", "volatility")
    assert {(one["bar"], one["feature"]) for one in row["others"]} == FURTHER
    for listed in row["others"]:
        alone = get("symbol", symbol="A", bar=listed["bar"], feature=listed["feature"])
        assert listed.items() <= alone.items()
        assert len(alone["others"]) == len(FURTHER)
    events = get("events", symbol="A", bar="1s", feature="field:volume")["events"]
    assert {(one["bar"], one["feature"]) for one in events} == {("1s", "field:volume")}


@pytest.mark.parametrize(
    ("query", "status"),
    [("A&bar=1h", 404), ("A&feature=none", 404), ("pair&feature=mean", 404), ("A&bar=x", 400)],
)
def test_a_series_that_is_not_watched_is_refused(scene, query, status):
    with pytest.raises(HTTPError) as refusal, urlopen(f"{scene.url}/api/symbol?symbol={query}"):
        pass
    assert refusal.value.status == status


def test_the_page_switches_between_the_series_of_a_symbol(tab, scene, get):
    tab.goto(f"{scene.url}/?view=symbols")
    tab.locator("#symbols").get_by_role("link", name="Volume, 1s").click()
    level = get("symbol", symbol="A", feature="field:volume")["regime"]["level"]
    expect(tab.locator(".verdict.major h2")).to_contain_text(f"Volume rose to {level:,.0f} at")
    expect(tab.locator("#history")).to_contain_text("Volume over 50 bars")
    expect(tab.locator("#events li p").first).to_contain_text("A: volume has risen")
    for name, words in [("Drift, 5s", "% a bar"), ("Volatility, 5s", "% a year")]:
        tab.get_by_role("link", name=name).click()
        expect(tab.locator(".series [aria-current]")).to_have_text(name)
        expect(tab.locator(".verdict h2")).to_contain_text(words)
        expect(tab).to_have_title(f"A, {name.lower()} · volspan")
        assert not re.search("NaN|undefined|null|false", tab.locator("main").inner_text())
    expect(tab.locator("#events li", has_text="Paged").first).to_contain_text("of volume, 1s bars")
    tab.goto(f"{scene.url}/?symbol=A&bar=1h&feature=mean")
    expect(tab.locator(".series [aria-current]")).to_have_text("Volatility, 1s")
    expect(tab.locator("main .notice").first).to_contain_text('A has no series "mean, 1h bars"')
    tab.set_viewport_size({"width": 360, "height": 740})
    assert tab.locator(".series").bounding_box()["height"] < 60


def test_a_basket_has_its_chart_and_its_correlation_before_and_since(tab, scene, get):
    regime = get("symbol", symbol="pair")["regime"]
    assert regime["before"] < 0.3 < 0.8 < regime["level"]
    tab.goto(f"{scene.url}/?symbol=pair")
    expect(tab.locator(".verdict h2")).to_contain_text(f"Correlation rose to {regime['level']:.2f}")
    expect(tab.locator(".verdict p")).to_contain_text(f"It was {regime['before']:.2f} before")
    expect(tab.locator("#history")).to_contain_text("Correlation over 50 bars")
    latest = tab.locator("#history .chart").evaluate("chart => chart.data[0].y.at(-1)")
    assert latest == pytest.approx(0.9, abs=0.1)
    expect(tab.get_by_role("button", name="Pages")).to_have_count(0)


def test_a_basket_names_the_member_that_it_waits_for(tab, scene):
    tab.goto(f"{scene.url}/?view=symbols")
    expect(tab.locator("tr", has_text="gap")).to_contain_text(re.compile("basket.*waits for GONE"))
    tab.goto(f"{scene.url}/?symbol=gap")
    expect(tab.locator("main .notice")).to_contain_text("GONE has sent no recent price")


def test_a_lasting_change_does_not_read_as_if_it_had_reversed(tab, monkeypatch):
    monkeypatch.setattr(CONSTANTS.detection, "climb_blocks", 0)  # Or it takes most of a day.
    scene = Scene()
    scene.feed("ZZ", WARM)
    for _ in range(100):
        if any(event.settled for event in scene.feed("ZZ", 100, ratio=3)):
            break
    with serving(routes(scene.view)) as url:
        tab.goto(f"{url}/?symbol=ZZ")
        expect(tab.locator("main .notice")).to_have_text(
            "The last rise has lasted. It now counts as normal."
        )
        expect(tab.locator("#events .badge").first).to_have_text("Rise is the new normal")
