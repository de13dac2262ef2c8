import numpy as np
import pytest

from tests.cli.test_span import DAYS, RETURNS, write
from tests.live.feed import walk

FIELDS = {"id", "episode", "symbol", "feature", "kind", "direction", "severity"}
FIELDS |= {"time", "onset", "onset_interval", "ratio"}


def test_a_regime_is_one_episode_with_its_onset_and_size(volspan, tmp_path):
    events = volspan("replay", write(tmp_path / "acme.csv", close=walk(RETURNS)), "--json").json
    first = events[0]
    assert set(first) == FIELDS
    assert (first["symbol"], first["kind"], first["direction"]) == ("acme", "began", "rise")
    assert {event["episode"] for event in events} == {first["id"]}
    assert str(DAYS[1135]) < first["onset"] < str(DAYS[1160])
    assert events[-1]["ratio"] == pytest.approx(4, rel=0.5)


def test_the_table_marks_pages_and_is_followed_by_the_score(volspan, tmp_path):
    path = write(tmp_path / "acme.csv", close=walk(RETURNS))
    out = volspan("replay", path, "--plot", tmp_path / "replay.html").out
    assert out.count("PAGE") == 1
    assert "100%" in out.splitlines()[-1]
    assert "acme" in (tmp_path / "replay.html").read_text()


def test_a_declared_split_raises_nothing(volspan, tmp_path):
    prices = walk(RETURNS)
    plain = volspan("replay", write(tmp_path / "acme.csv", close=prices), "--json")
    path = write(tmp_path / "acme.csv", close=prices / np.repeat([1, 10], [600, 601]))
    declared = volspan("replay", path, f"--split=acme@{DAYS[600]}=10", "--json")
    assert [event["id"] for event in declared.json] == [event["id"] for event in plain.json]
    assert declared.err == ""
    assert "names acne" in volspan("replay", path, f"--split=acne@{DAYS[600]}=10").err


def test_a_file_too_short_to_warm_up_says_so(volspan, tmp_path):
    path = write(tmp_path / "acme.csv", close=walk(RETURNS))
    outcome = volspan("replay", path, "--to=2015-03-01")
    assert (outcome.status, outcome.out) == (0, "Events: 0, of which 0 page\n")
    assert "too few to warm up" in outcome.err


def test_the_great_storms_of_the_sp500_are_raised(volspan, data):
    events = volspan("replay", data / "daily/sp500.csv", "--json").json
    rises = [e["time"] for e in events if e["direction"] == "rise" and e["kind"] != "ended"]
    assert {"2007-08", "2008-09", "2011-08", "2018-02", "2025-04"} <= {time[:7] for time in rises}
    assert any("2020-02-20" < time < "2020-03-10" for time in rises)


def test_raw_trades_are_replayed(volspan, data):
    for path in (data / "ticks").glob("*.csv"):
        outcome = volspan("replay", path)
        assert (outcome.status, outcome.out[:7]) == (0, "Events:")
