import re

import numpy as np
import pandas as pd


def test_each_row_has_its_date_status_move_risk_and_change(volspan, tmp_path):
    returns = np.random.default_rng(0).normal(0, 0.01, (400, 3))
    returns[-1, 0] = np.log(0.85)
    days = pd.bdate_range(end="2024-03-15", periods=400, name="date")
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["FELL", "CALM", "GONE"])
    prices.loc["2024-03-11":, "GONE"] = np.nan
    prices.to_csv(path := tmp_path / "prices.csv")
    _, header, _, *lines = (re.split(r"  +", x) for x in volspan("span", path).out.splitlines())
    rows = {line[0]: dict(zip(header, line, strict=True)) for line in lines}
    fell, calm, gone = (rows[name] for name in prices)
    assert (fell["Date"], fell["Status"], fell["Move"]) == ("2024-03-15", "major", "-15.0%")
    risk = {x["symbol"]: x["value_at_risk"] for x in volspan("span", path, "--json").json}
    earlier = volspan("span", path, "--json", "--to", "2024-03-14").json
    before = {reading["symbol"]: reading["value_at_risk"] for reading in earlier}
    assert fell["VaR"] == f"{risk['FELL']:.1%}"
    assert fell["Changed"].startswith("shock (paged)")
    assert calm["Changed"] == f"VaR {risk['CALM'] / before['CALM'] - 1:+.0%}"
    assert (gone["Date"], gone["Changed"]) == ("2024-03-08 (behind)", "no new bar")


def test_a_gap_is_told_from_the_trading_after_it(volspan, data):
    path = data / "panels" / "stocks_5m.parquet"
    out = volspan("span", path, "--column", "COIN", "--to", "2025-08-01 14:00").out
    assert re.search(r"Gap +-1\d\.\d% from the close to the bar of 2025-08-01 13:30", out)
    assert "in the trading since" in out
