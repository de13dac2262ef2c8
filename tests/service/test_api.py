import gzip
import json
import re
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import numpy as np
import pytest

from monitor.service.web import server
from monitor.service.web.api import routes
from tests.servers.browser import serving
from tests.service.web.scene import Scene

MANUAL = Path(__file__).parents[2] / "docs" / "web.md"


@pytest.fixture(scope="module")
def scene():
    return Scene.with_every_status()


@pytest.fixture(scope="module")
def odd():
    """Asks the API of a storm, a rise that has faded, a peg, a split and a spread."""
    with serving(routes(Scene.with_odd_markets().view)) as url:
        yield lambda path, **query: json.load(urlopen(f"{url}/api/{path}?{urlencode(query)}"))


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

    with server.serving(scene.view, "127.0.0.1", 0) as address:
        url = address.rstrip("/")
        yield fetch


@pytest.fixture
def get(fetch):
    def get(path, expected=200, **query):
        status, _, body = fetch(f"/api/{path}", **query)
        assert status == expected, body
        return json.loads(body)

    return get


def names(answer):
    return [snapshot["symbol"] for snapshot in answer["symbols"]]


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
    def order(**query):  # DEAD is as calm as `calm`.
        return [name for name in names(get("symbols", **query)) if name != "DEAD"]

    unknown = ["ICE", "NEW"]
    assert order(sort="volatility") == ["SURGE", "UP", "calm", "DOWN", *unknown]
    assert order(sort="span") == ["SURGE", "UP", "DOWN", "calm", *unknown]
    assert names(get("symbols", sort="symbol"))[:3] == ["calm", "DEAD", "DOWN"]
    assert order(sort="since")[3:] == ["calm", *unknown]
    assert order(sort="volatility", reverse=True) == ["DOWN", "calm", "UP", "SURGE", *unknown]


def test_the_headline_is_the_engines_regime(get, scene):
    regime = scene.shard.engine.snapshot("SURGE").estimate.regime
    assert get("symbol", symbol="SURGE")["regime"] == regime.to_json()
    assert get("symbols")["symbols"][0]["regime"] == regime.to_json()


def test_a_storm_is_major_and_its_page_is_its_shock(odd):
    storm = odd("symbol", symbol="STORM")
    assert (storm["status"], storm["page"]["kind"]) == ("major", "shock")
    assert storm["page"] == storm["storm"]


def test_a_rise_that_has_faded_is_no_danger(odd):
    faded = odd("symbol", symbol="FADED")
    assert (faded["episode"], faded["status"]) == (None, "steady")
    (latest,) = odd("events", symbol="FADED", limit=1)["events"]
    assert (latest["kind"], faded["regime"]["ratio"] < 1) == ("ended", True)


def test_a_still_price_is_not_stale(odd):
    peg = odd("symbol", symbol="PEG")
    assert (peg["stale"], peg["status"], peg["regime"]["volatility"]) == (None, "steady", 0)


def test_a_suspected_split_gets_a_note_with_the_flag_to_copy(odd):
    (note,) = odd("symbol", symbol="SPLIT")["notes"]
    assert note.endswith("--split SPLIT@2025-03-01T12:30:00Z=10")
    assert odd("symbol", symbol="STORM")["notes"] == []


def test_levels_in_own_units_say_so_and_are_not_ranked_among_shares(odd):
    rows = odd("symbols", sort="volatility")["symbols"]
    assert [row["returns"] for row in rows] == ["log"] * 4 + ["difference"]


def test_a_symbol_that_went_stale_in_a_major_rise_counts_as_both():
    scene = Scene()
    scene.feed("A", 1800)
    scene.feed("A", 40, ratio=12)
    scene.now += 600
    with serving(routes(scene.view)) as url:
        answer = json.load(urlopen(f"{url}/api/symbols?status=major"))
    assert names(answer) == ["A"]
    assert {status for status, n in answer["counts"].items() if n} == {"major", "stale"}


def test_a_search_ignores_case_and_the_counts_ignore_the_filter(get):
    answer = get("symbols", search=" d ", status="stale")
    assert (names(answer), answer["total"]) == (["DEAD"], 1)
    assert {status: n for status, n in answer["counts"].items() if n} == {"stale": 1, "fall": 1}


def test_pages_cover_the_list_once(get):
    pages = [names(get("symbols", limit=3, offset=offset)) for offset in (0, 3, 6, 9)]
    assert [name for page in pages for name in page] == names(get("symbols"))


@pytest.mark.parametrize(("symbol", "stale"), [("ICE", "frozen"), ("NEW", None)])
def test_unknown_values_are_null(get, symbol, stale):
    answer = get("symbol", symbol=symbol)
    assert answer["stale"] == stale
    for field in ("u0", "start", "bars", "volatility", "forecast", "evidence"):
        assert answer[field] is None


def test_a_silent_symbol_keeps_its_figures(get):
    answer = get("symbol", symbol="DEAD")
    assert (answer["stale"], answer["volatility"] > 0) == ("silent", True)


def test_a_faded_episode_stays_faded_when_its_symbol_goes_stale():
    scene = Scene.with_odd_markets()
    scene.now += 600
    status = scene.view.status("FADED")
    assert (status.stale, status.snapshot.episode) == (True, None)


def test_a_symbol_spread_over_partitions_is_stale(get, scene, request):
    request.addfinalizer(lambda: scene.view.show([scene.shard]))
    scene.view.show([scene.shard], {scene.shard: frozenset(["calm"])})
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
    assert {one["id"]: one for one in events} == {e.id: e.to_json() for e in scene.view.events()}
    assert events[0]["time"] > events[-1]["time"]
    latest = get("events", symbol="SURGE", limit=1)["events"]
    assert latest == [get("symbol", symbol="SURGE")["episode"]]


@pytest.mark.parametrize(
    ("query", "wanted"),
    [
        ({"since": "2025-03-01T12:30:05Z"}, lambda e: e["time"] >= "2025-03-01T12:30:05Z"),
        ({"until": "2025-03-01T13:30:05+01:00"}, lambda e: e["time"] < "2025-03-01T12:30:05Z"),
        ({"severity": "minor", "since": "2025-03-01"}, lambda e: e["severity"] == "minor"),
        ({"kind": "shock,escalated"}, lambda e: e["kind"] in ("shock", "escalated")),
        ({"page": "true"}, lambda e: e["page"]),
        ({"search": "sp"}, lambda e: e["symbol"].startswith("SP")),
    ],
)
def test_the_review_finds_events_by_time_severity_kind_and_symbol(odd, query, wanted):
    every, found = odd("events")["events"], odd("events", **query)
    assert found["events"] == list(filter(wanted, every))
    assert 0 < found["total"] == len(found["events"]) < len(every)


def test_a_history_that_cannot_be_read_says_why(get, scene, monkeypatch):
    def refuse(query):
        raise OSError("the broker is away")

    monkeypatch.setattr(scene.history, "find", refuse)
    assert get("events", 503) == {"error": "the broker is away"}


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
        ("events", {"since": "2025"}, "since"),
        ("events", {"kind": "shock,crash"}, "'subsided'"),
    ],
)
def test_a_bad_query_is_told_what_to_change(get, path, query, named):
    assert named in get(path, 400, **query)["error"]


def test_an_unknown_symbol_is_not_found(get):
    assert "'a/b' is not watched" in get("symbol", 404, symbol="a/b")["error"]


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_every_route_is_read_only(fetch, scene, method):
    assert {fetch(route.path, method)[0] for route in routes(scene.view)} == {405}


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
    paths = {route.path for route in routes(scene.view) if route.path.startswith("/api/")}
    assert paths == set(re.findall(r"/api/\w+", manual))
