"""`--split` falls on the right bar in every zone."""

import json
import re
import warnings
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.settings import load
from monitor.times import iso
from tests.cli.test_span import DAYS, write
from tests.live.feed import noise, walk

SPLIT = datetime(2024, 6, 10)


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/New_York"])
@pytest.mark.parametrize(
    ("step", "form", "declared"),
    [
        (timedelta(minutes=1), "%Y-%m-%d %H:%M", "2024-06-10"),
        (timedelta(minutes=1), "%Y-%m-%d %H:%M", "2024-06-10T00:00"),
        (timedelta(days=1), "%Y-%m-%d", "2024-06-10"),
        (timedelta(days=1), "%Y-%m-%d 00:00", "2024-06-10"),
        (timedelta(days=1), "%Y-%m-%d 16:00", "2024-06-10"),
        (timedelta(days=1), "%Y-%m-%d 00:00%z", "2024-06-10"),
    ],
)
def test_a_split_gives_the_span_of_adjusted_prices(volspan, tmp_path, zone, step, form, declared):
    rows = np.arange(-400, 30)
    adjusted = 100 * np.exp(np.random.default_rng(0).normal(0, 1e-3, len(rows)).cumsum())
    times = [(SPLIT + int(row) * step).replace(tzinfo=ZoneInfo(zone)) for row in rows]

    def span(prices, *flags):
        lines = (f"{time:{form}},{price}\n" for time, price in zip(times, prices, strict=True))
        (path := tmp_path / "A.csv").write_text("time,close\n" + "".join(lines))
        (found,) = volspan("span", path, "--timezone", zone, "--json", *flags).json
        return found["bars"], found["volatility"]

    traded = np.where(rows < 0, 10 * adjusted, adjusted)
    assert span(traded, "--split", f"A@{declared}=10") == pytest.approx(span(adjusted), rel=1e-6)


def test_a_split_is_in_its_symbols_zone_unless_it_names_one():
    settings = load(
        timezone="Pacific/Auckland",
        overrides={"US*": {"timezone": "America/New_York"}},
        splits=["NZ@2024-06-10T10:00=2", "US1@2024-06-10T10:00=2", "US2@2024-06-10T10:00Z=2"],
    )
    times = [iso(split.time) for split in settings.config().splits]
    assert times == ["2024-06-09T22:00:00Z", "2024-06-10T14:00:00Z", "2024-06-10T10:00:00Z"]


@pytest.mark.parametrize("command", ["span", "replay", "onset"])
@pytest.mark.parametrize("ratio", [2, 0.01, 12.4])
def test_a_suspected_split_is_named_with_the_flag_that_mends_it(volspan, tmp_path, command, ratio):
    prices = walk(noise(1200, size=0.005))
    adjusted = volspan(command, write(tmp_path / "A.csv", close=prices), "--json")
    path = write(tmp_path / "A.csv", close=prices / np.repeat([1, ratio], [900, 301]))
    (flag,) = re.findall(rf"--split (A@{DAYS[900]}=\S+)", volspan(command, path).err)
    mended = volspan(command, path, "--split", flag, "--json")
    assert mended.err == ""
    assert [one.get("u0") for one in mended.json] == [one.get("u0") for one in adjusted.json]


def test_a_price_in_the_wrong_unit_is_no_onset(volspan, tmp_path):
    prices = walk(np.tile(noise(50), 24))
    prices[900] *= 100
    outcome = volspan("onset", write(tmp_path / "A.csv", close=prices))
    assert "no change found" in outcome.out
    assert str(DAYS[900]) in outcome.err


@pytest.mark.parametrize("command", ["span", "replay", "readings", "regimes"])
def test_a_split_of_whole_bars_is_named_by_its_date(volspan, tmp_path, command):
    close = walk(noise(1200, size=0.005)) / np.repeat([1, 4], [1100, 101])
    path = write(tmp_path / "A.csv", high=close * 1.004, low=close / 1.004, close=close)
    assert f"--split A@{DAYS[1100]}=4" in volspan(command, path, "--json").err


@pytest.mark.parametrize("find", [monitor.replay, monitor.readings, monitor.regimes])
def test_the_library_warns_of_a_likely_split(find):
    prices = pd.Series(walk(noise(1200, size=0.005)) / np.repeat([1, 2], [1100, 101]), DAYS)
    with pytest.warns(UserWarning, match=f"on {DAYS[1100]} the price was divided by 2.*'split'"):
        find(prices)
    with warnings.catch_warnings(action="error", category=UserWarning):
        find(pd.DataFrame({"close": prices, "split": 1.0 + (DAYS[1100] == DAYS)}))


def test_a_nightly_job_takes_a_late_split_with_no_new_row_and_refuses_a_wrong_one(
    volspan, tmp_path
):
    prices = walk(np.random.default_rng(0).normal(0, 0.01, len(DAYS) - 1))
    prices[-2:] /= 2
    path, events = write(tmp_path / "A.csv", close=prices), tmp_path / "events.jsonl"
    job = "run", path, "--once", "--state", tmp_path / "state.db", "--events", events
    job += "--listen", "127.0.0.1:0"
    volspan(*job)
    assert "show no such jump" in volspan(*job, f"--split=A@{DAYS[-5]}=2").err
    for _ in range(2):
        volspan(*job, f"--split=A@{DAYS[-2]}=2")
    shock, ending = (json.loads(line) for line in events.read_text().splitlines()[-2:])
    assert (shock["kind"], ending["kind"]) == ("shock", "subsided")
    assert ending["episode"] == shock["episode"]
