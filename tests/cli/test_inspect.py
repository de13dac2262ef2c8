import json
import os
import pty
import subprocess
import sys
from datetime import UTC, datetime

import pytest

ROWS = "Datum;Schlusskurs\n15.01.2024;1.234,5\n16.01.2024;-\n17.01.2024;1.240\n"


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "dax.csv").write_text(ROWS)
    return path


def test_json_says_what_was_read_and_skipped(volspan, file):
    outcome = volspan("inspect", file, "--json")
    assert outcome.json == [
        {
            "symbol": "dax",
            "column": "Schlusskurs",
            "fields": {},
            "prices": 2,
            "first": {"time": "2024-01-15T00:00:00Z", "price": 1234.5},
            "last": {"time": "2024-01-17T00:00:00Z", "price": 1240},
            "bar": "1d",
            "skipped": [
                {"file": str(file), "reason": "no price", "count": 1, "line": 3, "text": "-"}
            ],
        }
    ]
    assert "skipped 1 with no price" in outcome.err


def test_the_tables_say_the_same(volspan, file):
    lines = [" ".join(line.split()) for line in volspan("inspect", file).out.splitlines()]
    assert "format utf-8 text, separated by semicolons" in lines
    assert "decimal comma" in lines
    assert "no price 1 3 -" in lines
    assert "dax Schlusskurs 2 2024-01-15 1234.5 2024-01-17 1240" in lines


def test_an_ambiguous_file_is_bad_input_until_its_flag_is_given(volspan, file):
    file.write_text("date,close\n03/04/2024,1\n03/05/2024,2\n")
    outcome = volspan("inspect", file, "--json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    settled = volspan("inspect", file, "--json", "--date-order", "mdy", "--to", "2024-03-04")
    assert settled.json[0]["prices"] == 1


def test_text_from_a_file_stays_text(volspan, file):
    file.write_text("date,symbol,close\n2024-01-15,[/bold]\x1b[2J,1\n2024-01-16,A,\x1b[2J\n")
    outcome = volspan("inspect", file)
    assert "[/bold]\\x1b[2J" in outcome.out
    assert "\x1b" not in outcome.out + outcome.err


def test_a_small_file_is_read_without_polars(file):
    code = "import sys, monitor.cli.options.files as r; "
    code += "r.load([r.Path(sys.argv[1])], r.ReadOptions()); "
    code += "sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, file], check=False).returncode == 0


def test_a_long_read_shows_progress_on_a_terminal(file):
    code = "import monitor.cli.main as m, monitor.cli.progress as r; "
    code += "r._PATIENCE = -1; m.main()"
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", "--json", file],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as shown:
        assert b"Reading" in shown.read(4096)
    assert json.loads(done.stdout)["prices"] == 2


def test_real_exports_give_their_known_prices(volspan, data):
    exports = json.loads((data / "exports" / "expected.json").read_text())
    assert exports
    for name, expected in exports.items():
        flags = ["--column", expected["price_column"]] if "wide" in name else []
        (found,) = volspan("inspect", data / "exports" / name, "--json", *flags).json
        assert found["prices"] == expected["usable_prices"], name
        for end in ("first", "last"):
            time = datetime.fromisoformat(expected[end]["timestamp"])
            assert found[end]["price"] == expected[end]["price"], name
            assert datetime.fromisoformat(found[end]["time"]) == time.replace(
                tzinfo=time.tzinfo or UTC
            )


@pytest.mark.parametrize("name", ["bitstampUSD", "tardis_binance-futures_btcusdt_trades"])
def test_real_trades_are_all_read_and_replay(volspan, data, name):
    path = data / "ticks" / f"{name}.csv"
    assert volspan("inspect", path, "--json").json[0]["prices"] == 9999
    assert volspan("replay", path).status == 0


def test_the_columns_of_a_whole_bar_are_named(volspan, tmp_path):
    (path := tmp_path / "bars.csv").write_text(
        "Date,High,Low,Close,Adj Close\n2024-01-15,3,1,2,1\n"
    )
    (line,) = volspan("inspect", "--json", path).json
    assert line["fields"] == {"high": "High, adjusted", "low": "Low, adjusted"}
    assert "High, adjusted" in volspan("inspect", path).out
