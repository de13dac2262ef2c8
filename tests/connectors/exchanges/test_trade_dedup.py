import math

from connectors.exchanges.trade_dedup import TradeDeduplicator


def trade(name, time, price=1.0):
    return {"id": name, "timestamp": time, "price": price, "amount": 1, "side": "buy", "info": {}}


def test_trades_come_out_in_order_of_time_and_number():
    trades = [trade("11", 6, 3.0), trade("10", 5, 2.0), trade("9", 5, 1.0)]
    assert TradeDeduplicator(numbered=True).admit(trades) == [(5, 1.0, 1), (5, 2.0, 1), (6, 3.0, 1)]


def test_a_replay_is_dropped_however_long_where_ids_are_not_numbers():
    dedup = TradeDeduplicator(numbered=False)
    trades = [trade(f"id-{n}", 1 + n // 7) for n in range(10_000)]
    assert len(dedup.admit(trades)) == 10_000
    assert dedup.admit([*trades, trade("new", trades[-1]["timestamp"], 5.0)]) == [(1429, 5.0, 1)]
    assert dedup.replayed == 10_000


def test_a_burst_within_one_millisecond_is_neither_cut_nor_doubled():
    dedup = TradeDeduplicator(numbered=False)
    trades = [trade(f"id-{n}", 1) for n in range(5000)]
    assert len(dedup.admit(trades + trades)) == 5000


def test_trades_without_ids_are_known_by_their_terms():
    dedup = TradeDeduplicator(numbered=False)
    dedup.admit([trade(None, 1, 1.0)])
    assert dedup.admit([trade(None, 1, 1.0), trade(None, 1, 2.0)]) == [(1, 2.0, 1)]


def test_a_trade_from_the_far_future_does_not_hide_later_ones():
    dedup = TradeDeduplicator(numbered=False)
    dedup.admit([trade("wild", 4 * 10**12)])
    assert all(dedup.admit([trade(f"id-{n}", n)]) for n in range(1, 5000))


def test_numbers_that_start_again_do_not_hide_new_trades():
    dedup = TradeDeduplicator(numbered=True)
    dedup.admit([trade("900", 1)])
    assert dedup.admit([trade("1", 2)]) == [(2, 1.0, 1)]


def test_without_numbers_each_outage_is_one_gap_however_many_tries_it_takes():
    dedup = TradeDeduplicator(numbered=False)
    dedup.interrupt()
    dedup.admit([trade("1", 1), trade("50", 2)])
    assert dedup.gaps == 0
    dedup.interrupt()
    dedup.interrupt()
    assert dedup.gaps == 1


def test_a_trade_without_a_time_takes_that_of_the_one_before_and_is_not_replayed():
    dedup = TradeDeduplicator(numbered=False)
    assert dedup.admit([trade("a", None)]) == []
    assert dedup.untimed == 1
    assert dedup.admit([trade("b", 7), trade("c", None, 2.0)]) == [(7, 1.0, 1), (7, 2.0, 1)]
    assert dedup.admit([trade("d", 9), trade("c", None, 2.0)]) == [(9, 1.0, 1)]


def test_a_trade_without_a_price_is_nan():
    ((_, price, _),) = TradeDeduplicator(numbered=False).admit([trade("a", 1, None)])
    assert math.isnan(price)
