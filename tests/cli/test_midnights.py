"""Each day keeps its bar where the clocks skip midnight, or have it twice."""

import json
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.live.feed import noise, walk

DAYS = [date(2018, 1, 1) + timedelta(day) for day in range(365)]


@pytest.mark.parametrize("zone", ["America/Santiago", "Asia/Beirut", "Atlantic/Azores"])
@pytest.mark.parametrize("form", ["dates", "midnights", "instants"])
def test_no_two_days_of_a_file_merge(volspan, tmp_path, zone, form):
    midnights = [datetime.combine(day, time()) for day in DAYS]
    instants = [midnight.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC) for midnight in midnights]
    times = {"dates": DAYS, "midnights": midnights, "instants": instants}[form]
    rows = (
        f"{when.isoformat()},{price}" for when, price in zip(times, walk(noise(364)), strict=True)
    )
    path = tmp_path / "A.csv"
    path.write_text("\n".join(["time,close", *rows]))
    outcome = volspan("readings", path, "--timezone", zone, "--json")
    readings = [json.loads(line) for line in outcome.out.splitlines()]
    assert len({reading["time"] for reading in readings}) == len(DAYS) - 140
    assert "skipped" not in outcome.err
