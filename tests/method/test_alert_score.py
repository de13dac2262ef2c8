import numpy as np
import pytest

from monitor.method.alert_score import Score, score


def plain_score(returns, alerts):
    sizes, rows = np.abs(returns), range(119, len(returns) - 20)
    coming = {t: sizes[t + 1 : t + 21].mean() for t in rows}
    past = {t: sizes[t - 119 : t + 1].mean() for t in rows}
    ratio = {t: coming[t] / past[t] for t in rows}
    surges = [
        t
        for t in rows
        if t >= 140 and ratio[t] >= max(2, *(ratio.get(t + k, 0) for k in range(-40, 41)))
    ]
    alerts = [t for t in sorted(alerts) if t >= 140 and t in rows]
    near = [[t - surge for t in alerts if -10 <= t - surge < 20] for surge in surges]
    delays = [gaps[0] for gaps in near if gaps]
    held = sum(coming[t] >= 1.25 * past[t - 20] for t in alerts)
    return Score(len(returns) - 160, len(alerts), held, len(surges), len(delays), sum(delays))


@pytest.mark.parametrize("seed", range(5))
def test_the_score_equals_its_definition(seed):
    random = np.random.default_rng(seed)
    returns = random.standard_t(4, 2000) * np.repeat(random.lognormal(0, 0.7, 50), 40)
    alerts = random.choice(2000, 80, replace=False)
    assert score(returns, alerts) == plain_score(returns, alerts)
    assert score(returns, alerts).caught > 0


@pytest.mark.parametrize("returns", [np.zeros(0), np.ones(160), np.zeros(500)])
def test_shares_are_unknown_where_there_is_nothing_to_judge(returns):
    found = score(returns, [])
    assert found.held_share is found.caught_share is found.mean_delay is None


def test_scores_of_several_series_add_up():
    total = Score(252, 1, 1, 3, 1, 4) + Score(252, 3, 2, 1, 1, 8)
    assert total.alerts_a_year(252) == 2
    assert (total.held_share, total.caught_share, total.mean_delay) == (0.75, 0.5, 6)
