from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

from monitor.library.inputs import as_series

VALUES = [0.5, -1.0, 2.0]
DAYS = pd.date_range("2024-01-01", periods=3)
DATED = pd.Series(VALUES, DAYS)


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        tuple(VALUES),
        np.array(VALUES, np.float32),
        np.array(VALUES)[:, None],
        pd.Series(VALUES, [7, 8, 9], "Float64"),
        pl.Series(VALUES),
        pl.DataFrame({"r": VALUES}),
    ],
)
def test_undated_data_are_labelled_by_row(data):
    series = as_series(data)
    assert (series.values.tolist(), series.label(1), series.times) == (VALUES, 1, None)


@pytest.mark.parametrize(
    ("data", "second"),
    [
        (DATED, DAYS[1]),
        (DATED.to_frame(), DAYS[1]),
        (DATED.reset_index(), DAYS[1]),
        (DATED.to_period("D"), DAYS[1]),
        (DATED.tz_localize("UTC").tz_convert("Asia/Tokyo"), datetime(2024, 1, 2, tzinfo=UTC)),
        (pd.Series(VALUES, DAYS.date), date(2024, 1, 2)),
        (pl.DataFrame({"day": list(DAYS.date), "r": VALUES}), date(2024, 1, 2)),
        (pl.DataFrame({"r": VALUES, "at": DAYS.to_numpy()}), datetime(2024, 1, 2)),
    ],
)
def test_dated_data_get_their_own_dates_back(data, second):
    series = as_series(data)
    assert (series.values.tolist(), series.label(1)) == (VALUES, second)
    assert series.times.tolist() == DAYS.as_unit("ns").asi8.tolist()


def test_dates_too_old_for_nanoseconds_still_label_rows():
    years = np.array(["1659", "1700", "2020"], "datetime64[s]")
    series = as_series(pd.Series(VALUES, years))
    assert (series.label(0).year, series.times) == (1659, None)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.inf], "row 1 is inf"),
        ([1, None], "row 1 is nan"),
        (DATED.shift(), r"row 0 \(2024-01-01.*nan"),
        (DATED.astype("Float64").shift(), "row 0"),
        (pl.Series([1.0, None]), "row 1 is nan"),
        (np.ma.masked_less(VALUES, 0), "row 1 is nan"),
        (DATED[::-1], "row 1 .* sort oldest first"),
        (pd.Series(VALUES, [DAYS[0], pd.NaT, DAYS[2]]), "row 1 has no date"),
        (pd.DataFrame({"a": DAYS, "b": DAYS, "r": VALUES}), "all hold dates"),
        (["a", "b"], "real numbers"),
        ([1j], "real numbers"),
        (DAYS.to_numpy(), "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        (1.0, "shape"),
        (np.ones((2, 2, 2)), "shape"),
    ],
)
def test_bad_data_are_refused_with_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        as_series(data)
