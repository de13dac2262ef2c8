import json
import re
from itertools import combinations

import pytest
import yaml

from deploy.grafana import build
from tests.deploy.queries import DASHBOARDS, DESK, filled, unanswered, wait_until_none
from tests.servers.process import VOLSPAN, Server
from tests.servers.prometheus import Prometheus, promtool

PANELS = {dashboard["uid"]: dashboard["panels"] for dashboard in DASHBOARDS}


def test_the_shipped_files_are_what_the_code_builds():
    shipped = {path: path.read_text() for path in build.FOLDER.glob("*.json")}
    assert shipped == build.files(), "run `python -m deploy.grafana.build`"


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda dashboard: dashboard["uid"])
def test_panels_tile_the_page_without_overlap(dashboard):
    cells = [
        {
            (x, y)
            for x in range(at["x"], at["x"] + at["w"])
            for y in range(at["y"], at["y"] + at["h"])
        }
        for at in (panel["gridPos"] for panel in dashboard["panels"])
    ]
    assert not any(one & other for one, other in combinations(cells, 2))
    covered = set().union(*cells)
    assert covered == {(x, y) for x in range(24) for y in range(len(covered) // 24)}


def test_every_query_returns_data_while_the_demo_runs(tmp_path):
    with (
        Server(tmp_path, VOLSPAN, "demo", "--listen") as demo,
        Prometheus(tmp_path, {"volspan": [demo.address]}) as prometheus,
    ):
        wait_until_none(lambda: unanswered(prometheus))
        # The demo has a market, a portfolio and a calendar, so none of these may say "unknown".
        left = unanswered(prometheus, fallbacks=False, dashboards=[DESK])
        assert {query for query in left if not query.startswith("count(")} == set()


def answers(tmp_path, board, title, series, expected, form="{}", symbol="A"):
    """Check a panel's first query at minute 30. Each series has a value a minute."""
    (panel, *_) = (one for one in PANELS[f"volspan-{board}"] if one["title"] == title)
    query = filled(panel["targets"][0]["expr"], job="v", symbol=symbol)
    check(tmp_path, form.format(query), series, expected)
    return panel


def check(tmp_path, query, series, expected):
    samples = [{"labels": labels, "value": value} for labels, value in expected.items()]
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"expr": query, "eval_time": "30m", "exp_samples": samples}],
    }
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [case]}))
    promtool("test", "rules", tmp_path / "test.yml")


@pytest.mark.parametrize("title", ["Paging", "Stale"])
def test_a_count_is_zero_only_while_a_worker_is_scraped(tmp_path, title):
    answers(tmp_path, "fleet", title, {'volspan_ready{job="v"}': "1x30"}, {"{}": 0})
    panel = answers(tmp_path, "fleet", title, {'volspan_ready{job="v"}': "1x9 stale"}, {"{}": -1})
    assert panel["fieldConfig"]["defaults"]["mappings"][0]["options"]["-1"]["text"] == "not scraped"


def test_the_most_volatile_symbols_are_still_drawn_after_the_close(tmp_path):
    series = {'volspan_regime_volatility{job="v", symbol="A"}': "0.5x9 stale"}
    over_the_range = "max_over_time(({})[30m:1m])"
    answers(tmp_path, "fleet", "Highest volatility", series, {'{symbol="A"}': 0.5}, over_the_range)


def test_a_level_is_of_the_primary_series_and_names_units_of_its_own(tmp_path):
    name = 'volspan_regime_volatility{job="v", symbol="A", returns="difference"'
    series = {name + "}": "2x30", name + ', bar="1h", feature="volatility"}': "9x30"}
    expected = {'{returns="difference", unit="own units"}': 2}
    panel = answers(tmp_path, "symbol", "Volatility", series, expected)
    assert re.fullmatch(panel["fieldConfig"]["overrides"][0]["matcher"]["options"], "own units")


def test_a_portfolio_is_charted_against_its_own_limit_and_a_symbol_is_not(tmp_path):
    series = {'volspan_portfolio_coverage_ratio{job="v", symbol="book"}': "1x30"}
    for name in "book", "A":
        labels = f'job="v", symbol="{name}", returns="difference"'
        series[f"volspan_value_at_risk{{{labels}}}"] = "30x30"
        series[f'volspan_limit{{{labels}, figure="value_at_risk"}}'] = "20x30"
        series[f'volspan_limit{{{labels}, figure="move"}}'] = "90x30"
    answers(tmp_path, "desk", "Value at risk against its limit", series, {'{symbol="book"}': 1.5})


def test_a_price_keeps_its_decimals():
    (panel,) = (one for one in PANELS["volspan-symbol"] if one["title"] == "Price")
    assert panel["fieldConfig"]["defaults"]["decimals"] >= 8


@pytest.mark.parametrize("symbol", ["MCD'S", 'a"b', "a\\b"])
def test_a_symbol_with_a_quote_sign_has_its_dashboard(tmp_path, symbol):
    labels = f"symbol={json.dumps(symbol)}"
    series = {f'volspan_price{{job="v", {labels}}}': "7x30"}
    answers(tmp_path, "symbol", "Price", series, {f"{{{labels}}}": 7}, symbol=symbol)


def test_an_onset_that_is_revised_is_a_mark_of_its_own(tmp_path):
    (board,) = (board for board in DASHBOARDS if board["uid"] == "volspan-symbol")
    query = filled(board["annotations"]["list"][1]["expr"], job="v", symbol="A")
    series = {'volspan_page_onset_timestamp_seconds{job="v", symbol="A", event="e"}': "9x9 5x20"}
    expected = {'{event="e", onset="9"}': 9000, '{event="e", onset="5"}': 5000}
    check(tmp_path, f"max_over_time(({query})[30m:1m])", series, expected)


def test_every_table_starts_with_the_symbol():
    tables = [panel for panel in PANELS["volspan-fleet"] if panel["type"] == "table"]
    orders = [table["transformations"][-1]["options"]["indexByName"] for table in tables]
    assert orders == [{"symbol": 0}] * 3
