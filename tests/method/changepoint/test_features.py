import numpy as np
import pytest

from monitor.method.changepoint.features import NAMES, parse_feature

X = np.array([0.5, -1.0, 0.25])


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("mean", [[0.5], [-1], [0.25]]),
        ("variance", [[0.25], [1], [0.0625]]),
        ("volatility", [[0.5**0.5], [1], [0.5]]),
        ("autocovariance", [[1, -0.5], [0.0625, -0.25]]),
        ("autocovariance:2", [[0.0625, -0.25, 0.125]]),
        ("moments:3", [[0.5, 0.25, 0.125], [-1, 1, -1], [0.25, 0.0625, 0.015625]]),
        ([np.sign, np.abs], [[1, 0.5], [-1, 1], [1, 0.25]]),
    ],
)
def test_each_feature_is_its_family_of_functions(choice, expected):
    assert np.allclose(parse_feature(choice).values(X, centre=False), expected)


def test_the_covariance_has_each_product_once():
    x = np.array([[0.5, -0.25], [1, 1]])
    assert parse_feature("covariance").values(x, centre=False)[0].tolist() == [0.25, -0.125, 0.0625]


@pytest.mark.parametrize("name", NAMES)
def test_the_count_is_the_number_of_columns(name):
    feature, x = parse_feature(name), np.random.default_rng(0).normal(size=(9, 3))
    assert feature.values(x, centre=True).shape == (9 - feature.lags, feature.count(3))


def test_a_function_cannot_change_the_data():
    x = X.copy()
    parse_feature(lambda values: np.square(values, out=values)).values(x, centre=False)
    assert (x == X).all()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("skew", "unknown feature 'skew'; choose from volatility"),
        ("mean:2", "takes no order"),
        ("moments:0", "needs a whole number"),
        ("autocovariance:-1", "needs a whole number"),
        ([], "must be a name, a function or functions"),
        (["mean", "variance"], "must be a name, a function or functions"),
        (np.sum, r"sum returned shape \(\); it gets the whole array"),
        (np.log, "log returned nan at row 1"),
    ],
)
def test_a_bad_feature_is_explained(choice, message):
    with pytest.raises(ValueError, match=message):
        parse_feature(choice).values(X, centre=True)
