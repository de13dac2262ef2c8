import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor
from tests.support import paper
from tests.support.shapes import FEATURES, PAPER, ramp

NOISE = np.random.default_rng(17).normal(size=300)
STEP = NOISE + 4 * (np.arange(300) >= 200)
DAYS = pd.bdate_range("2020-01-01", periods=300)


@pytest.mark.parametrize("size", paper.PROTOTYPE_MEDIANS)
@pytest.mark.parametrize("name", PAPER)
def test_the_papers_simulations_keep_their_medians_and_are_seldom_early(name, size):
    choice = paper.CALIBRATIONS[name]
    u0 = [
        monitor.onset(x, feature="mean", calibration=choice).u0
        for x in paper.samples(name, size, 150)
    ]
    assert np.median(u0) == pytest.approx(paper.PROTOTYPE_MEDIANS[size][name], abs=0.01)
    assert np.mean(np.less(u0, 0.5)) <= 0.1


def test_the_dates_of_the_papers_table_are_met_within_30_trading_days(data):
    prices = paper.crisis_prices(data)
    dates = {
        name: paper.literal_date(paper.log_returns(series[paper.CRISIS]))
        for name, series in prices.items()
    }
    for name, (_, printed) in paper.TABLE_1.items():
        days = prices[name].index
        assert abs(days.get_loc(dates[name]) - days.searchsorted(printed)) <= paper.TOLERANCE
    assert min(dates, key=dates.get) == "Thailand"
    joint = paper.log_returns(pd.DataFrame(prices).dropna().loc[paper.CRISIS])
    assert "1996-06" <= f"{paper.literal_date(joint):%Y-%m}" <= "1996-10"


@pytest.mark.parametrize("calibration", [None, "paper", "difference", "simulation"])
@pytest.mark.parametrize("feature", FEATURES)
def test_the_unit_of_the_data_changes_nothing(feature, calibration):
    x = FEATURES[feature](np.random.default_rng(18), ramp(np.linspace(-0.5, 0.5, 3000)))
    plain = monitor.onset(x, feature=feature, calibration=calibration)
    assert plain.changed
    for unit in 1e-8, 1e8, 1e200:
        scaled = monitor.onset(x * unit, feature=feature, calibration=calibration)
        assert (scaled.index, scaled.refined) == (plain.index, plain.refined)
        assert scaled.threshold == pytest.approx(plain.threshold)
        assert np.allclose(scaled.curve, plain.curve)


@pytest.mark.parametrize("feature", ["mean", "variance", "autocovariance", "moments"])
def test_an_offset_changes_nothing(feature):
    x = FEATURES[feature](np.random.default_rng(19), ramp(np.linspace(-0.5, 0.5, 600)))
    plain, shifted = (monitor.onset(x + offset, feature=feature) for offset in (0, 1e6))
    assert shifted.index == plain.index < 600


def test_the_order_and_units_of_the_columns_change_nothing():
    x = FEATURES["covariance"](np.random.default_rng(20), ramp(np.linspace(-0.5, 0.5, 600)))
    plain, other = (
        monitor.onset(y, feature="covariance") for y in (x, x[:, ::-1] * [1e-3, 1, 1e5])
    )
    assert (other.index, other.refined) == (plain.index, plain.refined)


@pytest.mark.parametrize("feature", ["mean", "autocovariance:3", lambda x: x > 2, [np.sin, np.abs]])
def test_the_index_counts_the_curve_up_to_the_threshold(feature):
    found = monitor.onset(STEP, feature=feature)
    assert len(found.curve) == 300
    assert found.index == (found.curve <= found.threshold).sum() == round(found.u0 * 300)


def test_an_own_function_is_treated_as_the_built_in_one():
    own, built_in = (monitor.onset(STEP, feature=f) for f in (lambda x: x, "mean"))
    assert (own.index, own.refined) == (built_in.index, built_in.refined)


def test_dated_data_get_dates_back():
    plain = monitor.onset(STEP.tolist(), feature="mean")
    assert plain.time is plain.refined.time is plain.refined.time_interval is None
    for dated in pd.Series(STEP, DAYS), pl.DataFrame({"day": DAYS.to_numpy(), "x": STEP}):
        found = monitor.onset(dated, feature="mean")
        assert found.time == DAYS[plain.index]
        assert found.refined.time == DAYS[200]
        assert found.refined.time_interval == tuple(
            DAYS[round(u * 300)] for u in found.refined.interval
        )
        assert "refined onset     2020-10-07" in repr(pickle.loads(pickle.dumps(found)))


def test_no_change_is_a_u0_of_one_and_no_date():
    found = monitor.onset(pd.Series(NOISE, DAYS), feature="mean")
    assert (found.changed, found.u0, found.index, found.time) == (False, 1, 300, None)
    assert (found.refined.u0, found.refined.interval, found.refined.time) == (1, (1, 1), None)
    assert repr(found) == "No change in 300 observations (u0 = 1)"


def test_a_series_that_starts_constant_is_dated_by_default():
    x = NOISE * (np.arange(300) >= 200)
    assert abs(monitor.onset(x, feature="variance").refined.index - 200) <= 2
    with pytest.raises(ValueError, match=r"singular.*no noise"):
        monitor.onset(x, feature="variance", calibration="paper")


@pytest.mark.parametrize(
    ("x", "keywords", "message"),
    [
        ([0.1] * 50, {}, "the series is constant"),
        (np.column_stack([NOISE, 0 * NOISE]), {"feature": "covariance"}, "column 1 is constant"),
        ([0.3, 0.1] * 25, {"feature": "variance"}, "the feature is constant"),
        (np.column_stack([NOISE, 3 * NOISE]), {"feature": "covariance"}, "singular.*combination"),
        ([], {}, "too few points.*got 0"),
        (NOISE[:19], {}, "too few points.*at least 20, and got 19"),
        (NOISE, {"feature": "autocovariance:9999999999"}, "too few points"),
        (NOISE.reshape(30, 10), {"feature": "covariance"}, "too few points.*at least 275"),
        ([*NOISE, np.nan], {}, "row 300 is nan"),
        (NOISE, {"alpha": 10}, "alpha is a probability"),
        (NOISE, {"alpha": 1e-4, "calibration": "simulation"}, "can't resolve alpha"),
    ],
)
def test_bad_input_gets_an_error_that_names_the_cause(x, keywords, message):
    with pytest.raises(ValueError, match=message):
        monitor.onset(x, **keywords)
