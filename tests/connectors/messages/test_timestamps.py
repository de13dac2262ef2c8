import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.epoch import NO_TIME
from connectors.messages.timestamps import parse_time, parse_times

TIME = 1_737_355_800_123_000_000


@pytest.mark.parametrize(
    "written",
    [
        "2025-01-20T06:50:00.123Z",
        "2025-01-20t06:50:00.123z",
        "2025-01-20 06:50:00.123",
        "2025-01-20 06:50:00.123 UTC",
        "2025-01-20T06:50:00.123000999+00:00",
        "2025-01-20T01:50:00.123-05:00",
        "2025-01-20T12:20:00,123+0530",
        "20250120T065000.123Z",
        1737355800.123,
        1737355800123,
        1737355800123.0,
        1737355800123000,
        1737355800123000000,
        "1737355800.123",
        "1737355800123",
        "1.737355800123E9",
    ],
)
def test_every_way_to_write_a_time_gives_the_same_moment(written):
    assert parse_times([written]).tolist() == [TIME]


@pytest.mark.parametrize("written", ["2025-01-20", "20250120", 1737331200])
def test_a_day_is_its_midnight(written):
    assert parse_times([written]).tolist() == [1737331200 * 10**9]


def test_a_stated_unit_settles_a_time_near_1970():
    assert parse_times([5000, -5000], "ms").tolist() == [5 * 10**9, -5 * 10**9]


@pytest.mark.parametrize(
    "written",
    [
        *["", "today", "NaT", "03/04/2024", "2025-13-01T00:00:00Z", "9999-01-01T00:00:00Z"],
        *["0001-01-01T00:00:00Z", "2025-01-20T06:50:00Z\n2025-01-20T06:50:00Z", "1e999"],
        *[None, True, [1], float("nan"), float("inf"), 2**63, -(2**63), 5 * 10**10],
    ],
)
def test_what_is_no_time_is_invalid(written):
    assert parse_times([written]).tolist() == [NO_TIME]


LAYOUT = r"[0-2][0-9]{3}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\.[0-9]{1,9})?"
COLUMNS = [
    st.from_regex(LAYOUT + r"(Z|\+00:00|\+01:00)?", fullmatch=True),
    st.datetimes().map(lambda moment: moment.isoformat() + "Z"),
    st.integers(-(2**64), 2**64),
    st.integers(0, 19).map(lambda power: 10**power),
    st.floats(),
    st.floats(1e9, 2e12),
]


@pytest.mark.parametrize("column", COLUMNS)
@given(data=st.data(), unit=st.sampled_from([None, "s", "ms", "us", "ns"]))
def test_a_whole_column_is_read_as_its_values_are_one_by_one(column, data, unit):
    values = data.draw(st.lists(column, max_size=3))
    assert parse_times(values, unit).tolist() == [parse_time(value, unit) for value in values]


@pytest.mark.parametrize("odd", ["2025-02-30T00:00:00Z", "2025-01-20T06:50:00.5Z", "", 7])
def test_one_odd_time_in_a_long_column_changes_no_other(odd):
    values = ["2025-01-20T06:50:00Z"] * 5000 + [odd, "2025-01-20T06:50:01Z"]
    assert parse_times(values).tolist() == list(map(parse_time, values))
