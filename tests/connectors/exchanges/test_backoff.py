from connectors.exchanges.backoff import Backoff


def waits(backoff, count, lifetime=0.0):
    found = []
    for _ in range(count):
        now = max(backoff.resume_at, 0) + lifetime
        assert backoff.fail(now)
        found.append(backoff.resume_at - now)
    return found


def test_waits_double_up_to_a_minute_with_jitter():
    found = waits(Backoff(), 2000)
    for wait, longest in zip(found, [1, 2, 4, 8, 16, 32] + [60] * 1994, strict=True):
        assert longest / 2 <= wait <= longest
    assert max(found[6:]) - min(found[6:]) > 20


def test_a_steady_connection_starts_afresh():
    backoff = Backoff()
    waits(backoff, 10)
    assert max(waits(backoff, 3, lifetime=3600)) <= 1


def test_one_failure_counts_once_for_all_the_symbols_of_a_connection():
    backoff = Backoff()
    assert [backoff.fail(5.0), backoff.fail(5.001)] == [True, False]
