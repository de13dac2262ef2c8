"""Several features and bar lengths in `replay` and `readings`."""

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.cli.test_replay import table_rows
from tests.library.test_features import BARS, QUOTES, RETURNS, TIMES

SERIES = ("--bar=1m", "--bar=5m", "--feature=volatility", "--feature=field:volume")
KEYWORDS = {"bar": ["1m", "5m"], "feature": ["volatility", "field:volume"], "symbol": "A"}
STORMY = BARS.assign(
    Close=100 * np.exp(np.cumsum(RETURNS * np.repeat([1, 12, 1], [2000, 60, 940])))
)


@pytest.fixture
def path(tmp_path):
    STORMY.to_csv(tmp_path / "A.csv")
    return tmp_path / "A.csv"


def test_a_file_gives_the_events_and_readings_of_its_frame(volspan, path):
    events = volspan("replay", path, *SERIES, "--json").json
    assert [one["id"] for one in events] == [one.id for one in monitor.replay(STORMY, **KEYWORDS)]
    assert len({(one["bar"], one["feature"]) for one in events}) == 4
    volspan("readings", path, *SERIES, "--out", out := path.with_name("out.csv"))
    found, expected = pd.read_csv(out), monitor.readings(STORMY, **KEYWORDS)
    columns = ["bar", "feature", "volatility", "level"]
    pd.testing.assert_frame_equal(found[columns], expected[columns])


def test_the_table_names_the_series_and_scores_volatility_alone(volspan, path):
    outcome = volspan("replay", path, *SERIES, "--plot", path.with_name("replay.html"))
    assert "5m field:volume" in outcome.out
    alone = volspan("replay", path).out
    assert "Series" not in alone
    for title in "Rises that", "Forecasts of", "The 99%":
        assert table_rows(outcome.out, title) == table_rows(alone, title)
    assert table_rows(outcome.out, "Pages, scored")[0][1] == str(outcome.out.count("PAGE"))
    outcome = volspan("replay", path, "--feature=field:volume")
    assert (outcome.status, "scored" in outcome.out, "QLIKE" in outcome.out) == (0, False, False)


def test_a_replay_of_several_series_from_a_time_is_that_part_of_the_whole(volspan, path):
    start = f"{TIMES[2020]:%Y-%m-%dT%H:%M}"
    for command in "replay", "readings":
        whole = volspan(command, path, *SERIES, "--json").json
        part = volspan(command, path, *SERIES, f"--from={start}", "--json").json
        assert part == [one for one in whole if one["time"] >= start] != []


def test_a_bid_and_an_ask_give_a_spread(volspan, path):
    outcome = volspan("replay", path, "--feature=field:spread")
    assert (outcome.status, "or a bid and an ask" in outcome.err) == (2, True)
    QUOTES.to_csv(path)
    latest = volspan("readings", path, "--feature=field:spread", "--json").json[-1]
    assert latest["regime"]["level"] == pytest.approx(0.04, rel=0.15)
