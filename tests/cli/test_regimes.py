import numpy as np
import pandas as pd
import pytest

import monitor
from tests.cli.test_span import DAYS, write
from tests.live.feed import noise, walk

RETURNS = noise(1200, size=0.005) * np.repeat([1, 4, 1], 400)
PRICES = walk(RETURNS)


def test_regimes_cover_the_history_each_with_the_volatility_of_its_returns(volspan, tmp_path):
    found = volspan("regimes", write(tmp_path / "acme.csv", close=PRICES), "--json").json
    assert set(found[0]) == {"symbol", "start", "end", "bars", "volatility", "interval"}
    edges = np.cumsum([0, *(one["bars"] for one in found)])
    assert edges.tolist() == pytest.approx([0, 400, 800, 1200], abs=10)
    for one, first, end in zip(found, edges, edges[1:], strict=False):
        assert (one["start"][:10], one["end"][:10]) == (str(DAYS[first + 1]), str(DAYS[end]))
        assert one["interval"][0] <= one["start"] <= one["interval"][1]
        truth = np.sqrt(261 * np.mean(RETURNS[first:end] ** 2))
        assert one["volatility"] == pytest.approx(truth, rel=0.005)


def test_the_library_gives_the_commands_regimes(volspan, tmp_path):
    printed = volspan("regimes", write(tmp_path / "acme.csv", close=PRICES), "--json").json
    found = monitor.regimes(pd.Series(PRICES, pd.DatetimeIndex(DAYS)))
    assert [(f"{one.start:%Y-%m-%d}", one.bars, one.volatility) for one in found] == [
        (one["start"][:10], one["bars"], one["volatility"]) for one in printed
    ]


def test_an_undeclared_split_is_named_and_makes_no_regime(volspan, tmp_path):
    clean = volspan("regimes", write(tmp_path / "A.csv", close=PRICES), "--json").json
    split = write(tmp_path / "A.csv", close=PRICES / np.repeat([1, 2], [200, 1001]))
    outcome = volspan("regimes", split, "--json")
    assert f"--split A@{DAYS[200]}=2" in outcome.err
    levels = [[one["volatility"] for one in found] for found in (outcome.json, clean)]
    assert levels[0] == pytest.approx(levels[1], rel=0.02)


def test_a_short_symbol_is_named_and_stops_no_other(volspan, tmp_path):
    path = write(tmp_path / "wide.csv", AAA=PRICES, BBB=[*PRICES[:10], *[""] * 1191])
    plot = tmp_path / "regimes.html"
    outcome = volspan("regimes", path, "--column=AAA", "--column=BBB", "--plot", plot)
    assert [line.split()[0] for line in outcome.out.splitlines()[3:]] == ["AAA"] * 3
    assert "BBB: regimes need at least 30 returns" in outcome.err
    assert "AAA" in plot.read_text()
    assert volspan("regimes", path, "--column=BBB").status == 2


def test_the_crash_of_2020_is_a_regime_of_the_sp500(volspan, data):
    found = volspan("regimes", data / "daily/sp500.csv", "--from=2015", "--json").json
    wildest = max(found, key=lambda one: one["volatility"])
    assert "2020-02-19" < wildest["start"] < "2020-03-10"
