"""The overview and the view of an event, on simulated symbols."""

import json

import pytest
from playwright.sync_api import expect

from monitor.incidents import messages_for
from monitor.service.web import heat_map, overview, server
from tests.service.web.desk import plotted
from tests.service.web.scene import WARM, Scene


def test_a_wide_fleet_shows_its_first_hits_and_reads_only_their_windows(monkeypatch):
    scene, read = Scene(), []
    for number in range(60):
        scene.feed(f"S{number:02}", 300)
    for delay, symbol in enumerate(["S57", "S03", "S31"]):
        scene.feed(symbol, 1 + 4 * delay)
        scene.feed(symbol, 12 - 4 * delay, ratio=8, jump=-0.06)
    scene.introduce([f"NEW{number}" for number in range(2000)])
    window = scene.view.status_and_window
    monkeypatch.setattr(scene.view, "status_and_window", lambda x: read.append(x) or window(x))
    answer = overview.merged([overview.part(scene.view, scene.view.statuses(), 1)])
    rows = answer["heat"]["rows"]
    assert [row["symbol"] for row in rows[:3]] == ["S57", "S03", "S31"]
    assert rows[0]["marks"][0]["column"] + 4 == rows[1]["marks"][0]["column"]
    assert (answer["total"], answer["raised"], len(rows)) == (2060, 3, heat_map.ROWS)
    assert len(read) <= heat_map.ROWS + 1
    assert len(json.dumps(answer)) < 30_000


def test_one_name_in_a_storm_is_named_with_its_incident_and_its_chart(tab):
    scene = Scene()
    with server.serving(scene.view, "127.0.0.1", 0) as url:
        tab.goto(url)
        expect(tab.locator("main")).to_contain_text("No prices yet")
        events = scene.feed("AA", WARM) + scene.feed("ZZ", WARM)
        expect(tab.locator(".verdict h2")).to_have_text("No symbol is in a storm or a major change")
        events += scene.feed("ZZ", 9, ratio=5, jump=-0.06)
        scene.view.incidents = lambda: messages_for(event.to_json() for event in events)
        expect(tab.locator(".verdict.major")).to_contain_text("1 of 2 symbols is in a storm")
        expect(tab.locator("main .notice")).to_contain_text("An incident is open. ZZ fell 5.8%")

        scene.shard.meta["ZZ"].events = ()  # Only the latest are kept, but all are stored.
        tab.locator("#events li").click()
        lines = plotted(tab, "#moment")
    assert lines["Price"]["y"][-1] < lines["Threshold"]["y"][0] < lines["Price"]["y"][0]
    assert min(lines["Move"]["y"]) == pytest.approx(-0.058, abs=0.001)
