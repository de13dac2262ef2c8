import os
import threading

import pytest

from connectors.files import FileError, ReadOptions, read, read_values


def days(first, *prices):
    rows = (f"2024-01-{day:02},{price}\n" for day, price in enumerate(prices, first))
    return "date,close\n" + "".join(rows)


def test_each_file_is_a_symbol_and_ticks_are_in_time_order(write):
    ticks = read([write(days(2, 5, 6), "a.csv"), write(days(1, 1, 2), "BRK.B.CSV")]).ticks
    assert ticks.symbols == ["a", "BRK.B"]
    assert (ticks.codes.tolist(), ticks.prices.tolist()) == ([1, 1, 0, 0], [1, 2, 5, 6])


def test_files_of_consecutive_periods_are_one_symbol(write):
    prices = read(
        [write(days(2, 2, 3, 4), "X-2024-02.csv"), write(days(1, 1, 2, 3), "X-2024-01.csv")]
    )
    assert (prices.ticks.symbols, prices.ticks.prices.tolist()) == (["X"], [1, 2, 3, 4])
    assert "read as 'X'" in prices.notes[0]
    assert "2 bars are in more than one file" in prices.notes[1]


@pytest.mark.parametrize("names", [("CL_202401.csv", "CL_202402.csv"), ("a/p.csv", "b/p.csv")])
def test_files_of_the_same_days_stay_apart(write, names):
    ticks = read([write(days(1, 1, 2, 3), names[0]), write(days(1, 4, 5, 6), names[1])]).ticks
    assert (len(ticks.symbols), len(ticks)) == (2, 6)


def test_a_file_outside_the_range_is_said_and_does_not_stop_the_others(write):
    files = [write(days(1, 1, 2), "a.csv"), write(days(5, 3, 4), "b.csv")]
    prices = read(files, ReadOptions(start="2024-01-05"))
    assert prices.ticks.symbols == ["b"]
    assert "a.csv: it runs from 2024-01-01 to 2024-01-02" in prices.notes[0]


def test_an_error_names_the_file_at_fault(write, tmp_path):
    good = write(days(1, 1, 2))
    with pytest.raises(FileError, match=r"gone\.csv: there is no such file"):
        read([good, tmp_path / "gone.csv"])
    with pytest.raises(FileError, match="it is a folder"):
        read([tmp_path])


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[days(1, 1, 2)], daemon=True).start()
    assert read([pipe]).ticks.prices.tolist() == [1, 2]


def test_progress_adds_up_to_the_size_of_the_files(write):
    files, steps = [write(days(1, 1, 2), "a.csv"), write(days(1, 3), "b.csv")], []
    read(files, advance=steps.append)
    assert sum(steps) == sum(file.stat().st_size for file in files)


@pytest.mark.parametrize(
    "content",
    [
        "0.5\n-0.25\n2\n",
        "x\n0.5\n-0.25\n2\n",
        "return\n0,5\n-0,25\n2\n",
        ",x\n0,0.5\n1,-0.25\n2,2\n",
        "t x\n1 0.5\n2 -0.25\n3 2\n",
        "5.0e-01\n-2.5e-01\n2.0e+00\n",
    ],
)
def test_values_need_no_times(write, engine, content):
    found = read_values([write(content)])
    assert (found.values.tolist(), found.times) == ([[0.5], [-0.25], [2]], None)


def test_prices_do_need_times(write):
    with pytest.raises(FileError, match="no column holds dates or times"):
        read([write("close\n1.5\n2.5\n")])


def test_values_are_joined_on_the_times_that_all_have(write):
    found = read_values([write(days(1, 1, 2, 3), "a.csv"), write(days(2, 5, 6, 7), "b.csv")])
    assert (found.names, found.values.tolist()) == (("a", "b"), [[2, 5], [3, 6]])
    assert found.notes == ("2 times that some of the series lack are left out",)


def test_values_without_times_are_joined_by_row(write, engine):
    found = read_values([write("a,b\n0.5,-1\n,2\n-3,4\n")])
    assert (found.names, found.values.tolist()) == (("a", "b"), [[0.5, -1], [-3, 4]])


def test_values_of_trades_are_the_closes_of_their_bars(write):
    trades = zip((1, 1, 8, 59, 61, 75), (3, 40, 1, 9, 2, 70), strict=True)
    rows = (f"{1_700_000_040 + second},{1000 + second},{size}\n" for second, size in trades)
    found = read_values([write("".join(rows))])
    assert found.values.tolist() == [[1059], [1075]]
