import re
from dataclasses import replace

import numpy as np
import pytest

from monitor.service.runtime.shard import Shard
from monitor.settings import load
from tests.servers.service import Market


def fed(ticks, size=50, **settings):
    shard = Shard(load(**settings).config())
    for start in range(0, len(ticks), size):
        shard.update(ticks[start : start + size])
    return shard


def split_at(bar):
    ticks = Market("A", pace=1).advance(60)
    return replace(ticks, prices=ticks.prices / np.where(np.arange(60) < bar, 1, 10))


@pytest.mark.parametrize("values", [np.linspace(0.3, -0.2, 60), np.tile([0.01, -0.02], 25)])
@pytest.mark.parametrize("size", [1, 100])
def test_a_series_that_passes_through_zero_is_told_the_way_out_once(values, size, caplog):
    ticks = replace(Market("A", pace=1).advance(len(values)), prices=values)
    fed(ticks, size, returns="difference")
    assert caplog.messages == []
    fed(ticks, size)
    (message,) = (one for one in caplog.messages if "zero" in one)
    assert re.match(r"A: \d+ prices are zero or less", message)
    assert "--returns difference" in message
    assert "give the prices instead" in message


def test_a_watched_field_that_no_tick_has_is_named_once(caplog):
    ticks = Market("A", pace=1).advance(300)
    fed(replace(ticks, fields={"volume": ticks.prices}), features="field:volume")
    assert caplog.messages == []
    fed(ticks, features="field:volume")
    assert caplog.messages == [
        "field:volume is watched, but the latest 100 ticks had no number of that name"
    ]


def test_a_stray_zero_is_only_counted(caplog):
    ticks = Market("A", pace=1).advance(60)
    ticks.prices[[10, 40]] = 0
    assert fed(ticks).engine.snapshot("A").faults == {"not_positive": 2}
    assert caplog.messages == []


def test_a_jump_by_no_usual_ratio_is_logged_with_its_flag_too(caplog):
    ticks = Market("A", pace=1).advance(60)
    fed(replace(ticks, prices=ticks.prices / np.where(np.arange(60) < 30, 1, 12.7)))
    (message,) = caplog.messages
    assert re.search(r"divided by 12\.7.*--split A@.*=12\.7$", message)


@pytest.mark.parametrize("size", [1, 100])
def test_a_jump_like_a_split_is_logged_with_a_flag_that_removes_it(size, caplog):
    fed(split_at(30), size)
    (message,) = caplog.messages
    assert "10-for-1 split" in message
    fed(split_at(30), size, splits=message.partition("--split ")[2])
    assert caplog.messages == [message]


def test_a_jump_is_not_logged_again_after_a_restart_but_is_after_a_reset(caplog):
    ticks = split_at(30)
    before, after = fed(ticks[:50]), Shard(load().config())
    after.load("A", before.engine.dump("A"), before.meta["A"])
    after.update(ticks[50:])
    assert len(caplog.messages) == 1
    after.drop("A")
    after.update(ticks)
    assert len(caplog.messages) == 2
