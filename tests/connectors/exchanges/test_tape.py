import math

from connectors.exchanges.tape import Tape


def trade(name, time, price=1.0):
    return {"id": name, "timestamp": time, "price": price, "amount": 1, "side": "buy", "info": {}}


def test_trades_come_out_in_order_of_time_and_number():
    trades = [trade("11", 6, 3.0), trade("10", 5, 2.0), trade("9", 5, 1.0)]
    assert Tape(numbered=True).admit(trades) == [(5, 1.0), (5, 2.0), (6, 3.0)]


def test_a_replay_is_dropped_however_long_where_ids_are_not_numbers():
    tape = Tape(numbered=False)
    trades = [trade(f"id-{n}", 1 + n // 7) for n in range(10_000)]
    assert len(tape.admit(trades)) == 10_000
    assert tape.admit([*trades, trade("new", trades[-1]["timestamp"], 5.0)]) == [(1429, 5.0)]
    assert tape.replayed == 10_000


def test_a_burst_within_one_millisecond_is_neither_cut_nor_doubled():
    tape = Tape(numbered=False)
    trades = [trade(f"id-{n}", 1) for n in range(5000)]
    assert len(tape.admit(trades + trades)) == 5000


def test_trades_without_ids_are_known_by_their_terms():
    tape = Tape(numbered=False)
    tape.admit([trade(None, 1, 1.0)])
    assert tape.admit([trade(None, 1, 1.0), trade(None, 1, 2.0)]) == [(1, 2.0)]


def test_a_trade_from_the_far_future_does_not_hide_later_ones():
    tape = Tape(numbered=False)
    tape.admit([trade("wild", 4 * 10**12)])
    assert all(tape.admit([trade(f"id-{n}", n)]) for n in range(1, 5000))


def test_numbers_that_start_again_do_not_hide_new_trades():
    tape = Tape(numbered=True)
    tape.admit([trade("900", 1)])
    assert tape.admit([trade("1", 2)]) == [(2, 1.0)]


def test_without_numbers_each_outage_is_one_gap_however_many_tries_it_takes():
    tape = Tape(numbered=False)
    tape.interrupt()
    tape.admit([trade("1", 1), trade("50", 2)])
    assert tape.gaps == 0
    tape.interrupt()
    tape.interrupt()
    assert tape.gaps == 1


def test_a_trade_without_a_time_takes_its_arrival_and_one_without_a_price_is_nan():
    ((time, price),) = Tape(numbered=False).admit([trade("a", None, None)])
    assert time > 1_700_000_000_000
    assert math.isnan(price)
