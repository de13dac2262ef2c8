import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from connectors.ticks import Ticks
from monitor.live.events import Event
from monitor.live.readings import Estimate, Reading
from monitor.live.rules import Rules
from monitor.live.times import MINUTE, SECOND
from monitor.service.board import Board, Health, Status
from monitor.service.metrics import render
from monitor.service.shard import Shard
from tests.servers.prometheus import promtool

GOLDEN = Path(__file__).with_name("metrics.prom")
ROOT = Path(__file__).parents[2]
NOW = 1_737_355_800 * SECOND


def every_kind_of_symbol():
    """A board on which each metric has a series."""
    onset = NOW - 20 * MINUTE
    rise = Event(
        "PAGING", "volatility", "escalated", "rise", "major",
        time=NOW, began=NOW - 5 * MINUTE, onset=onset, onset_interval=(onset, onset), ratio=6.5,
    )  # fmt: skip
    warming = Reading(
        "WARMING", MINUTE, bars=30, warmth=0.25, time=NOW, price=101.5, held=False, frozen=False,
        estimate=None, episode=None, episode_volatility=None, last_page=None, faults={},
    )  # fmt: skip
    warm = replace(warming, warmth=1.0)
    span = Estimate(0.975, onset, 25, 0.5, {1: 0.625, 5: 0.5, 22: 0.375}, 525_960)
    paging = replace(warm, symbol="PAGING", estimate=span, episode=rise, episode_volatility=0.75)
    basket = replace(warm, symbol="BASKET", price=None, members=("A", "B"), correlation=0.25)
    statuses = [
        Status(paging, 0, stale=False, scattered=False, page=rise),
        Status(warming, 0, False, False, None),
        Status(replace(warm, symbol="STALE", faults={"late": 3}), 0, True, False, None),
        Status(replace(warm, symbol="SCATTERED"), 0, False, True, None),
        Status(basket, 0, False, False, None),
    ]
    health = Health(
        "kafka://broker:9092/ticks", connected=True, ticks=900, rejected={"json": 2}, events=4,
        lag=7, delay=0.125, partitions=4, checkpointed=1_737_355_795, reconnects=1, gaps=5,
        replayed=6,
    )  # fmt: skip
    return SimpleNamespace(statuses=lambda: statuses, health=lambda: health)


def own_lines(board):
    """The exposition without what differs from one process or release to the next."""
    text = re.sub(r'version="[^"]+"', 'version="0"', render(board).decode())
    return "".join(line for line in text.splitlines(keepends=True) if "volspan_" in line)


def values(board):
    families = text_string_to_metric_families(render(board).decode())
    samples = (sample for family in families for sample in family.samples)
    return {(one.name, one.labels.get("symbol")): one.value for one in samples}


def fed(symbols, bars=2000, clock=lambda: 0.0):
    shard = Shard(Rules())
    steps = np.random.default_rng(0).normal(0, 1e-3, (bars, len(symbols)))
    codes = np.tile(np.arange(len(symbols)), bars)
    times = NOW + np.repeat(np.arange(bars), len(symbols)) * MINUTE
    prices = 100 * np.exp(steps.cumsum(axis=0)).ravel()
    shard.take(Ticks(symbols, codes, times, prices, np.ones(len(codes), bool)), arrived=0.0)
    return shard, Board(shard, clock=clock)


def test_the_exposition_is_the_golden_one():
    assert own_lines(every_kind_of_symbol()) == GOLDEN.read_text()


@pytest.mark.parametrize("board", [every_kind_of_symbol(), Board()], ids=["full", "empty"])
def test_promtool_has_no_complaint(board):
    promtool("check", "metrics", given=render(board))


def test_the_reference_gives_each_metric_with_its_labels_and_help():
    rows = set()
    for family in text_string_to_metric_families(own_lines(every_kind_of_symbol())):
        sample = family.samples[0]
        labels = ", ".join(f"`{label}`" for label in sorted(sample.labels) if label != "symbol")
        rows.add(f"| `{sample.name}` | {labels} | {family.documentation} |")
    page = (ROOT / "docs" / "metrics.md").read_text()
    assert set(re.findall(r"^\| `volspan_.*", page, re.MULTILINE)) == rows


def test_rules_dashboards_and_docs_name_only_metrics_that_exist():
    exported = {name for name, _ in values(every_kind_of_symbol())}
    files = [*ROOT.glob("deploy/*/*.yml"), *ROOT.glob("deploy/**/*.json"), *ROOT.glob("docs/*.md")]
    named = {name for file in files for name in re.findall(r"\bvolspan_\w+", file.read_text())}
    assert len(named) > 20
    assert named <= exported


def test_a_warm_symbol_is_exported_as_the_fleet_reads_it():
    shard, board = fed(["A"])
    span, exported = shard.fleet.reading("A").estimate, values(board)
    assert exported["volspan_u0", "A"] == span.u0
    assert exported["volspan_volatility", "A"] == span.volatility
    assert exported["volspan_span_start_timestamp_seconds", "A"] == span.start / SECOND


@pytest.mark.parametrize(
    ("bars", "now", "says"),
    [(20, 0.0, lambda warmth, stale: warmth < 1), (2000, 3600.0, lambda warmth, stale: stale == 1)],
    ids=["warming", "stale"],
)
def test_a_symbol_with_no_estimate_says_why_and_omits_it(bars, now, says):
    exported = values(fed(["A"], bars, lambda: now)[1])
    assert says(exported["volspan_warmup_ratio", "A"], exported["volspan_stale", "A"])
    assert not {"volspan_u0", "volspan_volatility"} & {name for name, _ in exported}


def test_a_symbol_that_leaves_the_worker_leaves_its_metrics():
    shard, board = fed(["A", "B"])
    assert {symbol for _, symbol in values(board)} == {"A", "B", None}
    shard.drop("A")
    assert {symbol for _, symbol in values(board)} == {"B", None}


def test_any_symbol_stays_text():
    symbols = ['<script>"a/b', "back\\slash", 'x"} 1\nvolspan_ready 7', "日経 225", "{{.}}"]
    _, board = fed(symbols)
    assert {symbol for name, symbol in values(board) if name == "volspan_u0"} == set(symbols)
    promtool("check", "metrics", given=render(board))


def test_a_broken_name_or_value_costs_no_other_series():
    board = every_kind_of_symbol()
    before, status = values(board), board.statuses()[1]
    broken = replace(status.reading, symbol="\ud800", price=float("nan"))
    board.statuses().append(replace(status, reading=broken))
    added = values(board).keys() - before.keys()
    assert ("volspan_stale", "?") in added
    assert ("volspan_price", "?") not in added
    assert before.keys() <= values(board).keys()
