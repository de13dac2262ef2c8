import copy
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from river import base, drift, forest, naive_bayes

from monitor import RegimeDetector
from tests.live.detection.drive import regimes


def drifts(detector, values):
    return [row for row, x in enumerate(values) if detector.update(x) or detector.drift_detected]


@pytest.mark.parametrize(("factor", "direction"), [(3, "rise"), (1 / 3, "fall")])
def test_one_regime_gives_one_drift_with_its_direction_and_onset(factor, direction):
    detector = RegimeDetector()
    assert (detector.drift_detected, detector.direction, detector.onset) == (False, None, None)
    (row,) = drifts(detector, 0.01 * regimes((600, factor)))
    assert 600 < row < 650
    assert detector.direction == direction
    assert detector.onset == pytest.approx(600, abs=10)


def test_false_drifts_come_as_often_as_asked():
    noise = np.random.default_rng(0).standard_t(3, 150_000).tolist()
    assert 70 <= len(drifts(RegimeDetector(false_alert_every=1500, min_change=1), noise)) <= 130


def test_a_warning_comes_before_the_drift_and_is_rare_otherwise():
    detector, warned = RegimeDetector(), []
    for x in regimes((200, 2)):
        detector.update(x)
        if detector.drift_detected:
            break
        warned.append(detector.warning_detected)
    assert not detector.warning_detected
    assert warned[-1]
    assert np.mean(warned[:600]) < 0.02


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_skipped_aloud(bad):
    returns = regimes((100, 3))
    (row,) = drifts(RegimeDetector(), returns)
    with pytest.warns(UserWarning, match="skips a return"):
        assert drifts(RegimeDetector(), np.insert(returns, 300, bad)) == [row + 1]


def test_a_clone_has_the_settings_and_none_of_the_state():
    detector, returns = RegimeDetector(2000, min_change=2), regimes((100, 4))
    found = drifts(detector, returns)
    clone = detector.clone()
    assert isinstance(clone, base.DriftDetector)
    assert (clone.false_alert_every, clone.min_change, clone.onset) == (2000, 2, None)
    assert drifts(clone, returns) == found != []
    assert detector.clone({"min_change": 3}).min_change == 3


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_as_the_original_does(duplicate):
    detector, returns = RegimeDetector(), regimes((100, 3), (100, 12))
    drifts(detector, returns[:605])
    other = duplicate(detector)
    assert drifts(other, returns[605:]) == drifts(detector, returns[605:]) != []


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("formats").iterdir()), ids=lambda p: p.name
)
def test_a_pickle_of_any_release_goes_on_as_an_undisturbed_detector(path):
    """Each was pickled after the first 650 of these returns, in an open episode."""
    detector, returns = RegimeDetector(5000, 1.4), regimes((100, 3), (100, 12), (300, 1))
    drifts(detector, returns[:650])
    stored = pickle.loads(gzip.decompress(path.read_bytes()))
    assert (stored.direction, stored.onset) == ("rise", detector.onset)
    assert drifts(stored, returns[650:]) == drifts(detector, returns[650:]) != []
    assert pickle.loads(pickle.dumps(stored)).onset == detector.onset


def flipping_concept():
    random = np.random.default_rng(0)
    for row, x in enumerate(random.normal(size=1000).tolist()):
        yield {"x": x}, bool((x > 0) ^ (row >= 700) ^ (random.random() < 0.05))


@pytest.mark.parametrize("background", [False, True])
def test_rivers_retraining_wrapper_recovers_from_a_flipped_concept(background):
    model = drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), RegimeDetector(), background)
    right = []
    for x, y in flipping_concept():
        right.append(model.predict_one(x) == y)
        model.learn_one(x, y)
    assert np.mean(right[-150:]) > 0.8


def test_rivers_adaptive_forest_replaces_its_trees():
    model = forest.ARFClassifier(n_models=2, drift_detector=RegimeDetector(), seed=0)
    for x, y in flipping_concept():
        model.learn_one(x, y)
    assert model.n_drifts_detected() >= 2


@pytest.mark.parametrize("settings", [{"false_alert_every": 10}, {"min_change": 0.5}])
def test_a_setting_out_of_range_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        RegimeDetector(**settings)
