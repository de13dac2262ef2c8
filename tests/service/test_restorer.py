import threading
from types import SimpleNamespace

import pytest

from connectors.errors import InputError
from monitor.service.kafka import restorer
from monitor.service.kafka.restorer import PartitionRestorer
from tests.servers import wait_for


def partition(closed):
    return SimpleNamespace(checkpointer=SimpleNamespace(store=SimpleNamespace(close=closed.set)))


def test_a_restore_that_hangs_is_given_up_tried_again_and_closed_if_it_wakes(monkeypatch):
    monkeypatch.setattr(restorer, "TIMEOUT_SECONDS", 0.2)
    monkeypatch.setattr(restorer, "RETRY_SECONDS", 0)
    woken, closed, sound = threading.Event(), threading.Event(), partition(threading.Event())
    tries = iter([lambda: woken.wait() and partition(closed)])
    restoring = PartitionRestorer(lambda _: next(tries, lambda: sound)())
    assert wait_for(lambda: restoring.poll({0})) == {0: sound}
    assert restoring.errors == {}
    woken.set()
    assert closed.wait(60)


def test_a_failure_is_tried_again_and_unusable_state_is_not(monkeypatch):
    monkeypatch.setattr(restorer, "RETRY_SECONDS", 0)
    tries = []

    def restore(number):
        tries.append(number)
        raise InputError("damaged") if number else ConnectionError("no broker")

    restoring = PartitionRestorer(restore)
    wait_for(lambda: restoring.poll({0, 1}) or (tries.count(0) > 3 and restoring.errors.get(1)))
    assert tries.count(1) == 1
    restoring.poll({0})
    assert 1 not in restoring.errors


def test_a_bug_is_not_taken_for_damaged_state():
    restoring = PartitionRestorer(lambda _: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        wait_for(lambda: restoring.poll({0}) or restoring.errors)
