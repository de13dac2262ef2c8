import threading
from types import SimpleNamespace

from monitor.service import openings
from monitor.service.openings import Openings
from tests.servers import wait_for


def partition(closed):
    return SimpleNamespace(keeper=SimpleNamespace(store=SimpleNamespace(close=closed.set)))


def test_a_restore_that_hangs_is_given_up_tried_again_and_closed_if_it_wakes(monkeypatch):
    monkeypatch.setattr(openings, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(openings, "RETRY_SECONDS", 0)
    woken, closed, sound = threading.Event(), threading.Event(), partition(threading.Event())
    tries = iter([lambda: woken.wait() and partition(closed)])
    under_way = Openings(lambda _: next(tries, lambda: sound)())
    assert wait_for(lambda: under_way.advance({0})) == {0: sound}
    assert under_way.errors == {}
    woken.set()
    assert closed.wait(60)


def test_a_failure_is_tried_again_and_unusable_state_is_not(monkeypatch):
    monkeypatch.setattr(openings, "RETRY_SECONDS", 0)
    tries = []

    def restore(number):
        tries.append(number)
        raise ValueError("damaged") if number else ConnectionError("no broker")

    under_way = Openings(restore)
    wait_for(lambda: under_way.advance({0, 1}) or (tries.count(0) > 3 and under_way.errors.get(1)))
    assert tries.count(1) == 1
    under_way.advance({0})
    assert 1 not in under_way.errors
