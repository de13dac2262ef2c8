import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from connectors.ticks import Ticks
from monitor.incidents import messages_for
from monitor.live.config import EngineConfig
from monitor.live.events import Event
from monitor.live.snapshots.holdings import Holdings
from monitor.live.snapshots.types import NextEvent, Regime, Snapshot, SpanForecast
from monitor.service.notify.metrics import NotifierMetrics
from monitor.service.notify.notifier import Notifier
from monitor.service.runtime.health import Health
from monitor.service.runtime.shard import Shard
from monitor.service.web.metric_table import METRICS
from monitor.service.web.metrics import render
from monitor.service.web.status import Status, StatusView
from monitor.settings import load
from monitor.times import MINUTE, SECOND
from tests.servers.prometheus import promtool
from tests.support.events import event

GOLDEN = Path(__file__).with_name("metrics.prom")
ROOT = Path(__file__).parents[2]
NOW = 1_737_355_800 * SECOND


def every_kind_of_symbol():
    """A status view on which each metric has a series."""
    onset = NOW - 20 * MINUTE
    rise = Event(
        symbol="PAGING", feature="volatility", kind="escalated", direction="rise", severity="major",
        time=NOW, began=NOW - 5 * MINUTE, onset=onset, onset_interval=(onset, onset), ratio=6.5,
        page=True, bar=MINUTE, known_at=NOW + MINUTE, summary="PAGING: a major rise.",
    )  # fmt: skip
    warming = Snapshot(
        "WARMING", MINUTE, bars=30, warmth=0.25, time=NOW, price=101.5, held=False, frozen=False,
        estimate=None, episode=None, episode_volatility=None, last_page=None, faults={},
    )  # fmt: skip
    warm = replace(warming, warmth=1.0)
    regime = Regime(onset, (onset, onset), 0.75, 0.125, climbing=True)
    fields = {"value_at_risk": 0.002, "expected_shortfall": 0.003, "usual": 0.125, "scale": 0.25}
    fields |= {"value_at_risk_short": 0.0025, "expected_shortfall_short": 0.0035}
    span = SpanForecast(0.975, onset, 25, 0.5, {1: 0.625, 5: 0.5, 22: 0.375}, regime, fields)
    span = replace(span, next_event=NextEvent("earnings", NOW + 20 * MINUTE, 0.0625))
    calmer = replace(span, regime=Regime(NOW, (NOW, NOW), 0.25, 1.0))
    paging = replace(warm, symbol="PAGING", estimate=span, episode=rise, episode_volatility=0.75)
    spread = replace(paging, symbol="SPREAD", estimate=calmer, log=False)
    shock = replace(rise, symbol="SPLIT", kind="shock")
    split = replace(warm, symbol="SPLIT", storm=shock, suspect_jumps=((onset, -2.3),), frozen=True)
    basket = replace(warm, symbol="BASKET", price=None, members=("A", "B"), correlation=0.25)
    basket = replace(basket, feature="correlation", silent=("B",))
    parts = np.array([[600.0, np.nan], [1, np.nan], [1, 0], [0, np.nan]])
    holdings = Holdings(0.5, ("A", "B"), *parts, is_missing=np.array([False, True]), breadth=0.25)
    limits = (("value_at_risk", 0.125),)
    drift = replace(span, level=0.001, forecast={}, regime=Regime(NOW, (NOW, NOW), 0.001, 0.0))
    further = replace(warm, symbol="PAGING", bar=15 * MINUTE, feature="mean", estimate=drift)
    statuses = [
        Status(paging, 0, False, False, rise, others=(Status(further, 0, False, False, None),)),
        Status(spread, 0, False, False, None),
        Status(split, 0, True, False, None),
        Status(warming, 0, False, False, None, closed=True),
        Status(replace(warm, symbol="STALE", faults={"late": 3}), 0, True, False, None),
        Status(replace(warm, symbol="SCATTERED"), 0, False, True, None),
        Status(basket, 0, False, False, None),
        Status(
            replace(spread, symbol="BOOK", holdings=holdings, limits=limits), 0, False, False, None
        ),
    ]
    health = Health(
        "kafka://broker:9092/ticks", connected=True, ticks=900, rejected={"json": 2}, events=4,
        lag=7, delay=0.125, partitions=4, checkpointed=1_737_355_795, reconnects=1, gaps=5,
        replayed=6, silent=("MUTE",), fingerprint="0123456789abcdef", reloaded=1_737_355_000,
    )  # fmt: skip
    view = StatusView()
    view.report(health)
    view.statuses = lambda: statuses
    return view


def own_lines(view):
    """The exposition without what differs from one process or release to the next."""
    text = re.sub(r'version="[^"]+"', 'version="0"', render(view).decode())
    return "".join(line for line in text.splitlines(keepends=True) if "volspan_" in line)


def values(view):
    families = text_string_to_metric_families(render(view).decode())
    samples = (sample for family in families for sample in family.samples)
    return {(one.name, one.labels.get("symbol")): one.value for one in samples}


def fed(symbols, bars=2000, clock=lambda: 0.0):
    shard = Shard(EngineConfig())
    steps = np.random.default_rng(0).normal(0, 1e-3, (bars, len(symbols)))
    codes = np.tile(np.arange(len(symbols)), bars)
    times = NOW + np.repeat(np.arange(bars), len(symbols)) * MINUTE
    prices = 100 * np.exp(steps.cumsum(axis=0)).ravel()
    shard.update(Ticks(symbols, codes, times, prices, np.ones(len(codes), bool)), arrived=0.0)
    return shard, StatusView(shard, clock=clock)


def test_the_exposition_is_the_golden_one():
    assert own_lines(every_kind_of_symbol()) == GOLDEN.read_text()


@pytest.mark.parametrize("view", [every_kind_of_symbol(), StatusView()], ids=["full", "empty"])
def test_promtool_has_no_complaint(view):
    promtool("check", "metrics", given=render(view))


def test_the_reference_gives_each_metric_with_its_labels_and_help():
    rows = set()
    for family in text_string_to_metric_families(own_lines(every_kind_of_symbol())):
        sample = family.samples[0]
        used = {label for one in family.samples for label in one.labels}
        used -= {"symbol", "bar", "feature"} if "bar" in used else {"symbol"}
        labels = ", ".join(f"`{label}`" for label in sorted(used))
        rows.add(f"| `{sample.name}` | {labels} | {family.documentation} |")
    page = (ROOT / "docs" / "metrics.md").read_text()
    assert set(re.findall(r"^\| `volspan_.*", page, re.MULTILINE)) == rows


def test_rules_dashboards_and_docs_name_only_metrics_that_exist():
    exported = {f"volspan_{name}" for name in METRICS}
    files = [*ROOT.glob("deploy/*/*.yml"), *ROOT.glob("deploy/**/*.json"), *ROOT.glob("docs/*.md")]
    named = {name for file in files for name in re.findall(r"\bvolspan_\w+", file.read_text())}
    assert len(named) > 20
    assert named <= exported


def test_every_metric_in_the_table_is_exported():
    view, settings = (
        every_kind_of_symbol(),
        load(notify=[{"kind": "webhook", "url": "http://[::1]"}]),
    )
    notifier = Notifier(settings)
    view.further_metrics = NotifierMetrics(notifier, is_ready=True).render
    notifier.incidents = lambda: messages_for([event("A", 0)])
    assert re.findall(r"^# TYPE volspan_(\S+)", render(view).decode(), re.M) == list(METRICS)


def test_a_warm_symbol_is_exported_as_the_fleet_reads_it():
    shard, view = fed(["A"])
    span, exported = shard.engine.snapshot("A").estimate, values(view)
    assert exported["volspan_regime_volatility", "A"] == span.regime.level
    assert exported["volspan_regime_start_timestamp_seconds", "A"] == span.regime.start / SECOND
    assert exported["volspan_u0", "A"] == span.u0
    assert exported["volspan_volatility", "A"] == span.level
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


def test_every_level_in_own_units_is_labelled_so_and_no_other_series_is():
    families = text_string_to_metric_families(own_lines(every_kind_of_symbol()))
    for sample in (sample for family in families for sample in family.samples):
        has_unit = re.search("volatility|risk|shortfall|event_move|limit$", sample.name)
        is_level = has_unit and sample.labels["symbol"] in ("SPREAD", "BOOK")
        assert sample.labels.get("returns") == ("difference" if is_level else None)


def test_a_symbol_that_leaves_the_worker_leaves_its_metrics():
    shard, view = fed(["A", "B"])
    assert {symbol for _, symbol in values(view)} == {"A", "B", None}
    shard.drop("A")
    assert {symbol for _, symbol in values(view)} == {"B", None}


def test_any_symbol_stays_text():
    symbols = ['<script>"a/b', "back\\slash", 'x"} 1\nvolspan_ready 7', "日経 225", "{{.}}"]
    _, view = fed(symbols)
    assert {symbol for name, symbol in values(view) if name == "volspan_u0"} == set(symbols)
    promtool("check", "metrics", given=render(view))


def test_a_broken_name_or_value_costs_no_other_series():
    view = every_kind_of_symbol()
    before, status = values(view), view.statuses()[3]
    broken = replace(status.snapshot, symbol="\ud800", price=float("nan"))
    view.statuses().append(replace(status, snapshot=broken))
    added = values(view).keys() - before.keys()
    assert ("volspan_stale", "?") in added
    assert ("volspan_price", "?") not in added
    assert before.keys() <= values(view).keys()
