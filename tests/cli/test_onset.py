import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import monitor

DAYS = pd.bdate_range("2020-01-01", periods=401, name="date")
NOISE = np.random.default_rng(21).normal(size=(401, 2))
RETURNS = 0.01 * NOISE * np.repeat([1, 4], [301, 100])[:, None]
PRICES = pd.DataFrame(100 * np.exp(np.cumsum(RETURNS, axis=0)), DAYS, ["a", "b"])


@pytest.fixture
def saved(tmp_path):
    def save(data, name="series", **options):
        data.to_csv(tmp_path / f"{name}.csv", **options)
        return tmp_path / f"{name}.csv"

    return save


def stamp(day):
    return f"{day:%Y-%m-%d}T00:00:00Z"


def test_prices_give_what_the_library_gives_for_their_log_returns(volspan, saved):
    (found,) = volspan("onset", saved(PRICES["a"].rename("close")), "--json").json
    expected = monitor.onset(np.log(PRICES["a"]).diff().dropna())
    assert found == {
        "symbol": "series",
        "feature": "volatility",
        "u0": expected.u0,
        "index": expected.index,
        "time": stamp(expected.time),
        "threshold": expected.threshold,
        "refined": {
            "u0": expected.refined.u0,
            "index": expected.refined.index,
            "time": stamp(expected.refined.time),
            "interval": list(expected.refined.interval),
            "time_interval": list(map(stamp, expected.refined.time_interval)),
        },
    }


def test_returns_are_recognised(volspan, saved):
    outcome = volspan("onset", saved(pd.Series(RETURNS[:, 0], DAYS, name="r")))
    assert "volatility of 401 returns" in outcome.out
    assert (
        f"{monitor.onset(pd.Series(RETURNS[:, 0], DAYS)).refined.time:%Y-%m-%d} (90%" in outcome.out
    )


@pytest.mark.parametrize("flags", [("--input", "values"), ("--feature", "mean")])
def test_raw_values_need_no_times(volspan, saved, flags):
    path = saved(pd.Series(50 + NOISE[:, 0] + 5 * (np.arange(401) >= 250), name="x"), index=False)
    (found,) = volspan("onset", path, *flags, "--json").json
    assert (found["feature"], found["time"], found["refined"]["index"]) == ("mean", None, 250)
    assert "observation 251" in volspan("onset", path, *flags).out


def test_columns_and_files_are_analysed_jointly(volspan, saved):
    expected = monitor.onset(np.log(PRICES).diff().dropna(), feature="covariance")
    columns = [saved(PRICES), "--column", "a", "--column", "b"]
    files = [saved(PRICES[name].rename("close"), name) for name in "ab"]
    for arguments in columns, files:
        (found,) = volspan("onset", *arguments, "--json").json
        assert (found["symbol"], found["time"]) == ("a+b", stamp(expected.time))


def test_no_change_has_no_time(volspan, saved):
    arguments = "onset", saved(PRICES["a"]), "--to", "2020-12-31", "--alpha", "0.01"
    (found,) = volspan(*arguments, "--json").json
    assert (found["u0"], found["time"], found["refined"]) == (1, None, None)
    assert "no change found" in volspan(*arguments).out


def test_a_price_below_zero_is_left_out_with_a_note(volspan, saved):
    outcome = volspan("onset", saved(PRICES["a"].mask(DAYS[50] == DAYS, -3.0)))
    assert "399 log returns" in outcome.out
    assert "price of zero or less: 1" in outcome.err


def test_the_plot_is_written(volspan, saved, tmp_path):
    (found,) = volspan("onset", saved(PRICES["a"]), "--json", "--plot", tmp_path / "p.html").json
    assert found["refined"]["time"] in (tmp_path / "p.html").read_text()


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (PRICES.assign(b=PRICES["a"]), "singular"),
        (PRICES.assign(b=5.0), "column 1 is constant"),
        (PRICES[:12], "too few points"),
        (PRICES.assign(b=RETURNS[:, 1]), "a looks like prices and b does not"),
    ],
)
def test_bad_input_is_one_line_and_status_two(volspan, saved, frame, message):
    outcome = volspan("onset", saved(frame), "--column", "a", "--column", "b")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_terminal_is_told_of_compiling_only_when_it_happens(tmp_path, kernels):
    path = tmp_path / "values.csv"
    np.savetxt(path, np.random.default_rng(0).normal(size=100), header="value", comments="")
    command = [Path(sys.executable).with_name("volspan"), "onset", path]
    one_missing = shutil.ignore_patterns("*_write_deviations-*")
    shutil.copytree(kernels["NUMBA_CACHE_DIR"], tmp_path / "cache", ignore=one_missing)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def notes():
        screen, terminal = pty.openpty()
        with os.fdopen(screen, "rb", buffering=0) as shown, os.fdopen(terminal, "wb", 0) as typed:
            subprocess.run(command, stderr=typed, env=environment, check=True)
            typed.write(b"end")
            return shown.read(4096).count(b"compiling")

    assert [notes(), notes()] == [1, 0]


def test_the_mean_of_prices_is_never_taken_for_that_of_their_returns(volspan, tmp_path):
    PRICES.to_csv(path := tmp_path / "prices.csv")
    outcome = volspan("onset", path, "--feature=mean")
    assert (outcome.status, "--input prices" in outcome.err) == (2, True)
    assert "log returns" in volspan("onset", path, "--feature=mean", "--input=prices").out
