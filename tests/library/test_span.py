import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor

RETURNS = np.random.default_rng(3).standard_t(4, 600) * np.repeat([0.01, 0.03], [520, 80])
DAYS = pd.bdate_range("2020-01-01", periods=600)


@pytest.fixture(scope="module")
def sp500(data):
    prices = pd.read_csv(data / "daily" / "sp500.csv", index_col=0, parse_dates=True)["close"]
    return np.log(prices).diff().dropna()


def test_the_papers_span_of_the_sp500_starts_in_december_2011(sp500):
    found = monitor.span(sp500["2011":"2012"], feature="variance", calibration="paper")
    assert f"{found.start:%Y-%m}" == "2011-12"
    assert len(found.curve) == len(sp500["2011":"2012"])


@pytest.mark.parametrize("window", [250, 1000, 100_000])
def test_the_span_of_6_march_2020_is_short_however_long_the_history(sp500, window):
    found = monitor.span(sp500[:"2020-03-06"].tail(window))
    assert found.bars <= 30
    assert found.volatility * np.sqrt(found.bars_per_year) > 0.3


def test_the_fields_describe_one_stretch():
    found = monitor.span(RETURNS)
    assert 80 <= found.bars <= 120
    assert found.start == 600 - found.bars == round(600 * found.u0)
    assert found.volatility == pytest.approx(np.sqrt(np.mean(RETURNS[found.start :] ** 2)))
    assert list(found.forecast) == [1, 5, 22]
    assert found.bars_per_year is None


def test_the_refined_start_brackets_the_change():
    refined = monitor.span(RETURNS).refined
    first, last = refined.start_interval
    assert 490 < first <= 520 <= last < 560
    assert refined.start == 600 - refined.bars == round(600 * refined.u0)
    assert refined.interval == (first / 600, last / 600)


@pytest.mark.parametrize(
    "dated", [pd.Series(RETURNS, DAYS), pl.DataFrame({"day": DAYS.to_numpy(), "r": RETURNS})]
)
def test_dates_change_the_labels_and_not_the_numbers(dated):
    plain, found = monitor.span(list(RETURNS)), monitor.span(dated)
    assert (found.start, found.refined.start) == (DAYS[plain.start], DAYS[plain.refined.start])
    assert (found.volatility, found.forecast) == (plain.volatility, plain.forecast)
    assert found.bars_per_year == pytest.approx(261, rel=0.01)


def test_without_a_change_the_span_is_everything():
    found = monitor.span(RETURNS[:520])
    assert (found.u0, found.start, found.bars, found.refined.interval) == (0, 0, 520, (0, 0))
    assert "no change was found" in repr(found)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("calibration", [None, "paper"])
@pytest.mark.parametrize("feature", ["volatility", "variance"])
def test_scaling_the_returns_scales_the_volatilities_alone(feature, calibration, scale):
    plain, scaled = (
        monitor.span(returns, feature=feature, calibration=calibration)
        for returns in (RETURNS, scale * RETURNS)
    )
    assert (scaled.bars, scaled.refined) == (plain.bars, plain.refined)
    assert scaled.curve == pytest.approx(plain.curve)
    assert scaled.volatility / scale == pytest.approx(plain.volatility)
    assert scaled.forecast[22] / scale == pytest.approx(plain.forecast[22])


def test_the_summary_gives_dates_and_units():
    found = monitor.span(pd.Series(RETURNS, DAYS))
    lines = repr(found).splitlines()
    assert lines[0].startswith(f"Span of {found.bars} bars since {found.start:%Y-%m-%d} (u0")
    assert f"{found.refined.start:%Y-%m-%d} (90%: " in lines[1]
    yearly = found.volatility * np.sqrt(found.bars_per_year)
    assert lines[2].endswith(f"{found.volatility:.3g} a bar, {yearly:.3g} a year")


def test_prices_in_place_of_returns_draw_a_warning():
    with pytest.warns(UserWarning, match="look like prices"):
        monitor.span(100 * np.exp(np.cumsum(RETURNS)))


@pytest.mark.filterwarnings("error::UserWarning")
def test_absolute_returns_are_not_taken_for_prices():
    assert monitor.span(np.abs(RETURNS)).bars == monitor.span(RETURNS).bars


@pytest.mark.parametrize(
    ("returns", "settings", "message"),
    [
        ([], {}, "at least 30 returns, and there are 0"),
        (RETURNS[:29], {}, "at least 30 returns, and there are 29"),
        (np.append(RETURNS, np.nan), {}, "row 600 is nan"),
        (np.zeros(100), {}, "constant"),
        (RETURNS.reshape(-1, 2), {}, "2 columns"),
        (RETURNS, {"alpha": 1.5}, "alpha .* not 1.5"),
        (RETURNS, {"feature": "vol"}, "feature 'vol'"),
        (RETURNS, {"calibration": "best"}, "calibration 'best'"),
    ],
)
def test_bad_input_is_refused_with_the_cause(returns, settings, message):
    with pytest.raises(ValueError, match=message):
        monitor.span(returns, **settings)
