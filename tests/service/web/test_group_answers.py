"""Workers in one process, with claims that the tests write."""

import json
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from urllib.request import urlopen

import pytest

from monitor.service.runtime.health import Health
from monitor.service.web import group, listing, server
from monitor.service.web.access import Access
from monitor.settings import load
from tests.servers.certificates import certificate
from tests.service.web.scene import Scene


@contextmanager
def two_workers(**web):
    """Two workers, of which number n holds partition n and the symbol Sn."""
    addresses, scenes = {}, [Scene(), Scene()]
    with ExitStack() as stack:
        for number, scene in enumerate(scenes):
            scene.introduce([f"S{number}"])
            scene.view.show([scene.shard], partitions=[number])
            scene.view.report(Health(connected=True, partitions=2))
            scene.view.membership = SimpleNamespace(
                group="g", addresses=lambda: addresses, holders=lambda _: []
            )
            scene.access = Access(load(web=web))
            scene.url = stack.enter_context(
                server.serving(scene.view, "127.0.0.1", 0, scene.access)
            )
            addresses[number] = scene.view.address
        yield scenes


@pytest.fixture
def workers():
    with two_workers() as scenes:
        yield scenes


def symbols(scene):
    return json.load(urlopen(f"{scene.url}api/symbols", timeout=30))


def test_workers_that_ask_each_other_do_not_use_up_their_slots(workers, monkeypatch):
    monkeypatch.setattr(group, "PATIENCE_SECONDS", 20)
    with ThreadPoolExecutor(60) as browsers:
        answers = list(browsers.map(symbols, workers * 30))
    assert [(answer["total"], answer["missing"]) for answer in answers] == [(2, [])] * 60


def test_a_worker_of_another_group_at_a_claimed_address_is_not_believed(workers):
    workers[1].view.membership.group = "another"
    answer = symbols(workers[0])
    assert (answer["total"], answer["missing"][0]["partitions"]) == (1, [1])
    assert "not of this group" in answer["missing"][0]["reason"]


def test_workers_trust_a_shared_certificate_and_no_other(tmp_path):
    shared = certificate(tmp_path, "shared")
    context = ssl.create_default_context(cafile=shared["cert_file"])
    with two_workers(**shared) as (first, second):
        assert json.load(urlopen(f"{first.url}api/symbols", context=context))["total"] == 2
        second.access.replace(load(web=certificate(tmp_path, "other")))
        (missing,) = json.load(urlopen(f"{first.url}api/symbols", context=context))["missing"]
    assert "certificate verify failed" in missing["reason"]


def test_a_partition_that_its_worker_has_given_up_is_missing(workers):
    workers[1].view.show([])
    (missing,) = symbols(workers[0])["missing"]
    assert (missing["partitions"], missing["worker"]) == ([1], None)


def test_browsers_share_one_list_of_many_symbols_until_it_is_old_or_a_shard_leaves(monkeypatch):
    scene, made, now = Scene(), [], [0.0]
    scene.introduce([f"S{number}" for number in range(listing.SHARED_FROM)])
    statuses = scene.view.statuses
    monkeypatch.setattr(scene.view, "statuses", lambda: made.append(1) or statuses())
    clock = SimpleNamespace(monotonic=lambda: now[0], thread_time=time.thread_time)
    monkeypatch.setattr(listing, "time", clock)
    with server.serving(scene.view, "127.0.0.1", 0) as scene.url:
        with ThreadPoolExecutor(20) as browsers:
            assert {answer["total"] for answer in browsers.map(symbols, [scene] * 20)} == {100}
        assert len(made) == 1
        scene.introduce(["NEW"])
        now[0] += 60
        assert symbols(scene)["total"] == 101
        scene.view.show([])
        assert symbols(scene)["total"] == 0
