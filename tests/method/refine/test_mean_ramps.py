import numpy as np
import pytest

from monitor.method.refine import mean_ramps
from tests.support import plain


@pytest.mark.parametrize("name", mean_ramps.SHAPES)
@pytest.mark.parametrize("width", [1, 3])
def test_the_evidence_equals_that_of_least_squares(name, width):
    shape = mean_ramps.SHAPES[name]
    values = np.random.default_rng(1).normal(size=(60, width)) + (np.arange(60) > 35)[:, None]
    starts, lengths = np.array([1, 7, 36, 58, 59]), np.array([1, 2, 9, 40, 61])
    sums = mean_ramps.suffix_sums(values - values.mean(axis=0))
    fits = [[mean_ramps.Ramp(s, min(n, 60 - s), shape) for n in lengths] for s in starts]
    expected = [[plain.log_evidence(values, fit) for fit in row] for row in fits]
    assert np.allclose(
        mean_ramps.log_evidence(sums, starts, lengths, shape.heights), expected, rtol=1e-9
    )


def test_closing_in_gives_the_posterior_of_the_full_grid(monkeypatch):
    values = 3 * mean_ramps.Ramp(400, 60, mean_ramps.SHAPES["line"]).progress(
        600
    ) + np.random.default_rng(2).normal(size=600)
    fast, _ = mean_ramps.posterior(values[:, None])
    monkeypatch.setattr(mean_ramps, "START_CELLS", 1000)
    monkeypatch.setattr(mean_ramps, "LENGTH_CELLS", 1000)
    full, _ = mean_ramps.posterior(values[:, None])
    assert np.abs(np.cumsum(fast) - np.cumsum(full)).max() < 0.03


@pytest.mark.parametrize("name", list(mean_ramps.SHAPES)[1:])
def test_the_best_fit_to_a_clear_ramp_is_that_ramp(name):
    ramp = mean_ramps.Ramp(1234, 321, mean_ramps.SHAPES[name])
    assert mean_ramps.posterior(1000 * ramp.progress(2000)[:, None])[1] == ramp
