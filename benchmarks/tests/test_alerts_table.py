import numpy as np
import pytest

from benchmarks import alerts_table
from monitor.live.detection.thresholds import TABLE


def test_the_table_agrees_with_the_script_that_makes_it():
    levels, bars = alerts_table.ladder(1500, 1e6, seed=1)
    shipped = dict(np.loadtxt(TABLE, delimiter=",", skiprows=1))
    for budget in 1000, 10**6:
        made = np.exp(np.interp(np.log(budget), np.log(bars), np.log(levels)))
        assert shipped[budget] == pytest.approx(made, rel=0.25)
