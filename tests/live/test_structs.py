import importlib.util

import numpy as np
import pytest

from monitor.live.constants import CONSTANTS, Constants
from monitor.live.structs import Struct, array, stored_as
from tests.live.feed import clock, noise, walk, watched


class Inner(Struct):
    size: float = stored_as("old_size", np.nan)
    counts: np.ndarray = array("<i4", 3)


class Outer(Struct):
    inner: Inner


def test_a_nested_field_is_written_through_to_its_array():
    rows = Outer.fresh(2)
    rows[1].inner.size, rows[1].inner.counts[2] = 2.5, 7
    assert np.array_equal(rows["inner"]["size"], [np.nan, 2.5], equal_nan=True)
    assert rows["inner"]["counts"].tolist() == [[0, 0, 0], [0, 0, 7]]


def test_a_field_loads_from_its_stored_name():
    stored = np.array([(1.5, 9)], [("old_size", "<f4"), ("size", "<i8")])
    assert Inner.from_stored(stored)[0].size == 1.5


@pytest.mark.parametrize("part", Constants.parts.values())
def test_every_constant_says_where_it_comes_from(part):
    for name, field in part.fields.items():
        basis, _, benchmark = (field.basis or "").partition(" by ")
        assert basis in ("derived", "fitted", "judgement"), name
        assert basis != "fitted" or importlib.util.find_spec(benchmark), name


def test_a_constant_is_data_that_the_kernels_read_as_they_run(monkeypatch):
    prices = walk(noise(400))
    prices[300] *= 1.01
    assert "held" not in watched(clock(401), prices)[1].snapshot.faults
    monkeypatch.setattr(CONSTANTS.bars, "jump_scales", 6)
    assert watched(clock(401), prices)[1].snapshot.faults["held"] >= 1
