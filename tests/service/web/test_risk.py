"""`/api/risk`, and the position sizer and kill switch that the manual builds on it."""

import json
import re
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.service.runtime.shard import Shard
from monitor.service.web import server
from monitor.service.web.access import Access
from monitor.settings import load
from tests.service.web.scene import NOON, WARM, Scene

MANUAL = Path(__file__).parents[3] / "docs" / "web.md"


@pytest.fixture
def scene():
    """A warm symbol, with the clock two seconds after its last bar."""
    scene = Scene()
    scene.now = NOON / 1e9 + WARM + 1
    scene.feed("A", WARM)
    return scene


def risk(scene, symbol="A"):
    with server.serving(scene.view, "127.0.0.1", 0) as url:
        body = urlopen(f"{url}api/risk?symbol={symbol}").read()
    assert len(body) < 1000
    return json.loads(body)


def test_a_sound_symbol_is_usable_with_the_figures_of_its_reading(scene):
    answer, reading = risk(scene), scene.shard.engine.snapshot("A").reading()
    assert (answer["usable"], answer["reason"], answer["age"]) == (True, None, 2)
    for name in "scale", "value_at_risk", "value_at_risk_short", "status", "paging", "time":
        assert answer[name] == reading[name]
    assert answer["forecast"]["1"] == reading["forecast"][1]
    assert answer["scheduled"] == reading["scheduled"]
    assert risk(scene, "NOBODY").keys() == answer.keys()
    written = re.findall(r"`(\w+)`", MANUAL.read_text(encoding="utf-8"))
    assert answer.keys() <= set(written)


def delay(scene):
    """Ticks go on arriving, ten minutes after their own time."""
    scene.now += 600
    scene.feed("A", 1)


@pytest.mark.parametrize(
    ("symbol", "change", "reason"),
    [
        ("NOBODY", lambda scene: None, "unknown"),
        ("NEW", lambda scene: scene.feed("NEW", 20), "warming"),
        ("A", lambda scene: setattr(scene, "now", scene.now + 600), "stale"),
        ("A", delay, "stale"),
        ("A", lambda scene: scene.feed("A", 200, ratio=0), "stale"),
        ("A", lambda scene: scene.view.show([scene.shard], {scene.shard: {"A"}}), "stale"),
        ("A", lambda scene: setattr(scene.shard, "catching_up", True), "behind"),
        ("A", lambda scene: scene.feed("A", 1, jump=3), "suspect"),
    ],
)
def test_figures_that_should_not_be_traded_on_say_why(scene, symbol, change, reason):
    change(scene)
    answer = risk(scene, symbol)
    assert (answer["usable"], answer["reason"]) == (False, reason)


def test_the_example_sizes_a_position_and_stops_trading(scene, tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.S)
    exec(code, names := {})
    (tmp_path / "token").write_text("open-sesame")
    access = Access(load(web={"token_file": tmp_path / "token"}))
    with server.serving(scene.view, "127.0.0.1", 0, access) as url:

        def allowed(symbol="A", token="open-sesame"):
            return names["allowed_position"](symbol, 1000, url.rstrip("/"), token)

        calm = allowed()
        assert 800 < calm <= 1000
        scene.feed("A", 70, ratio=2.5)
        assert 0 < allowed() < 0.7 * calm
        assert allowed("NOBODY") == allowed(token="wrong") == 0
        scene.feed("A", 20, ratio=5, jump=-0.06)
        assert allowed() == 0
    assert allowed() == 0  # The service is down.


def test_a_portfolio_is_unusable_while_too_little_of_it_has_prices(tmp_path):
    (tmp_path / "book.csv").write_text("symbol,value\nA,100\nB,100\nC,100\n")
    scene, moves = Scene(), np.random.default_rng(0).normal(0, 5e-5, (WARM, 3))
    scene.shard = Shard(load(bar="1s", portfolios={"book": str(tmp_path / "book.csv")}).config())
    scene.view.show([scene.shard])
    prices = 100 * np.exp(moves.cumsum(axis=0)).ravel()
    times = NOON + np.repeat(np.arange(WARM), 3) * 10**9
    ticks = Ticks(["A", "B", "C"], np.tile([0, 1, 2], WARM), times, prices, times > 0)
    early, late = ticks[:-120], ticks[-120:]
    for part, reason in (early, None), (late[late.codes < 2], "coverage"):
        scene.now = part.times[-1] / 1e9
        scene.shard.update(part, scene.now)
        assert risk(scene, "book")["reason"] == reason
