import numpy as np
import pytest

from monitor.method import ramps


@pytest.mark.parametrize("form", ramps.FORMS)
@pytest.mark.parametrize("width", [1, 3])
def test_the_evidence_equals_that_of_least_squares(form, width):
    values = np.random.default_rng(1).normal(size=(60, width)) + (np.arange(60) > 35)[:, None]
    starts, lengths = np.array([1, 7, 36, 58, 59]), np.array([1, 2, 9, 40, 61])
    sums = ramps.suffix_sums(values - values.mean(axis=0))
    fits = [[ramps.Ramp(s, min(n, 60 - s), form.bend) for n in lengths] for s in starts]
    expected = [[ramps.log_evidence_plain(values, fit) for fit in row] for row in fits]
    assert np.allclose(ramps.log_evidence(sums, starts, lengths, form.bend), expected, rtol=1e-9)


def test_closing_in_gives_the_posterior_of_the_full_grid(monkeypatch):
    values = 3 * ramps.Ramp(400, 60, 0).progress(600) + np.random.default_rng(2).normal(size=600)
    fast, _ = ramps.posterior(values[:, None])
    monkeypatch.setattr(ramps, "START_CELLS", 1000)
    monkeypatch.setattr(ramps, "LENGTH_CELLS", 1000)
    full, _ = ramps.posterior(values[:, None])
    assert np.abs(np.cumsum(fast) - np.cumsum(full)).max() < 0.03


@pytest.mark.parametrize("bend", [-1.0, 0.0, 1.0])
def test_the_best_fit_to_a_clear_ramp_is_that_ramp(bend):
    ramp = ramps.Ramp(1234, 321, bend)
    assert ramps.posterior(1000 * ramp.progress(2000)[:, None])[1] == ramp
