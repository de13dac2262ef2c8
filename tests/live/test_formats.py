"""Dumps that a release wrote must open, keep their meaning, and go on to the same events.

Each file in `formats/` holds the dumps of one format after the first `CUT` ticks of `history()`,
and the ids of the events that the same release raised on the rest. Never change one. For a new
format, run `python -m tests.live.test_formats NAME`.
"""

import gzip
import json
import sys
from base64 import b64decode, b64encode
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from monitor.live.config import EngineConfig, Split, SymbolConfig
from monitor.live.constants import CONSTANTS
from monitor.live.engine import Engine
from monitor.live.storage import codec, migrations
from monitor.times import MINUTE
from tests.live.feed import messy

FORMATS = Path(__file__).with_name("formats")
CUT = 14_300
each_format = pytest.mark.parametrize("path", sorted(FORMATS.glob("*.gz")), ids=lambda p: p.name)


def history():
    """At the cut, episodes are open, a tick is held, and a split has come within an open bar."""
    ticks = messy(20_000, 4, symbols=("A", "B"))
    last = np.flatnonzero(ticks.codes[:CUT] == 0)[-1], np.flatnonzero(ticks.codes[:CUT] == 1)[-1]
    ticks.prices[last[0] :][ticks.codes[last[0] :] == 0] /= 2
    ticks.prices[last[1]], ticks.times[last[1]] = 1000, ticks.times[last[0]] + 2 * MINUTE
    splits = (Split("A", int(ticks.times[last[0]]), 2.0),)
    closes = SymbolConfig(MINUTE, 200, whole_bars=False)  # All that format 1 knew.
    return ticks, EngineConfig(closes, baskets={"pair": ("A", "B")}, splits=splits)


def opened(path):
    stored = json.loads(gzip.decompress(path.read_bytes()))
    return {name: b64decode(text) for name, text in stored["dumps"].items()}, stored["events"]


def episode_ids(events):
    return [event.id for event in events if event.kind in ("began", "escalated", "ended")]


@each_format
def test_stored_state_goes_on_to_the_events_of_an_undisturbed_run(path, monkeypatch):
    # In the releases a rise settled after a fixed time, and no first day held an episode back.
    monkeypatch.setattr(CONSTANTS.detection, "settled_time", 0)
    monkeypatch.setattr(CONSTANTS.detection, "climb_blocks", 0)
    monkeypatch.setattr(CONSTANTS.calendar, "learning_days", 0)
    (ticks, config), (dumps, expected) = history(), opened(path)
    engine = Engine(config)
    for name, blob in dumps.items():
        engine.load(name, blob)
    assert engine.snapshot("A").episode
    assert engine.snapshot("B").held
    # The two open rises end and a new one begins. When that one ends is not up to stored state.
    *ids, _ = episode_ids(engine.update(ticks[CUT:]).events)
    assert ids == expected[:-1] != []


@each_format
def test_every_stored_field_holds_what_todays_code_would_have_put_there(path, monkeypatch):
    # The releases held back no episode in the first days, which shows in the test's references.
    monkeypatch.setattr(CONSTANTS.calendar, "learning_days", 0)
    ticks, config = history()
    engine = Engine(config)
    engine.update(ticks[:CUT])
    for name, blob in opened(path)[0].items():
        then = migrations.load(name, blob, lambda *_, name=name: 2.0 if name == "A" else 1.0)
        now = codec.decode(engine.dump(name))
        for section, records in then.sections.items():
            for field in records.dtype.names:
                stored, computed = records[field], now.sections[section][field]
                message = f"{name}: {section}.{field}"
                if stored.dtype.kind == "f":
                    np.testing.assert_allclose(computed, stored, 1e-6, 1e-12, err_msg=message)
                else:
                    np.testing.assert_array_equal(computed, stored, message)


def test_fields_load_by_name_and_one_that_was_not_stored_starts_fresh():
    ticks, config = history()
    engine, other = Engine(config), Engine(config)
    engine.update(ticks[:CUT])
    dump = codec.decode(engine.dump("B"))
    section = dump.sections["tick_filter"]
    names = [name for name in reversed(section.dtype.names) if name != "held_price"]
    changed = np.zeros(1, [("unheard_of", "<i2"), *((name, section.dtype[name]) for name in names)])
    changed[names] = section[names]
    other.load("B", codec.encode(replace(dump, sections={**dump.sections, "tick_filter": changed})))
    ours, stored = other.snapshot("B"), engine.snapshot("B")
    assert ours == replace(stored, held=False, estimate=ours.estimate)
    assert ours.estimate.fields == {**stored.estimate.fields, "suspect": None}


def make(path):
    ticks, config = history()
    engine = Engine(config)
    engine.update(ticks[:CUT])
    dumps = {name: b64encode(engine.dump(name)).decode() for name in engine.symbols()}
    stored = {"dumps": dumps, "events": episode_ids(engine.update(ticks[CUT:]).events)}
    path.write_bytes(gzip.compress(json.dumps(stored).encode()))


if __name__ == "__main__":
    make(FORMATS / f"{sys.argv[1]}.json.gz")
