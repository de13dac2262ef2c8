"""Clients that leave, idle or do not read, against a real server on loopback."""

import socket
import threading
from contextlib import ExitStack, suppress
from urllib.error import HTTPError

import pytest

from monitor.service.web import limits, metrics, server
from monitor.service.web.status import StatusView
from tests.servers import wait_for
from tests.servers.process import Client

SCRAPE = b"GET /metrics HTTP/1.1\r\nHost: localhost\r\n\r\n"


class Site(Client):
    """Its scrapes are counted, and wait until `go` is set."""

    def __init__(self, url, stack):
        super().__init__(url.split("/")[2])
        self.go, self.renders, self.body, self._stack = threading.Event(), 0, b"1\n", stack
        stack.callback(self.go.set)

    def render(self, _):
        self.renders += 1
        self.go.wait(60)
        return self.body

    def connect(self, request=b""):
        host, port = self.address.split(":")
        connection = self._stack.enter_context(socket.create_connection((host, port), 30))
        connection.sendall(request)
        return connection

    def settle(self):
        """The probes answer, and so the server has seen what was sent before."""
        assert self.get("/-/healthy") == b"healthy\n"
        assert "connected" in self.json("/api/health")


@pytest.fixture
def site(monkeypatch):
    with ExitStack() as stack:
        site = Site(stack.enter_context(server.serving(StatusView(), "127.0.0.1", 0)), stack)
        monkeypatch.setattr(metrics, "render", site.render)
        yield site


def bytes_until_closed(connection):
    count = 0
    with suppress(ConnectionResetError):
        while some := connection.recv(2**20):
            count += len(some)
    return count


def test_abandoned_scrapes_are_not_rendered(site):
    site.connect(SCRAPE)
    wait_for(lambda: site.renders)
    for _ in range(60):
        connection = site.connect(SCRAPE)
        site.settle()
        connection.close()
    site.settle()
    site.go.set()
    assert site.get("/metrics") == site.body
    assert site.renders == 2


def test_a_scrape_past_the_limit_is_refused_and_those_that_wait_are_answered(site):
    waiting = [site.connect(SCRAPE)]
    wait_for(lambda: site.renders)
    waiting += [site.connect(SCRAPE) for _ in range(limits.MAX_WAITING)]
    site.settle()
    with pytest.raises(HTTPError, match="503"):
        site.get("/metrics")
    site.go.set()
    assert {one.recv(12) for one in waiting} == {b"HTTP/1.1 200"}


def test_the_oldest_idle_connections_make_room_but_not_one_that_is_being_answered(
    site, monkeypatch
):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 600)
    scrape = site.connect(SCRAPE)
    wait_for(lambda: site.renders)
    idle = []
    while len(idle) < limits.MAX_CONNECTIONS + 50:
        idle += [site.connect() for _ in range(50)]
        site.settle()  # A larger burst might not be accepted in order.
    assert [bytes_until_closed(one) for one in idle[:50]] == [0] * 50
    site.go.set()
    assert scrape.recv(12) == b"HTTP/1.1 200"


@pytest.mark.parametrize("request_so_far", [b"", SCRAPE[:20]])
def test_an_idle_connection_is_closed_but_a_slow_answer_is_not(site, monkeypatch, request_so_far):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.5)
    scrape = site.connect(SCRAPE)
    assert bytes_until_closed(site.connect(request_so_far)) == 0
    site.go.set()
    assert scrape.recv(12) == b"HTTP/1.1 200"


def test_answers_that_no_one_reads_are_dropped(site, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNREAD", 2)
    site.body = bytes(2**25)
    site.go.set()
    first, *_ = [site.connect(SCRAPE * 2) for _ in range(3)]
    assert site.get("/metrics") == site.body
    assert bytes_until_closed(first) < len(site.body)
