"""State that release 0.1.0 wrote at the default settings must open, and repeat or lose no page.

`formats/defaults/5f31ffa.json.gz` holds the dumps of that commit after the first `CUT` bars of
`history()`, and the pages that it raised before and after. Never change it. To freeze another
release, run `python -m tests.live.test_upgrade NAME` with that release's code.
"""

import gzip
import json
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.constants import CONSTANTS
from monitor.live.engine import Engine
from monitor.live.storage import codec
from monitor.times import MINUTE
from tests.live.feed import clock

FOLDER = Path(__file__).with_name("formats") / "defaults"
NAMES, BARS, CUT = ["calm", "crashed", "raised", "later"], 6400, 5000
CONFIG = EngineConfig(
    SymbolConfig(features=("volatility", "field:volume"), further_bars=(5 * MINUTE,)),
    baskets={"pair": ("calm", "later")},
)
each_release = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.gz")), ids=lambda p: p.name)


def history():
    """OHLC bars. At the cut one storm and one major rise are open, and a crash is yet to come."""
    random, scales = np.random.default_rng(5), np.ones((BARS, len(NAMES), 1))
    scales[CUT - 25 : CUT + 100, 1], scales[CUT - 60 : CUT + 60, 2] = 5, 7.5
    scales[CUT + 700 : CUT + 800, 3] = 4
    steps = 2e-4 * scales * random.standard_t(5, (BARS, len(NAMES), 12))
    steps[CUT - 25, 1, 5] = steps[CUT + 700, 3, 5] = -0.09
    paths = 100 * np.exp(steps.swapaxes(0, 1).reshape(len(NAMES), -1).cumsum(axis=1))
    bars = paths.reshape(len(NAMES), BARS, -1).swapaxes(0, 1).reshape(-1, 12)
    volumes = 1000 * scales.ravel() * np.exp(random.normal(0, 0.3, len(bars)))
    fields = {"open": bars[:, 0], "high": bars.max(1), "low": bars.min(1), "volume": volumes}
    codes, times = np.tile(np.arange(len(NAMES)), BARS), np.repeat(clock(BARS), len(NAMES))
    ticks = Ticks(NAMES, codes, times, bars[:, -1], codes >= 0, fields)
    return ticks[: CUT * len(NAMES)], ticks[CUT * len(NAMES) :]


def pages(engine, ticks):
    return [[event.symbol, event.id] for event in engine.update(ticks).events if event.page]


def opened(path):
    stored, engine = json.loads(gzip.decompress(path.read_bytes())), Engine(CONFIG)
    stored["dumps"] = {name: b64decode(text) for name, text in stored["dumps"].items()}
    for name, blob in stored["dumps"].items():
        engine.load(name, blob)
    return stored, engine


@each_release
def test_an_upgrade_neither_repeats_nor_loses_a_page(path):
    stored, engine = opened(path)
    standing = [[now.symbol, now.last_page.id] for now in engine.snapshots() if now.page_stands]
    assert sorted(standing) == sorted(stored["before"])
    assert {symbol for symbol, _ in standing} == {"crashed", "raised"}
    assert pages(engine, history()[1]) == stored["after"] != []
    assert not any(now.page_stands for now in engine.snapshots())


@each_release
def test_every_stored_field_holds_what_todays_code_would_have_put_there(path, monkeypatch):
    # The releases held back no episode in the first days, which shows in the test's references.
    monkeypatch.setattr(CONSTANTS.calendar, "learning_days", 0)
    engine = Engine(CONFIG)
    engine.update(history()[0])
    for name, blob in opened(path)[0]["dumps"].items():
        computed = codec.decode(engine.dump(name)).sections
        for section, records in codec.decode(blob).sections.items():
            for field in set(records.dtype.names) - {"transitions"}:  # Those last for one bar.
                where = f"{name}: {section}.{field}"
                today = computed[section][field]
                np.testing.assert_allclose(today, records[field], 1e-6, 1e-12, err_msg=where)


def make(path):
    engine, (earlier, later) = Engine(CONFIG), history()
    before = pages(engine, earlier)
    dumps = {name: b64encode(engine.dump(name)).decode() for name in engine.symbols()}
    stored = {"dumps": dumps, "before": before, "after": pages(engine, later)}
    path.write_bytes(gzip.compress(json.dumps(stored).encode()))


if __name__ == "__main__":
    make(FOLDER / f"{sys.argv[1]}.json.gz")
