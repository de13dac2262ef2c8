import numpy as np
import pytest

from monitor.charts.thinning import MOST_POINTS, outline


@pytest.mark.parametrize("count", [MOST_POINTS + 1, 123_457, 1_000_000])
def test_a_long_series_is_thinned_and_keeps_its_ends_and_spikes(count):
    columns = np.random.default_rng(0).standard_normal((3, count))
    columns[2, :500] = np.nan
    columns[0, 777], columns[1, count - 2], columns[2, 500] = 50, -50, 50
    rows = outline(list(columns))
    assert MOST_POINTS / 3 < len(rows) <= MOST_POINTS + 6
    assert np.all(np.diff(rows) > 0)
    assert {0, 500, 777, count - 2, count - 1} <= set(rows)
