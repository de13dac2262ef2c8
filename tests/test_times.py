import pytest

from monitor.times import format_duration, from_datetime, parse_duration, to_datetime


@pytest.mark.parametrize("text", ["250ms", "1s", "90s", "5m", "4h", "1d", "1w", "5y"])
def test_a_duration_is_written_as_it_is_read(text):
    assert format_duration(parse_duration(text)) == text


@pytest.mark.parametrize("text", ["", "5", "0s", "-1m", "1M", "soon"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)


@pytest.mark.parametrize("time", [-(10**18), 0, 1_737_355_800_123_456_000])
def test_times_survive_the_way_through_datetime(time):
    assert from_datetime(to_datetime(time)) == time
