"""Series that pass through zero, series that are returns already, and futures that roll."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.cli.test_span import DAYS, write
from tests.live.feed import noise, walk

STEPS = np.tile(noise(50, size=0.01) - noise(50, size=0.01).mean(), 24) - 0.002
RATE = np.round(2 + np.concatenate([[0], np.cumsum(STEPS)]), 6)
"""From 2 to −0.4, with constant noise."""


def test_differences_keep_every_row_and_are_in_the_series_own_units(volspan, tmp_path):
    path = write(tmp_path / "rate.csv", close=RATE)
    outcome = volspan("span", path, "--returns=difference", "--json")
    (found,) = outcome.json
    truth = np.sqrt(np.mean(STEPS[-1000:] ** 2) * found["bars_per_year"])
    assert (outcome.err, found["returns"]) == ("", "difference")
    assert found["regime"]["volatility"] == pytest.approx(truth, rel=0.01)
    text = volspan("span", path, "--returns=difference").out
    assert f"{truth:.3g} units" in text
    assert "%" not in text.replace("the 99% value at risk", "")
    assert volspan("replay", path, "--returns=difference", "--json").json == []
    assert "1,200 differences" in volspan("onset", path, "--returns=difference").out


@pytest.mark.parametrize("command", ["span", "replay", "onset", "readings", "regimes"])
def test_a_series_that_keeps_going_below_zero_is_told_the_way_out(volspan, tmp_path, command):
    outcome = volspan(command, write(tmp_path / "rate.csv", close=RATE))
    assert "--returns difference" in outcome.err


def test_a_series_that_is_mostly_below_zero_gets_no_figure(volspan, tmp_path):
    outcome = volspan("span", write(tmp_path / "rate.csv", close=RATE - 1))
    assert (outcome.status, outcome.out) == (2, "")
    assert "--returns difference" in outcome.err


@pytest.mark.parametrize("command", ["span", "replay", "readings", "regimes"])
def test_returns_are_refused_as_prices(volspan, tmp_path, command):
    outcome = volspan(command, write(tmp_path / "r.csv", close=noise(1201)))
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search("looks like returns.*volspan onset", outcome.err)


def test_a_column_of_returns_stops_no_other(volspan, tmp_path):
    path = write(tmp_path / "wide.csv", AAA=noise(1201), BBB=walk(noise(1200)))
    outcome = volspan("span", path, "--column=AAA", "--column=BBB", "--json")
    assert [found["symbol"] for found in outcome.json] == ["BBB"]
    assert "AAA looks like returns" in outcome.err


@pytest.mark.parametrize("name", ["de_3y", "de_10y"])
def test_the_german_yields_run_through_zero_with_no_dropped_row(volspan, data, name):
    path = data / f"rates/{name}.csv.gz"
    closes = pd.read_csv(path)["close"]
    assert (closes < 0).sum() > 500
    outcome = volspan("span", path, "--returns=difference", "--window=20000")
    assert f"{len(closes) - 1:,} returns" in outcome.out
    assert not re.search("skipped|not positive|bad print|frozen", outcome.err)


@pytest.mark.parametrize("end", ["1996-12-31", "2004-12-31", "2012-08-31"])
def test_corn_has_the_volatility_of_its_same_contract_returns(volspan, data, end):
    path = data / "futures-rolls/corn.csv.gz"
    rows = pd.read_csv(path, index_col="date")[:end]
    (found,) = volspan("span", path, "--to", end, "--measure=close", "--json").json
    same_contract = np.log(rows["close"] / rows["prev_close_same_contract"])
    truth = np.sqrt((same_contract[found["start"][:10] :] ** 2).mean() * found["bars_per_year"])
    assert found["volatility"] == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("command", ["span", "replay", "readings", "regimes"])
def test_a_roll_is_no_return_whether_a_column_shows_it_or_a_flag(volspan, tmp_path, command):
    later = np.arange(1201) >= 1150
    prices = walk(np.tile(noise(50), 24)) * np.where(later, 1.2, 1)
    path = write(tmp_path / "CL.csv", close=prices, month=np.where(later, "CLZ", "CLH"))
    flags = [], ["--contract-column=month"], [f"--split=CL@{DAYS[1150]}=roll"]
    plain, by_column, by_flag = (volspan(command, path, "--json", *one).json for one in flags)
    assert by_column == by_flag != plain
    if command == "replay":
        assert by_flag == []


def test_so_it_has_at_the_defaults_over_its_whole_history(volspan, data):
    """Highs and lows see more than closes do, so the two agree only on average."""
    path = data / "futures-rolls/corn.csv.gz"
    rows = pd.read_csv(path, index_col="date")
    squares = np.log(rows["close"] / rows["prev_close_same_contract"]) ** 2
    found = volspan("readings", path, "--json").json[::5]
    ours = np.mean([one["volatility"] ** 2 / one["bars_per_year"] for one in found])
    truth = np.mean([squares[one["start"][:10] : one["time"][:10]].mean() for one in found])
    assert np.sqrt(ours / truth) == pytest.approx(1, abs=0.02)
