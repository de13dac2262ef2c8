"""New settings in a running service."""

import json
import os
import signal
import threading
import time
from contextlib import closing
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from connectors.errors import InputError
from connectors.sqlite import Database, DatabaseStore
from monitor.service.checkpoint.restore import successor
from monitor.service.runtime import reloader as reloader_module
from monitor.service.runtime.reloader import Reloader
from monitor.service.runtime.shard import Shard
from monitor.settings import Origin, load
from monitor.settings.named_files import named_files
from monitor.times import iso
from tests.cli.test_run import on_stdin
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, paged
from tests.servers.receiver import Receiver
from tests.servers.service import (
    QUICK,
    Market,
    Service,
    event_ids,
    restored_from,
    send,
    undisturbed,
    write_csv,
)

SUCCESSFUL = "volspan_config_last_reload_successful"


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "volspan.toml").write_text("confidence = 0.99\n")
    return path


@pytest.fixture
def quick(monkeypatch):
    for name in "SETTLE_SECONDS", "_LOOK_SECONDS":
        monkeypatch.setattr(reloader_module, name, 0.01)


def reloader_of(config, **flags):
    return Reloader(Origin(config, flags), lambda settings, _: settings)


def poll_until(reloader, is_done, apply=lambda settings: None):
    wait_for(lambda: reloader.poll(apply) or is_done())


@pytest.mark.usefixtures("quick")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ('confidence = 0.9\ntimezone = "Euro', "is not TOML"),
        ("window = 500\nconfidence = 2", "setting confidence"),
        ('confidence = 0.9\nlisten = "127.0.0.1:1"', "a change of listen needs a restart"),
        ("confidence = 0.9\n[kafka]\ntls = true", "a change of kafka needs a restart"),
    ],
)
def test_bad_settings_are_refused_whole_until_they_are_mended(config, text, cause):
    reloader = reloader_of(config)
    before = reloader.current
    config.write_text(text)
    poll_until(reloader, lambda: reloader.problem, lambda _: pytest.fail("it was applied"))
    assert (cause in reloader.problem, reloader.current) == (True, before)
    config.write_text("confidence = 0.95")
    poll_until(reloader, lambda: not reloader.problem)
    assert reloader.current.confidence == 0.95


@pytest.mark.usefixtures("quick")
def test_a_link_that_is_turned_to_another_file_is_a_change_and_a_flag_still_wins(config, tmp_path):
    (link := tmp_path / "link.toml").symlink_to(config)
    reloader = reloader_of(link, window=300)
    (other := tmp_path / "other.toml").write_text("confidence = 0.95\nwindow = 500")
    (tmp_path / "new").symlink_to(other)
    (tmp_path / "new").replace(link)
    poll_until(reloader, lambda: reloader.current.confidence == 0.95)
    assert reloader.current.window == 300


@pytest.mark.usefixtures("quick")
def test_a_file_that_changes_while_it_is_read_is_read_again(config):
    applied, was_read = [], threading.Event()

    def prepare(settings, before):
        if before and not was_read.is_set():
            was_read.set()
            config.write_text("confidence = 0.9\nwindow = 500")
        return settings

    reloader = Reloader(Origin(config, {}), prepare)
    config.write_text("confidence = 0.9\n")
    poll_until(reloader, lambda: applied, applied.append)
    assert [settings.window for settings in applied] == [500]


def test_every_file_that_the_settings_name_is_watched():
    settings = load(
        history="past.csv",
        portfolios="book=book.csv",
        calendar="meetings.csv",
        state="state.db",
        web={"token_file": "token", "cert_file": "cert", "key_file": "key"},
        notify=[{"kind": "slack", "url_file": "hook"}],
        message={"schema_file": "trade.avsc"},
    )
    names = {"past.csv", "book.csv", "meetings.csv", "token", "cert", "key", "hook", "trade.avsc"}
    assert set(map(str, named_files(settings))) == names


@pytest.mark.parametrize(
    "change",
    [
        {"confidence": 0.9, "window": 300},
        {"bar": "1m,5m", "features": "volatility,mean"},
        {"baskets": {}},
        {"resets": "A"},
        {"renames": "C=D"},
    ],
    ids=str,
)
def test_a_reload_gives_what_a_restart_would(tmp_path, change):
    market, flags = Market("ABC", dirty=True), {"baskets": "pair=A,B"}
    with closing(Database(tmp_path / "s.db")) as database:
        running = restored_from(DatabaseStore(database, 0), "feed", **flags)
        running.shard.update(market.advance(700))
        running.flush(5)
        restarted = restored_from(DatabaseStore(database, 0), "feed", **flags | change).shard
    settings, reloaded = load(**flags | change), running.shard
    reloaded.take_over(successor(reloaded, settings.config(), (), settings.resets))
    ticks = market.advance(700)
    assert reloaded.update(ticks, 1).events == restarted.update(ticks, 1).events != []
    assert (reloaded.meta, reloaded.hidden) == (restarted.meta, restarted.hidden)
    assert reloaded.reset_records.keys() == restarted.reset_records.keys()
    for name in restarted.meta:
        assert reloaded.engine.dump(name) == restarted.engine.dump(name)


def test_settings_that_the_state_cannot_take_leave_the_shard_as_it_is():
    shard = Shard(load().config())
    shard.update(Market("AB").advance(50))
    before = shard.state_of("A")
    with pytest.raises(InputError, match="run with --bar 1m"):
        successor(shard, load(bar="5m").config(), (), ())
    assert shard.state_of("A") == before


def confidences(service):
    return {symbol["confidence"] for symbol in service.symbols().values()}


@pytest.mark.system
def test_a_stream_takes_a_new_confidence_and_refuses_a_bad_one(tmp_path, config, volspan):
    market, events = Market("AB"), tmp_path / "events.jsonl"
    batches = [market.advance(600) for _ in range(3)]
    fingerprints = [volspan("check", "--config", config).out.strip()]
    with on_stdin(tmp_path, "--config", config, "--events", events) as (service, feed):
        feed(batches[0])
        config.write_text("confidence = 0.95\n")
        fingerprints.append(volspan("check", "--config", config).out.strip())
        wait_for(lambda: confidences(service) == {0.95})
        feed(batches[1])
        config.write_text('confidence = 0.9\nbar = "1h"\n')
        wait_for(lambda: service.metric(SUCCESSFUL) == 0)
        feed(batches[2])
        assert confidences(service) == {0.95}
        assert service.metric(f'volspan_config_info{{fingerprint="{fingerprints[1]}"}}') == 1
        assert service.stop() == 0
    written = list(map(json.loads, events.read_text().splitlines()))
    assert sorted(event["id"] for event in written) == undisturbed(*batches)[1]
    assert list(dict.fromkeys(event["fingerprint"] for event in written)) == fingerprints
    assert len(fingerprints) == len(set(fingerprints))


@pytest.mark.system
def test_a_late_split_ends_its_false_storm_at_once_and_a_wrong_one_is_refused(tmp_path, config):
    ticks, events = CrashingMarket("A").past, tmp_path / "events.jsonl"
    ticks.prices[-4:] /= 2

    def declare(row):
        config.write_text(f'confidence = 0.95\nsplits = ["A@{iso(int(ticks.times[row]))}=2"]\n')

    def kinds():
        return [json.loads(line)["kind"] for line in events.read_text().splitlines()]

    with on_stdin(tmp_path, "--config", config, "--events", events) as (service, feed):
        feed(ticks)
        declare(-100)
        wait_for(lambda: service.metric(SUCCESSFUL) == 0)
        assert (confidences(service), kinds()[0], "subsided" in kinds()) == ({0.99}, "shock", False)
        declare(-4)
        wait_for(lambda: "subsided" in kinds(), 30)
        assert (confidences(service), service.symbols()["A"]["storm"]) == ({0.95}, None)


@pytest.mark.system
def test_a_changed_file_of_positions_takes_hold(tmp_path):
    (book := tmp_path / "book.csv").write_text("symbol,value\nA,1000\nB,1000\n")

    def risk():
        return service.symbols()["book"]["value_at_risk"]

    with on_stdin(tmp_path, "--portfolio", f"book={book}") as (service, feed):
        feed(Market("AB").advance(400))
        before = risk()
        book.write_text("symbol,value\nA,10000\nB,10000\n")
        wait_for(lambda: risk() != before, 30)
        assert risk() == pytest.approx(10 * before, rel=0.05)


@pytest.mark.system
def test_a_file_is_read_on_after_a_reload_and_sighup_asks_for_one(tmp_path, config):
    ticks, prices = Market("AB").advance(700), tmp_path / "t.csv"
    flags = "--config", config, "--bar", "1m", "--events", tmp_path / "events"
    with Service(tmp_path, write_csv(prices, ticks[:2000]), *flags) as service:
        service.process.send_signal(signal.SIGHUP)
        service.wait_for_log("the settings are reloaded")
        write_csv(prices, ticks)
        config.write_text("confidence = 0.95\n")
        wait_for(lambda: service.metric("volspan_ticks_total") == len(ticks))
        assert confidences(service) == {0.95}
        assert service.stop() == 0
    written = map(json.loads, (tmp_path / "events").read_text().splitlines())
    assert sorted(event["id"] for event in written) == undisturbed(ticks)[1]


@pytest.mark.system
def test_receivers_silences_and_the_token_are_reloaded(tmp_path, config):
    market, token = CrashingMarket("AB"), tmp_path / "token"
    token.write_text("first-" + "x" * 30)
    history = "--history", write_csv(tmp_path / "past.csv", market.past)

    def status_with(secret):
        headers = {"Authorization": f"Bearer {secret}"}
        try:
            with urlopen(
                Request(f"http://{service.address}/api/health", headers=headers)
            ) as answer:
                return answer.status
        except HTTPError as error:
            return error.code

    with Receiver() as receiver, on_stdin(tmp_path, "--config", config, *history) as (service, _):
        config.write_text(
            f'[web]\ntoken_file = "{token}"\n'
            f'[[notify]]\nkind = "webhook"\nurl = "{receiver.url}"\n'
            f'[[silence]]\nsymbols = ["A"]\nto = "{time.gmtime().tm_year + 1}-12-31"\n'
        )
        wait_for(lambda: status_with("none") == 401)
        token.write_text(second := "second-" + "x" * 30)
        wait_for(lambda: status_with(second) == 200)
        os.write(
            service.process.stdin.fileno(), market.crash("A") + b"\n" + market.crash("B") + b"\n"
        )
        assert wait_for(lambda: paged(receiver)) == ["B"]


def test_a_worker_reloads_and_renames_with_no_tick_lost_and_no_event_repeated(
    broker, tmp_path, config
):
    topic, market = broker.create_topic(partitions=2), Market("AB")
    first, second = market.advance(700), market.advance(700)
    send(broker, topic, first)
    with Service(tmp_path, broker.url(topic), *QUICK, "--config", config) as service:
        wait_for(lambda: service.metric("volspan_ticks_total") == len(first))
        config.write_text("confidence = 0.95\n")
        send(broker, topic, second)
        wait_for(lambda: confidences(service) == {0.95})
        service.wait_for_checkpoint(len(first) + len(second))
        assert service.metric("volspan_ticks_total") == len(first) + len(second)
        assert event_ids(broker, f"volspan-{topic}-events") == undisturbed(first, second)[1]

        before = service.symbols()["A"]
        config.write_text('confidence = 0.95\nrenames = { A = "Z" }\n')
        wait_for(lambda: set(service.symbols()) == {"B", "Z"})
        assert service.symbols()["Z"]["volatility"] == before["volatility"]
        send(broker, topic, Market("Z").advance(1), lambda _: 1)
        service.wait_for_log("Z warms up in partition 1, which has no state of A")
        assert service.stop() == 0
