"""A portfolio of values is spoken of in money, in the tables and on the page."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from monitor.service.web import server
from tests.service.web.desk import Desk
from tests.support.pages import prices_of


@pytest.fixture
def files(tmp_path):
    """Prices that drift far up and then lose 90,000 in a day, and the positions."""
    returns = np.random.default_rng(0).normal(0.002, 0.004, (400, 2))
    returns[-1] = np.log(0.91), 0
    days = pd.bdate_range(end="2024-03-15", periods=400, name="date")
    pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv(tmp_path / "p.csv")
    (tmp_path / "book.csv").write_text("symbol,value\nA,1000000\nB,-250000\n")
    return tmp_path / "p.csv", tmp_path / "book.csv"


@pytest.fixture
def arguments(files):
    return files[0], "--portfolio", f"book={files[1]}"


def test_the_tables_give_money_and_no_units(volspan, arguments):
    span, regimes = (volspan(command, *arguments).out for command in ("span", "regimes"))
    assert re.search(r"\nbook +2024-03-15 +major +-90,000 +[\d,]+  ", span)
    assert re.search(r"\nbook +[\d-]+ +[\d-]+ +\d+ +\d+,\d{3}  ", regimes)
    assert "units" not in span + regimes


def test_the_page_gives_the_loss_and_what_the_positions_are_worth(tab, files):
    desk = Desk(prices_of(files[0]), "2000-01-01T00:00", portfolios={"book": files[1]})
    with server.serving(desk.advance("2024-03-16T00:00").view, "127.0.0.1", 0) as url:
        tab.goto(f"{url}?view=symbols")
        row = tab.locator("#symbols tbody tr", has_text="book")
        expect(row).to_contain_text(re.compile(r"lost [89]\d,\d{3}.*750,000net value"))
        assert "units" not in row.inner_text()
        tab.goto(f"{url}?symbol=book")
        expect(tab.locator("#history")).to_contain_text("Gain or loss")
        text = tab.locator("main").inner_text()
    assert re.search(r"The portfolio lost [89]\d,\d{3}", text)
    assert re.search(r"Net value\s+750,000\s+1,250,000 gross", text)
    assert not re.search("units|The price", text)


def test_the_plot_of_a_replay_has_the_breaches_and_the_positions(volspan, tab, arguments, tmp_path):
    volspan("replay", *arguments, "--json", "--plot", tmp_path / "plot.html")
    tab.goto(f"{(tmp_path / 'plot.html').as_uri()}#symbol=book")
    tab.get_by_text("latest bars").click()
    expect(tab.locator("#backtest")).to_contain_text("The loss was beyond it in")
    expect(tab.locator("#positions tbody th")).to_have_text(["A", "B"])


def test_a_limit_in_per_cent_is_not_one_of_cents(volspan, arguments, monkeypatch):
    def breached(*limits):
        outcome = volspan("replay", *arguments, "--json", *limits)
        pages = [event for event in outcome.json if event["kind"] == "limit" and event["page"]]
        return {page["symbol"]: page["level_before"] for page in pages}, outcome.err

    levels, notes = breached("--limit", "move=8%")
    assert levels == {"A": 0.08}
    assert "does not apply to book, which is in money" in notes
    assert breached("--limit", "move=50000")[0] == {"book": 50_000}
    monkeypatch.setenv("VOLSPAN_OVERRIDES", '{"book": {"limits": {"move": 2}}}')
    assert breached("--limit", "move=8%")[0] == {"A": 0.08, "book": 2}
