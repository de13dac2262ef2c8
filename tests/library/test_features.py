"""Other features and several bar lengths, from frames and from files."""

import pickle

import numpy as np
import pandas as pd
import pytest

import monitor

COUNT, CHANGE = 3000, 2400
RNG = np.random.default_rng(3)
LATER = np.arange(COUNT) >= CHANGE
RETURNS = 0.001 * (RNG.standard_normal(COUNT) + 0.8 * LATER)
TIMES = pd.date_range("2024-03-04", periods=COUNT, freq="min", name="time")
CLOSE = 100 * np.exp(np.cumsum(RETURNS))
SIZE = np.exp(RNG.normal(0, 0.3, COUNT)) * np.where(LATER, 4, 1)
BARS = pd.DataFrame({"Close": CLOSE, "Volume": 1000 * SIZE}, TIMES)
QUOTES = pd.DataFrame({"bid": CLOSE - SIZE / 200, "ask": CLOSE + SIZE / 200}, TIMES)


def is_up(returns):
    return returns > 0


def assert_one_rise(events, feature):
    (began,) = (event for event in events if event.kind == "began")
    assert (began.feature, began.direction, began.page) == (feature, "rise", False)
    assert abs(began.onset - TIMES[CHANGE]) < pd.Timedelta("40min")
    assert began.level_since > began.level_before
    return began


@pytest.mark.parametrize(
    ("feature", "name"), [("mean", "mean"), (is_up, "is_up"), (lambda r: r > 0, "own")]
)
def test_a_drift_is_seen_by_name_or_by_a_function(feature, name):
    assert_one_rise(monitor.replay(BARS, feature=feature), name)


@pytest.mark.parametrize(
    ("frame", "field", "usual"),
    [
        (BARS, "volume", 1000),
        (BARS.set_axis(["close", "qty"], axis=1), "volume", 1000),
        (BARS.set_axis(["BTC", "depth"], axis=1), "depth", 1000),
        (pd.concat({"AAA": BARS}, axis=1), "volume", 1000),
        (BARS.assign(symbol="AAA"), "Volume", 1000),
        (QUOTES, "spread", 0.01),
    ],
)
def test_a_field_comes_from_a_frame_of_any_shape(frame, field, usual):
    began = assert_one_rise(monitor.replay(frame, feature=f"field:{field}"), f"field:{field}")
    assert began.level_before == pytest.approx(usual, rel=0.2)


def test_each_series_reads_as_it_does_alone():
    features, bars = ["volatility", is_up, "field:volume"], ["1m", "5m"]
    found = monitor.readings(BARS, feature=features, bar=bars)
    assert found.groupby(["bar", "feature"]).ngroups == 6
    for bar in bars:
        for feature in features:
            alone = monitor.readings(BARS, feature=feature, bar=bar)
            own = found[(found["bar"] == bar) & (found["feature"] == alone["feature"][0])]
            pd.testing.assert_frame_equal(own[list(alone)].reset_index(drop=True), alone)
            assert own.drop(columns=list(alone)).isna().all(axis=None)
    share = found[(found["feature"] == "is_up") & (found["bar"] == "1m")].iloc[-1]
    assert (share["regime_before"], share["regime_level"]) == pytest.approx((0.5, 0.79), abs=0.06)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"feature": "field:depth"}, "needs a column of numbers that is called 'depth'"),
        ({"feature": "skew"}, "unknown feature"),
        ({"feature": np.mean}, "one value for each return"),
        ({"feature": []}, "there must be a feature"),
        ({"bar": ["1m", "60s"]}, "given twice"),
    ],
)
@pytest.mark.parametrize("find", [monitor.replay, monitor.readings])
def test_a_bad_feature_or_length_is_named(find, options, cause):
    with pytest.raises(ValueError, match=cause):
        find(BARS, **options)


@pytest.mark.parametrize("feature", ["mean", is_up])
def test_the_detector_takes_a_feature_and_survives_a_pickle(feature):
    detector, drifts = monitor.RegimeDetector(feature=feature).clone(), []
    for row, r in enumerate(RETURNS):
        if row == CHANGE + 5:
            detector = pickle.loads(pickle.dumps(detector))
        detector.update(r)
        if detector.drift_detected:
            drifts.append((row, detector.direction, detector.onset))
    ((row, direction, onset),) = drifts
    assert (direction, CHANGE < row < CHANGE + 200, abs(onset - CHANGE) < 40) == (
        "rise",
        True,
        True,
    )


def test_the_detector_refuses_a_field():
    with pytest.raises(ValueError, match="no field:volume"):
        monitor.RegimeDetector(feature="field:volume")
