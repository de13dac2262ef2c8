import pytest

from tests.support.sessions import break_ratio


@pytest.mark.parametrize("session", [None, "XNYS"])
@pytest.mark.parametrize("reopens", ["2024-11-20 12:30", "2024-11-20 15:30", "2024-11-21 12:00"])
def test_a_stock_that_reopens_far_lower_within_the_day_is_riskier_at_once(reopens, session):
    assert break_ratio("2024-11-20 11:00", reopens, 0.85, session=session) >= 3


def test_an_outage_with_an_ordinary_move_raises_nothing():
    assert 0.7 < break_ratio("2024-11-20 11:00", "2024-11-20 12:30", 1) < 1.4


def test_a_gap_at_the_usual_open_is_no_halt():
    assert break_ratio("2024-11-20 16:00", "2024-11-21 09:30", 0.85) < 2
