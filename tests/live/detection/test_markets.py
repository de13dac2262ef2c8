import numpy as np
import pytest

from monitor.times import MINUTE, WEEK, iso
from tests.support import markets
from tests.support.alerts import replay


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


@pytest.fixture(scope="module")
def scores(data):
    """The scores on the tuning half. A test of the other half would choose the code by it."""
    names = "began", "with escalations", "rule"
    return dict(zip(names, markets.scores(markets.halves(data)[0]), strict=True))


@pytest.mark.parametrize("alerts", ["began", "with escalations"])
def test_rise_alerts_are_rare_and_hold_as_often_as_the_ratio_rules(scores, alerts):
    assert scores[alerts].alerts_a_year(252) <= markets.MOST_A_YEAR
    assert scores[alerts].held_share >= scores["rule"].held_share - markets.MARGIN


def test_rise_alerts_with_escalations_catch_as_many_surges_as_the_ratio_rule(scores):
    assert scores["with escalations"].caught_share >= scores["rule"].caught_share - markets.MARGIN


def test_false_rises_on_heavy_tails_are_at_most_half_those_of_the_ratio_rule():
    our_gap, rule_gap = markets.false_rises()
    assert our_gap >= 2 * rule_gap


def test_bitcoin_pages_rarely_and_on_the_days_that_the_default_was_chosen_for(data):
    times, prices = markets.load(data / "intraday" / markets.BITCOIN)
    pages = [
        iso(event.time)[5:10] for event in replay(times, prices[np.newaxis], MINUTE) if event.page
    ]
    assert len(pages) <= 2 * ((times[-1] - times[0]) / WEEK)
    assert all(set(days) & set(pages) for days in markets.NAMED_DAYS)
