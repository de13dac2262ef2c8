from itertools import combinations

import pytest

from deploy.grafana import build
from tests.deploy.queries import DASHBOARDS, unanswered, wait_until_none
from tests.servers.process import VOLSPAN, Server
from tests.servers.prometheus import Prometheus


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
