import copy

import numpy as np
import pytest

from monitor.incidents import Grouping, advance, messages_for
from monitor.times import DAY, HOUR, MINUTE, SECOND
from tests.support.crashes import CRASHES, panel_events
from tests.support.events import event


def shape(messages):
    return [(one.status, [event["symbol"] for event in one.events]) for one in messages]


def test_one_storm_is_one_message_and_one_resolution():
    first, resolved = messages_for([event("A", 0), event("A", HOUR, "subsided")])
    assert shape([first, resolved]) == [("opened", ["A"]), ("resolved", ["A"])]
    assert (first.time, resolved.time) == (3 * SECOND, HOUR)
    assert first.incident == resolved.incident == first.events[0]["id"]


@pytest.mark.parametrize("seed", range(5))
def test_200_crashes_in_a_minute_are_at_most_three_messages_that_hold_every_symbol(seed):
    times = np.random.default_rng(seed).integers(0, MINUTE, 200).tolist()
    pages = [event(f"S{n}", time, move=-0.01 - n / 1000) for n, time in enumerate(times)]
    messages = messages_for(pages)
    assert [one.status for one in messages] == ["opened", "updated", "updated"]
    told = [event["id"] for one in messages for event in one.events]
    assert sorted(told) == sorted(page["id"] for page in pages)
    assert messages[-1].symbols == 200
    assert [one["symbol"] for one in messages[-1].largest] == [f"S{199 - n}" for n in range(5)]


def test_an_incident_stands_until_every_storm_and_its_major_episode_are_over():
    events = [
        event("A", 0),
        event("B", SECOND),
        event("A", 10 * MINUTE, "began", page=False),
        event("A", HOUR, "subsided"),
        event("B", 2 * HOUR, "subsided"),
    ]
    assert shape(messages_for(events)) == [("opened", ["A", "B"])]
    _, resolved = messages_for([*events, event("A", 3 * HOUR, "ended")])
    assert resolved.time == 3 * HOUR
    assert [one["kind"] for one in resolved.events] == ["subsided", "ended"]


def test_a_minor_episode_does_not_hold_an_incident_open():
    minor = event("A", MINUTE, "began", page=False, severity="minor")
    assert messages_for([event("A", 0), minor, event("A", HOUR, "subsided")])[-1].time == HOUR


def test_a_later_page_opens_an_incident_of_its_own():
    events = [event("A", 0), event("B", 20 * MINUTE), event("B", HOUR, "subsided")]
    first, second, resolved = messages_for(events)
    assert (first.status, second.status) == ("opened", "opened")
    assert first.incident != second.incident == resolved.incident


def watched(count, bar=MINUTE):
    """Minor events from long ago, by which the policy knows how many symbols there are."""
    quiet = {"severity": "minor", "page": False, "direction": "fall", "bar": bar}
    return [event(f"S{n}", -DAY, "began", **quiet) for n in range(count)]


def opened(events):
    return [one.events[0]["symbol"] for one in messages_for(events) if one.status == "opened"]


def test_the_largest_movers_are_ranked_by_their_move_in_price_after_the_market():
    moves = {"BTC": (-0.05, 90), "DOGE": (-0.3, 20), "UP": (0.2, 30)}
    pages = [event(name, 0, move=move, ratio=ratio) for name, (move, ratio) in moves.items()]
    market = event("market", 0, move=-0.01)
    for last, order in (
        (market, "DOGE UP BTC market"),
        (market | {"breadth": 0.9}, "market DOGE UP BTC"),
    ):
        (message,) = messages_for([*pages, last])
        assert [page["symbol"] for page in message.largest] == order.split()


@pytest.mark.parametrize(("bar", "lull"), [(MINUTE, 2 * HOUR), (DAY, 5 * DAY)])
def test_a_crash_in_several_legs_is_one_incident_and_a_lone_page_before_it_is_another(bar, lull):
    legs = [event(f"S{n}", (1 + n // 15) * lull, bar=bar) for n in range(60)]
    later = event("S99", 8 * lull, bar=bar)
    assert opened([*watched(100, bar), event("S98", 0, bar=bar), *legs, later]) == [
        "S98",
        "S0",
        "S99",
    ]


def test_a_page_among_many_minor_rises_begins_a_market_wide_incident():
    rises = [event(f"S{n}", 0, "began", severity="minor", page=False) for n in range(20)]
    pages = [event("S0", MINUTE), event("S1", HOUR)]
    assert opened([*watched(100), *pages]) == ["S0", "S1"]
    assert opened([*watched(100), *rises, *pages]) == ["S0"]


def test_a_crash_hides_no_page_of_another_kind_and_none_once_it_is_mostly_over():
    crash = [*watched(100), *(event(f"S{n}", 0) for n in range(20))]
    ends = [event(f"S{n}", HOUR, "subsided") for n in range(19)]
    assert opened([*crash, *ends, event("S50", 2 * HOUR)]) == ["S0", "S50"]
    for other in {"feature": "field:spread"}, {"kind": "limit"}:
        assert opened([*crash, event("S50", HOUR) | other]) == ["S0", "S50"]


@pytest.mark.parametrize("file", CRASHES)
def test_each_real_crash_is_one_incident(data, file):
    """The market changes no event of a symbol, so one replay serves with it and without."""
    events = panel_events(data, file, market="*")
    of_symbols = [event for event in events if event["symbol"] != "market"]
    for messages in map(messages_for, (of_symbols, events)):
        for start, end in CRASHES[file]:
            told = [
                message
                for message in messages
                if any(page["page"] and start <= page["time"] < end for page in message.events)
            ]
            assert len({message.incident for message in told}) == 1, start


def test_scattered_pages_that_go_on_for_hours_wake_someone_every_hour():
    messages = messages_for([*watched(2000), *(event(f"S{n}", n * MINUTE) for n in range(150))])
    assert sum(one.status == "opened" for one in messages) == 3
    assert sum(len(one.events) for one in messages) == 150 > 5 * len(messages)


def test_a_storm_that_is_over_before_its_message_is_still_told():
    messages = messages_for([event("A", 0), event("A", SECOND, "subsided")])
    assert [one.status for one in messages] == ["opened", "resolved"]


def test_a_silenced_page_sends_nothing_and_neither_does_its_end():
    events = [event("A", 0), event("B", 0), event("A", HOUR, "subsided")]
    assert shape(messages_for(events, lambda one: one["symbol"] == "A")) == [("opened", ["B"])]


def test_a_page_lapses_if_its_symbol_never_reports_again():
    grouping, _ = advance(advance(Grouping(), [event("A", 0)], 0)[0], [], MINUTE)
    assert advance(grouping, [], 29 * DAY)[1] == []
    grouping, messages = advance(grouping, [], 31 * DAY)
    assert (shape(messages), grouping.incidents, grouping.unresolved) == (
        [("resolved", [])],
        [],
        {},
    )


def test_advance_leaves_its_arguments_as_they_are():
    grouping, _ = advance(Grouping(), [event("A", 0)], 0)
    before = copy.deepcopy(grouping)
    advance(grouping, [event("B", 0), event("A", 0, "subsided")], MINUTE)
    assert grouping == before


def episode(start, direction):
    """The minor start of an episode of volume, its page and its end."""
    alike = {"feature": "field:volume", "direction": direction, "began": start}
    return [
        event("A", start, "began", severity="minor", page=False, **alike),
        event("A", start + MINUTE, "escalated", **alike),
        event("A", start + HOUR, "ended", **alike),
    ]


def statuses_of(events):
    """The status of each message, if the events arrive an hour apart in this order."""
    grouping, statuses = Grouping(), []
    for hours, arrived in enumerate(events):
        for batch, now in ([arrived], hours * HOUR), ([], hours * HOUR + MINUTE):
            grouping, messages = advance(grouping, batch, now)
            statuses += [message.status for message in messages]
    return statuses


@pytest.mark.parametrize("direction", ["rise", "fall"])
def test_no_event_that_comes_again_resolves_an_incident(direction):
    earlier, (began, page, ended) = episode(0, direction), episode(HOUR, direction)
    for repeated in [*earlier, began, page]:
        events = [began, page, repeated | {"page": False}]
        assert statuses_of(events) == ["opened"]
        assert statuses_of([*events, ended]) == ["opened", "resolved"]


def test_the_repeated_end_of_an_earlier_storm_resolves_nothing():
    events = [event("A", 2 * HOUR), event("A", HOUR, "subsided", began=0)]
    assert statuses_of(events) == ["opened"]


@pytest.mark.parametrize("direction", ["rise", "fall"])
def test_a_withheld_escalation_keeps_its_incident_open(direction):
    _, page, _ = episode(0, direction)
    worse = page | {"time": "1970-01-01T00:30:00Z", "page": False}
    assert statuses_of([page, worse]) == ["opened"]
