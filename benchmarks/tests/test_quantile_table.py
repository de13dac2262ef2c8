import numpy as np

from benchmarks.quantile_table import LENGTHS, TAILS, simulate
from monitor.method.changepoint.quantiles import quantile


def test_the_table_is_what_its_script_makes_up_to_sampling_error():
    column = TAILS.index(0.1)
    shipped = [quantile(int(length), 0.1) for length in LENGTHS]
    np.testing.assert_allclose(simulate(5000, seed=7)[:, column], shipped, atol=0.03)
