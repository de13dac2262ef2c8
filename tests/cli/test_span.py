import re

import numpy as np
import pytest

import monitor
from tests.live.feed import noise, walk

DAYS = np.busday_offset("2015-01-02", np.arange(1201))
# The same 50 returns over and over, so that no false alert comes before the rise.
RETURNS = np.tile(noise(50), 24) * np.repeat([10, 40], [1150, 50])


def write(path, **columns):
    rows = zip(DAYS, *columns.values(), strict=True)
    lines = [["date", *columns], *rows]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return path


@pytest.fixture
def prices(tmp_path):
    return write(tmp_path / "acme.csv", close=walk(RETURNS))


@pytest.mark.parametrize(
    "options", [{}, {"alpha": 0.01}, {"feature": "variance", "calibration": "paper"}]
)
def test_the_span_is_the_librarys_on_the_window_and_annualised(volspan, prices, options):
    flags = [f"--{name}={value}" for name, value in options.items()]
    (found,) = volspan("span", prices, "--json", *flags).json
    expected = monitor.span(RETURNS[-1000:], **options)
    scale = found["bars_per_year"] ** 0.5
    assert (found["symbol"], found["u0"], found["bars"]) == ("acme", expected.u0, expected.bars)
    assert found["start"] == f"{DAYS[-expected.bars]}T00:00:00Z"
    assert found["bars_per_year"] == pytest.approx(261, abs=1)
    assert found["volatility"] == pytest.approx(expected.volatility * scale)
    assert found["forecast"]["5"] == pytest.approx(expected.forecast[5] * scale)


def test_the_regime_leads_and_no_other_start_or_level_competes_with_it(volspan, prices):
    (found,) = volspan("span", prices, "--json").json
    regime, lines = found["regime"], volspan("span", prices).out.splitlines()
    assert regime["ratio"] == pytest.approx(regime["volatility"] / regime["before"])
    assert regime["ratio"] == pytest.approx(4, rel=0.15)
    assert regime["interval"][0] <= f"{DAYS[1151]}T00:00:00Z" <= regime["interval"][1]
    assert lines[1].startswith("Regime")
    assert f"{regime['volatility']:.1%} volatility since {regime['start'][:10]}" in lines[1]
    rest = [line for line in lines[3:] if not line.startswith(("Forecast", "Risk", "Alerts"))]
    assert not re.search(r"\d{4}-\d\d|%", "".join(rest))
    assert f"{found['bars']} bars" in rest[0]
    assert f"u0 = {found['u0']:.3f}" in rest[0]


def test_the_json_keeps_its_released_fields(volspan, prices):
    (found,) = volspan("span", prices, "--json").json
    released = "symbol time u0 start bars volatility forecast bars_per_year refined episode"
    assert set(released.split()) <= set(found)
    assert set(found["refined"]) == {"start", "interval"}
    assert found["episode"]["severity"] == "major"


def test_a_rise_that_has_faded_is_no_danger(volspan, data):
    path = data / "daily/sp500.csv"
    assert "paged on 2018-02-05" in volspan("span", path, "--to=2018-02-12").out
    assert not re.search("major|paged|storm", volspan("span", path, "--to=2018-08-15").out)


def test_a_bad_print_is_screened_out_and_mentioned(volspan, prices, tmp_path):
    spoiled = walk(RETURNS)
    spoiled[-100] *= 100
    outcome = volspan("span", write(tmp_path / "bad.csv", close=spoiled), "--json")
    clean = volspan("span", prices, "--json").json[0]
    assert "1 bad print" in outcome.err
    assert outcome.json[0]["volatility"] == pytest.approx(clean["volatility"], rel=0.02)


def test_a_symbol_with_too_few_prices_is_named_and_stops_no_other(volspan, tmp_path):
    short = [*walk(RETURNS)[:10], *[""] * 1191]
    path = write(tmp_path / "wide.csv", AAA=walk(RETURNS), BBB=short, CCC=walk(noise(1200)))
    columns = [f"--column={name}" for name in ("AAA", "BBB", "CCC")]
    outcome = volspan("span", path, *columns)
    assert [line.split()[0] for line in outcome.out.splitlines()[3:]] == ["AAA", "CCC"]
    assert "BBB: a span needs at least 30 returns" in outcome.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--to=2015-01-20"], "at least 30 returns"),
        (["--bar=1m"], "has bars of 1d"),
        (["--alpha=2"], "alpha"),
        (["--feature=mood"], "mood"),
        (["--window=5"], "window of 5"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(volspan, prices, flags, cause):
    outcome = volspan("span", prices, *flags)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_a_longer_bar_closes_at_the_last_row_within_it(volspan, prices):
    (found,) = volspan("span", prices, "--bar=1w", "--json").json
    assert found["bars_per_year"] == pytest.approx(52.2, abs=0.2)


def test_a_plot_is_one_file(volspan, prices, tmp_path):
    assert volspan("span", prices, "--plot", tmp_path / "span.html").status == 0
    assert "acme" in (tmp_path / "span.html").read_text()


def test_the_papers_span_of_the_sp500_starts_in_december_2011(volspan, data):
    period = "--from=2011-01-01", "--to=2012-12-31"
    paper = "--feature=variance", "--calibration=paper"
    (found,) = volspan("span", data / "daily/sp500.csv", *period, *paper, "--json").json
    assert found["start"].startswith("2011-12")


def test_the_span_sees_the_crash_of_2020_within_days(volspan, data):
    (found,) = volspan("span", data / "daily/sp500.csv", "--to=2020-03-06", "--json").json
    assert found["bars"] <= 30
