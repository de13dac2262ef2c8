import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.method.changepoint.threshold import two_step


@given(st.lists(st.floats(0, 2)))
def test_two_steps_equal_the_papers_recipe(rest):
    curve = np.array([0.0, *rest])
    pilot = np.mean(curve <= 1.0)
    quantiles = np.sqrt(np.arange(1, len(curve) + 1) / len(curve))
    assert two_step(curve, quantiles) == ((curve <= np.sqrt(pilot)).sum(), np.sqrt(pilot))


def test_the_estimate_is_a_count_and_not_the_first_crossing():
    assert two_step(np.array([0.0, 5.0, 0.1, 0.1]), np.ones(4)) == (3, 1.0)
