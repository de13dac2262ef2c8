import pytest

from benchmarks import alerts_markets as markets
from monitor.live.times import MINUTE, WEEK, iso


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2007-08-01", "2007-08-31"),
        ("2008-09-01", "2008-09-30"),
        ("2011-08-01", "2011-08-31"),
        ("2018-02-01", "2018-02-28"),
        ("2020-02-20", "2020-03-10"),
        ("2025-04-01", "2025-04-30"),
    ],
)
def test_the_sp500_raises_a_rise_in_each_known_storm(volspan, data, first, last):
    events = volspan("replay", data / "daily" / "sp500.csv", "--json").json
    rises = [e["time"][:10] for e in events if e["direction"] == "rise" and e["kind"] != "ended"]
    assert any(first <= day <= last for day in rises)


def test_rise_alerts_score_with_the_ratio_rule_on_the_reporting_half(data):
    _, alerts, rule = markets.scores(sorted((data / "daily").glob("*.csv"))[1::2])
    assert alerts.alerts_a_year(252) <= 0.8
    assert alerts.held_share >= rule.held_share - 0.02
    assert alerts.caught_share >= rule.caught_share - 0.02


def test_false_rises_on_heavy_tails_are_at_most_half_those_of_the_ratio_rule():
    our_gap, rule_gap = markets.false_rises()
    assert our_gap >= 2 * rule_gap


def test_bitcoin_pages_rarely_and_on_the_days_that_mattered(data):
    times, prices = markets.load(data / "intraday" / "btcusdt_1m_2025H1.csv.gz")
    pages = [
        iso(event.time)[5:10] for event in markets.replay(times, prices, MINUTE) if event.pages
    ]
    assert len(pages) <= 2 * ((times[-1] - times[0]) / WEEK)
    assert all(set(days) & set(pages) for days in markets.NAMED_DAYS)
