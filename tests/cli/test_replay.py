import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.batch import forecast_backtest
from tests.cli.test_span import DAYS, RETURNS, write
from tests.live.feed import noise, walk

FIELDS = {"id", "episode", "symbol", "feature", "kind", "direction", "severity"}
FIELDS |= {"time", "onset", "onset_interval", "ratio"}
SYMBOLS = ("AAA", "BBB", "CCC")
ALERTS = ("began", "escalated")


def test_a_regime_is_one_episode_with_its_onset_and_size(volspan, tmp_path):
    path = write(tmp_path / "acme.csv", close=walk(RETURNS))
    events = volspan("replay", path, "--shock=off", "--json").json
    first = events[0]
    assert set(first) >= FIELDS
    assert (first["symbol"], first["kind"], first["direction"]) == ("acme", "began", "rise")
    assert {event["episode"] for event in events} == {first["id"]}
    assert str(DAYS[1135]) < first["onset"] < str(DAYS[1160])
    assert events[-1]["ratio"] == pytest.approx(4, rel=0.5)


def test_the_table_marks_pages_and_is_followed_by_the_score(volspan, tmp_path):
    path = write(tmp_path / "acme.csv", close=walk(RETURNS))
    out = volspan("replay", path, "--plot", tmp_path / "replay.html").out
    assert out.count("PAGE") == 1
    assert all(event["summary"] in out for event in volspan("replay", path, "--json").json)
    assert "100%" in table_rows(out, "Rises that")[0]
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
    rises = [e["time"] for e in events if e["direction"] == "rise" and e["kind"] in ALERTS]
    assert {"2007-08", "2008-09", "2011-08", "2018-02", "2025-04"} <= {time[:7] for time in rises}
    assert any("2020-02-20" < time < "2020-03-10" for time in rises)


def test_raw_trades_are_replayed(volspan, data):
    paths = sorted((data / "ticks").glob("*.csv"))
    assert paths
    for path in paths:
        outcome = volspan("replay", path)
        assert (outcome.status, outcome.out[:7]) == (0, "Events:")


@pytest.fixture
def market(tmp_path):
    """Three stocks that storm together twice, and the flags that read them."""
    scale = np.repeat([5, 30, 5, 30, 5], [500, 30, 400, 30, 240])
    columns = {name: walk(noise(1200, seed) * scale) for seed, name in enumerate(SYMBOLS)}
    return write(tmp_path / "market.csv", **columns), *(f"--column={name}" for name in SYMBOLS)


@pytest.mark.parametrize("row", [0, 100, 505, 515, 931, 1200])
def test_a_replay_from_a_date_is_exactly_that_part_of_the_whole(volspan, market, row):
    flags = (*market, "--basket=ALL=AAA,BBB,CCC", "--json")
    whole = volspan("replay", *flags).json
    part = volspan("replay", *flags, f"--from={DAYS[row]}").json
    assert part == [event for event in whole if event["time"] >= str(DAYS[row])]
    assert part or row == 1200


def test_a_replay_of_2020_pages_for_the_crash(volspan, data):
    path = data / "daily/sp500.csv"
    outcome = volspan("replay", path, "--from=2020-01-01", "--to=2020-12-31", "--json")
    whole = volspan("replay", path, "--json").json
    assert outcome.json == [event for event in whole if event["time"].startswith("2020")]
    assert next(event["time"] for event in outcome.json if event["page"]) < "2020-03"
    assert outcome.err == ""


def test_history_warms_a_replay_up_even_where_it_overlaps(volspan, tmp_path):
    whole = write(tmp_path / "all.csv", close=walk(RETURNS))
    header, *lines = whole.read_text().splitlines(keepends=True)
    (tmp_path / "late").mkdir()
    (late := tmp_path / "late/all.csv").write_text(header + "".join(lines[1100:]))
    (early := tmp_path / "early.csv").write_text(header + "".join(lines[:1180]))
    outcome = volspan("replay", late, "--history", early, "--json")
    assert outcome.json == volspan("replay", whole, "--json").json != []
    assert "warm" not in outcome.err


def test_it_says_when_part_of_the_period_was_spent_warming(volspan, market):
    assert f"AAA until {DAYS[140]}" in volspan("replay", *market, f"--from={DAYS[100]}").err
    assert "warming" not in volspan("replay", *market, f"--from={DAYS[140]}").err


def table_rows(out, title):
    return [line.split() for line in out.split(title)[1].split("\n\n")[0].splitlines()[3:]]


def test_pages_are_scored_over_all_symbols_and_shocks_are_no_rise_alerts(volspan, market):
    events, out = volspan("replay", *market, "--json").json, volspan("replay", *market).out
    *each, total = table_rows(out, "Pages, scored")
    assert [int(row[1]) for row in each] == [
        sum(event["page"] for event in events if event["symbol"] == name) for name in SYMBOLS
    ]
    assert total[:3] == ["All", "3", str(sum(event["page"] for event in events))]
    assert any(event["kind"] == "shock" for event in events)
    rises = sum(event["kind"] in ALERTS and event["direction"] == "rise" for event in events)
    assert table_rows(out, "Rises that")[-1][2] == str(rises)


def test_scores_count_only_the_period(volspan, market):
    flags = (*market, f"--from={DAYS[700]}")
    (scored,) = volspan("replay", *flags, "--compare=measure=auto", "--json").json
    pages = sum(event["page"] for event in volspan("replay", *flags, "--json").json)
    assert scored["pages_judged"] == pages > 0
    assert scored["pages_a_year"] == pytest.approx(pages / (3 * 491 / 261), rel=0.01)
    assert scored["turbulences"] == 3


def test_a_move_of_the_whole_market_is_one_incident(volspan, tmp_path):
    prices = walk(np.tile(noise(50), 24) + 0.1 * (np.arange(1200) == 800))
    path = write(tmp_path / "market.csv", **dict.fromkeys(SYMBOLS, prices))
    flags = (f"--column={name}" for name in SYMBOLS)
    (scored,) = volspan("replay", path, *flags, "--compare=shock=10", "--json").json
    assert (scored["pages"], scored["incidents"], scored["messages"]) == (3, 1, 2)


def test_each_row_of_a_comparison_is_the_replay_with_those_settings(volspan, market):
    compare = "--compare=shock=8,off", "--compare=false-alert-every=1y,50y"
    rows = volspan("replay", *market, *compare, "--json").json
    assert len({row["events"] for row in rows}) == 4
    for row in rows:
        flags = f"--shock={row['shock']}", f"--false-alert-every={row['false_alert_every']}"
        events = volspan("replay", *market, *flags, "--json").json
        assert (row["events"], row["pages"]) == (len(events), sum(e["page"] for e in events))
    shown = table_rows(volspan("replay", *market, *compare).out, "Pages, then")
    assert [cells[2] for cells in shown] == [str(row["events"]) for row in rows]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--compare=colour=1,2"], "one of false-alert-every"),
        (["--compare=major"], "SETTING=A,B"),
        (["--compare=major=2,0.5"], "major=0.5"),
        (["--compare=window=100,5"], "window of 5"),
        (["--compare=major=2,3", "--plot=out.html"], "leave out --compare"),
        (["--from=2030"], "leave nothing"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(volspan, market, flags, cause):
    outcome = volspan("replay", *market, *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_the_forecast_and_the_value_at_risk_are_scored_by_the_plain_formulas(volspan, market):
    path, flags = market[0], ("--column=AAA", "--horizons=5", f"--from={DAYS[300]}")
    prices = pd.read_csv(path, index_col="date", parse_dates=True)["AAA"]
    found = monitor.readings(prices, horizons=[5]).set_index("time")[DAYS[300] :]
    squares = np.log(prices).diff() ** 2
    outcome = squares.rolling(5).mean().shift(-5)[found.index]
    ours = found["forecast_5"] ** 2 / found["bars_per_year"]
    ewma = squares.ewm(alpha=0.06).mean()[found.index]
    losses = [(np.log(one) + outcome / one).mean() for one in (ours, ewma)]
    breaches = (-prices.pct_change().shift(-1)[found.index] > found["value_at_risk"]).sum()

    (scored,) = volspan("replay", path, *flags, "--compare=measure=auto", "--json").json
    assert [scored["qlike_5"], scored["ewma_qlike_5"]] == pytest.approx(losses)
    assert (scored["bars_judged"], scored["breaches"]) == (900, breaches)
    out = volspan("replay", path, *flags).out
    assert table_rows(out, "Forecasts of") == [["AAA", *(f"{loss:.3f}" for loss in losses)]]
    assert table_rows(out, "The 99% value at risk")[0][:3] == ["AAA", "900", str(breaches)]


def test_a_long_period_says_which_of_its_forecasts_were_scored(volspan, market, monkeypatch):
    monkeypatch.setattr(forecast_backtest, "MOST_BARS", 1500)
    outcome = volspan("replay", *market)
    assert "scored on the bars from" in outcome.err
    assert table_rows(outcome.out, "The 99% value at risk")[-1][2] == "1,497"
