import pickle
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

import monitor
from tests.cli.test_span import DAYS, RETURNS
from tests.live.feed import walk

PRICES = pd.Series(walk(RETURNS), pd.DatetimeIndex(DAYS))


def test_frames_of_any_size_give_the_events_of_a_replay():
    watch = monitor.Monitor()
    parts = PRICES[:1140], *(PRICES[row : row + 1] for row in range(1140, 1170)), PRICES[1170:]
    events = [event for part in parts for event in watch.feed(part)]
    expected = monitor.replay(PRICES)
    assert [event.id for event in events] == [event.id for event in expected] != []
    assert events[0].time == expected[0].time.tz_localize(UTC)


@pytest.mark.parametrize(
    "time",
    [
        date(2030, 1, 2),
        datetime(2030, 1, 2),
        np.datetime64("2030-01-02", "ns"),
        pd.Timestamp("2030-01-02", tz="UTC"),
        "2030-01-02",
        1_893_542_400,
        np.int64(1_893_542_400_000),
    ],
)
def test_a_plain_date_means_the_same_however_it_is_written(time):
    watch = monitor.Monitor(timezone="America/Chicago")
    watch.feed(PRICES)
    watch.update("prices", time, PRICES.iloc[-1] * 1.001, final=True)
    watch.update("prices", "2030-01-03", PRICES.iloc[-1])
    assert watch.reading("prices")["time"] == "2030-01-02T00:00:00Z"


def test_there_is_no_reading_before_the_warm_up_has_ended():
    watch = monitor.Monitor()
    assert watch.reading("prices") is None
    watch.feed(PRICES[:140])
    assert watch.reading("prices") is None
    watch.feed(PRICES[140:141])
    assert watch.reading("prices")["bar"] == "1d"


def test_a_split_or_a_roll_in_a_ticks_fields_is_no_shock():
    def pages(first, second):
        watch = monitor.Monitor()
        watch.feed(PRICES[:1000])
        watch.update("prices", DAYS[1000], PRICES.iloc[1000], final=True, **first)
        return len(watch.update("prices", DAYS[1001], PRICES.iloc[1001] / 2, final=True, **second))

    assert pages({}, {}) > 0
    assert pages({}, {"split": 2}) == pages({"contract": "H5"}, {"contract": "M5"}) == 0


def test_a_pickle_is_plain_data_without_the_secrets_of_the_file(tmp_path):
    (config := tmp_path / "volspan.toml").write_text('window = 200\nkafka.password = "hunter2"')
    watch = monitor.Monitor(config=config)
    watch.feed(PRICES)
    stored = pickle.dumps(watch)
    assert b"hunter2" not in stored
    assert b"monitor.live" not in stored
    assert pickle.loads(stored).reading("prices") == watch.reading("prices")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: monitor.Monitor(windw=5), "no setting windw"),
        (lambda: monitor.Monitor(config="absent.toml"), "cannot read the settings"),
        (lambda: monitor.Monitor().update("A", "soon", 1), "not a time"),
        (lambda: monitor.Monitor().update("A", pd.NaT, 1), "not a time"),
        (lambda: monitor.Monitor().update("A", "2024-01-02", "dear"), "price of a tick"),
        (lambda: monitor.Monitor().feed([1.0, 2.0]), "need dates"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
