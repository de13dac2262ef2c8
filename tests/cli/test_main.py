import numpy as np
import pytest

from connectors.errors import InputError
from monitor.charts.thinning import outline
from monitor.cli.main import main
from monitor.live.config import SymbolConfig
from monitor.times import parse_duration
from tests.cli.test_span import RETURNS, write
from tests.live.feed import walk


def run_demo_as(monkeypatch, call):
    monkeypatch.setattr("monitor.service.demo.run_demo", lambda *_: call())
    main(["demo"])


def refuse():
    raise InputError("no such thing")


@pytest.mark.parametrize(
    "call", [refuse, lambda: SymbolConfig(window=1), lambda: parse_duration("soon")]
)
def test_bad_input_is_one_line_and_status_2(monkeypatch, capsys, call):
    with pytest.raises(SystemExit) as stop:
        run_demo_as(monkeypatch, call)
    assert (stop.value.code, capsys.readouterr().err.count("\n")) == (2, 1)


def unpack_in_own_code():
    exec("first, second = [1]", {"__name__": "monitor.anything"})


@pytest.mark.parametrize(
    "bug",
    [
        unpack_in_own_code,
        lambda: np.linspace(0, 1, -1),
        lambda: outline([np.zeros(30_000), np.zeros(30_001)]),
    ],
    ids=["unpacking", "raised by NumPy", "a bad call to NumPy"],
)
def test_a_value_error_from_a_bug_keeps_its_traceback(monkeypatch, capsys, bug):
    with pytest.raises(ValueError, match=r"unpack|samples|reshape"):
        run_demo_as(monkeypatch, bug)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("command", "step"),
    [
        ("onset", "monitor.cli.commands.onset.estimate"),
        ("span", "monitor.cli.commands.span.refine"),
        ("regimes", "monitor.batch.past_regimes.find_regimes"),
        ("replay", "monitor.batch.run.without_unfit"),
    ],
)
def test_no_command_calls_a_bug_a_fault_of_the_file(volspan, tmp_path, monkeypatch, command, step):
    path = write(tmp_path / "acme.csv", close=walk(RETURNS))
    monkeypatch.setattr(step, lambda *_: np.zeros(2) + np.zeros(3))
    with pytest.raises(ValueError, match="could not be broadcast"):
        volspan(command, path)
