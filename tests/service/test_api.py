import gzip
import json
import re
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import numpy as np
import pytest

from monitor.service.api import routes
from tests.servers.browser import serving
from tests.service.page.scene import Scene

MANUAL = Path(__file__).parents[2] / "docs" / "page.md"


@pytest.fixture(scope="module")
def scene():
    return Scene.with_every_status()


@pytest.fixture(scope="module")
def fetch(scene):
    def fetch(path, method="GET", headers=(), **query):
        request = Request(f"{url}{path}?{urlencode(query)}", None, dict(headers), method=method)
        try:
            response = urlopen(request)
        except HTTPError as error:
            response = error
        with response:
            return response.status, response.headers, response.read()

    with serving(routes(scene.board)) as url:
        yield fetch


@pytest.fixture
def get(fetch):
    def get(path, expected=200, **query):
        status, _, body = fetch(f"/api/{path}", **query)
        assert status == expected, body
        return json.loads(body)

    return get


def names(answer):
    return [reading["symbol"] for reading in answer["symbols"]]


def test_symbols_come_in_order_of_urgency(get):
    assert [(one["symbol"], one["status"]) for one in get("symbols")["symbols"]] == [
        ("SURGE", "major"),
        ("DEAD", "stale"),
        ("ICE", "stale"),
        ("UP", "rise"),
        ("DOWN", "fall"),
        ("NEW", "warming"),
        ("calm", "steady"),
    ]


def test_other_orders_put_unknown_values_last(get):
    unknown = ["DEAD", "ICE", "NEW"]
    assert names(get("symbols", sort="volatility")) == ["SURGE", "UP", "calm", "DOWN", *unknown]
    assert names(get("symbols", sort="span")) == ["SURGE", "UP", "DOWN", "calm", *unknown]
    assert names(get("symbols", sort="symbol"))[:3] == ["calm", "DEAD", "DOWN"]


def test_a_search_ignores_case_and_the_counts_ignore_the_filter(get):
    answer = get("symbols", search=" d ", status="stale")
    assert (names(answer), answer["total"]) == (["DEAD"], 1)
    assert {status: n for status, n in answer["counts"].items() if n} == {"stale": 1, "fall": 1}


def test_pages_cover_the_list_once(get):
    pages = [names(get("symbols", limit=3, offset=offset)) for offset in (0, 3, 6, 9)]
    assert [name for page in pages for name in page] == names(get("symbols"))


@pytest.mark.parametrize(
    ("symbol", "stale"), [("DEAD", "silent"), ("ICE", "frozen"), ("NEW", None)]
)
def test_unknown_values_are_null(get, symbol, stale):
    answer = get("symbol", symbol=symbol)
    assert answer["stale"] == stale
    for field in ("u0", "start", "bars", "volatility", "forecast", "evidence"):
        assert answer[field] is None


def test_a_symbol_spread_over_partitions_is_stale(get, scene, monkeypatch):
    monkeypatch.setattr(scene.board, "contested", {scene.shard: frozenset(["calm"])})
    answer = get("symbol", symbol="calm")
    assert (answer["status"], answer["stale"], answer["u0"]) == ("stale", "scattered", None)


def test_a_frozen_price_is_not_drawn_as_falling_volatility(get):
    levels = get("symbol", symbol="ICE")["series"]["volatility"]
    assert min(level for level in levels if level is not None) > 0.1


@pytest.mark.parametrize("symbol", ["SURGE", "UP", "DOWN", "calm"])
def test_the_series_and_the_curve_bear_out_the_span(get, symbol):
    answer = get("symbol", symbol=symbol)
    series, evidence, bars = answer["series"], answer["evidence"], answer["bars"]
    assert series["times"][-bars] == answer["start"]
    assert series["times"][-1] == evidence["times"][-1] == answer["time"]
    assert sum(value <= evidence["threshold"] for value in evidence["curve"]) == bars
    squares = np.square(series["returns"])
    assert series["volatility"][-1] / answer["volatility"] == pytest.approx(
        np.sqrt(squares[-20:].mean() / squares[-bars:].mean())
    )


def test_events_are_those_of_the_sinks_newest_first(get, scene):
    events = get("events")["events"]
    assert events == [event.to_json() for event in scene.board.events()]
    assert events[0]["time"] > events[-1]["time"]
    assert get("events", symbol="SURGE", limit=1) == {
        "events": [get("symbol", symbol="SURGE")["episode"]]
    }


@pytest.mark.parametrize(
    ("path", "query", "named"),
    [
        ("symbols", {"limit": "many"}, "limit"),
        ("symbols", {"limit": 10_001}, "10000"),
        ("symbols", {"offset": -1}, "offset"),
        ("symbols", {"sort": "price"}, "'attention'"),
        ("symbols", {"status": "bad"}, "'major'"),
        ("symbols", {"q": "a"}, "takes search, status"),
        ("symbol", {}, "symbol: Field required"),
        ("events", {"limit": 0}, "limit"),
    ],
)
def test_a_bad_query_is_told_what_to_change(get, path, query, named):
    assert named in get(path, 400, **query)["error"]


def test_an_unknown_symbol_is_not_found(get):
    assert "'a/b' is not watched" in get("symbol", 404, symbol="a/b")["error"]


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_every_route_is_read_only(fetch, scene, method):
    assert {fetch(route.path, method)[0] for route in routes(scene.board)} == {405}


def test_a_file_is_compressed_on_request_and_sent_once(fetch):
    _, headers, plain = fetch("/static/plotly.js")
    assert headers["Content-Type"].startswith("text/javascript")
    _, _, packed = fetch("/static/plotly.js", headers={"Accept-Encoding": "gzip"})
    assert gzip.decompress(packed) == plain
    assert fetch("/static/plotly.js", headers={"If-None-Match": headers["ETag"]})[::2] == (304, b"")


def test_the_manual_names_every_route_and_field(get, scene):
    manual = MANUAL.read_text(encoding="utf-8")
    written = {word for code in re.findall("`(.+?)`", manual) for word in re.findall(r"\w+", code)}
    symbol, symbols = get("symbol", symbol="SURGE"), get("symbols")
    answers = symbol, symbol["series"], symbol["evidence"], symbols, symbols["counts"]
    assert {field for answer in (*answers, get("health")) for field in answer} <= written
    paths = {route.path for route in routes(scene.board) if route.path.startswith("/api/")}
    assert paths == set(re.findall(r"/api/\w+", manual))
