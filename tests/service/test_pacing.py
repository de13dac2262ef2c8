"""How far the merge may pass a partition that has sent nothing."""

import pytest

from monitor.service.kafka.repartition import pacing
from monitor.service.kafka.repartition.pacing import Pacing, Progress
from tests.servers import wait_for

BAR, END, DUE = 60, 7, 1000


@pytest.mark.parametrize(
    ("position", "is_idle", "idle_seconds", "reached"),
    [
        pytest.param(END, False, 60, 190, id="read to its end: by a bar"),
        pytest.param(END, True, 60, DUE, id="idle: by all that waits"),
        pytest.param(END, False, 0, DUE, id="awaited for long: by all that waits"),
        pytest.param(END - 1, True, 0, 100, id="unread input: never"),
    ],
)
def test_a_partition_is_passed(monkeypatch, position, is_idle, idle_seconds, reached):
    monkeypatch.setattr(pacing, "_GRACE_SECONDS", 0)
    inputs = [Progress(0, 100, position, is_idle), Progress(0, 0, END, True)]
    pace = Pacing(lambda: [END, END])
    assert pace.reached(inputs, BAR, idle_seconds) == [100, 0]
    pace.note(DUE)
    wait_for(lambda: pace.reached(inputs, BAR, idle_seconds)[1] == DUE)
    assert pace.reached(inputs, BAR, idle_seconds)[0] == reached
    pace.forget(DUE)
    assert pace.reached(inputs, BAR, idle_seconds) == [100, 0]
