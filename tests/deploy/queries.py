"""Asks Prometheus all that Grafana would ask it for the shipped dashboards."""

import json
import re
import time
from string import Template

from deploy.grafana.build import FOLDER
from deploy.grafana.panels import OR_NONE, OR_ZERO

DASHBOARDS = [json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))]
DESK = next(board for board in DASHBOARDS if board["uid"] == "volspan-desk")
VARIABLES = {"job": "volspan", "__rate_interval": "20s", "__range": "1h"}


def filled(query, **values):
    """The query with its variables filled in, as Grafana would do it."""
    return Template(query.replace("${symbol:raw}", "${symbol}")).substitute(VARIABLES, **values)


def _queries(dashboards):
    """Each expression, and whether it is asked for one instant or for a range."""
    for dashboard in dashboards:
        for panel in dashboard["panels"]:
            yield from ((target["expr"], target["instant"]) for target in panel["targets"])
        for annotation in dashboard.get("annotations", {}).get("list", []):
            yield annotation["expr"], False
        for variable in dashboard["templating"]["list"]:
            if found := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                yield f"count by ({found[2]}) ({found[1]})", True


def unanswered(prometheus, fallbacks=True, dashboards=DASHBOARDS):
    """The queries that return nothing. With no `fallbacks`, each must find real series."""
    now, empty = time.time(), set()
    in_episode = prometheus.query("volspan_episode_volatility and on (symbol) volspan_page_ratio")
    symbol = in_episode[0][0]["symbol"] if in_episode else "none yet"
    for written, instant in _queries(dashboards):
        asked = written if fallbacks else written.removesuffix(OR_NONE).removesuffix(OR_ZERO)
        query = filled(asked, symbol=symbol)
        if instant:
            answer = prometheus.json("/api/v1/query", query=query)
        else:
            recent = {"start": now - 120, "end": now, "step": 2}
            answer = prometheus.json("/api/v1/query_range", query=query, **recent)
        if not answer["data"]["result"]:
            empty.add(query)
    return empty


def wait_until_none(queries, seconds=120):
    """As `wait_for`, but a failure names the queries that are left."""
    deadline = time.monotonic() + seconds
    while (left := queries()) and time.monotonic() < deadline:
        time.sleep(1)
    assert not left, left
