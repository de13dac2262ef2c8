import pytest

from tests.cli.test_span import RETURNS, write
from tests.live.feed import walk


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in "AAA", "BBB":
        write(tmp_path / f"{name}.csv", close=walk(RETURNS))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("command", ["span", "replay", "onset", "regimes"])
@pytest.mark.parametrize(
    ("source", "output"),
    [("AAA.csv", "./AAA.csv"), ("A*.csv", "link.html"), ("BBB.csv", "AAA.csv")],
)
def test_a_plot_never_replaces_prices(volspan, folder, command, source, output):
    (folder / "link.html").symlink_to("AAA.csv")
    before = (folder / "AAA.csv").read_bytes()
    outcome = volspan(command, source, "--plot", output)
    assert (outcome.status, outcome.out, (folder / "AAA.csv").read_bytes()) == (2, "", before)
    assert "name a new file" in outcome.err


def test_a_plot_replaces_an_earlier_plot(volspan, folder):
    for symbol in "AAA", "BBB":
        assert volspan("span", f"{symbol}.csv", "--plot", "chart").status == 0
    assert '"symbol":"BBB"' in (folder / "chart").read_text()


def test_a_pattern_that_the_shell_left_is_expanded(volspan, folder):
    def symbols(pattern):
        return [found["symbol"] for found in volspan("inspect", pattern, "--json").json]

    assert symbols("*.csv") == symbols(folder / "???.csv") == ["AAA", "BBB"]
    write(folder / "[AB]AA.csv", close=walk(RETURNS))
    assert symbols("[AB]AA.csv") == ["[AB]AA"]
    assert "*.parquet: there is no such file" in volspan("inspect", "*.parquet").err
