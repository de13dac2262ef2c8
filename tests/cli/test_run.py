import gzip
import json
import os
import random
import resource
import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import closing, contextmanager
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
import pytest

from monitor.service.runtime.shard import Shard
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.process import VOLSPAN, Server
from tests.servers.service import Market, Service, documents, spans, spans_of, write_csv


@contextmanager
def on_stdin(folder, *flags):
    """A service, and a function that hands it ticks and waits until it has taken them."""
    service = Service(folder, "-", *flags)
    service.start(stdin=subprocess.PIPE)

    def send(ticks, before=b""):
        total = service.metric("volspan_ticks_total") + len(ticks)
        lines = "".join(f"{json.dumps(one)}\n" for one in documents(ticks))
        service.process.stdin.write(before + lines.encode())
        service.process.stdin.flush()
        wait_for(lambda: service.metric("volspan_ticks_total") == total)

    with service.process.stdin:
        try:
            wait_for(service.ready)
            yield service, send
        finally:
            service.kill()


def ids_in(path):
    *lines, _ = path.read_text().split("\n")  # The last may be half written.
    return [json.loads(line)["id"] for line in lines if '"id"' in line]


def stored_ids(path):
    with closing(sqlite3.connect(path)) as reader:
        return sorted(row[0] for row in reader.execute("SELECT id FROM events"))


def undisturbed(*batches):
    shard = Shard(load().config())
    events = [e.id for ticks in batches for e in shard.update(ticks).events]
    return spans_of(shard), events


@pytest.mark.system
def test_stdin_to_metrics_events_and_a_warm_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(Service, "forks", False)  # A fork skips what Python does as it exits.
    market, state = Market("AB"), ("--state", tmp_path / "s.db")
    first, second = market.advance(700), market.advance(700)
    expected, events = undisturbed(first, second)
    with on_stdin(tmp_path, *state) as (service, send):
        send(first, before=b"not json\n")
        assert service.metric('volspan_rejected_total{reason="not_json"}') == 1
        before = service.symbols()
        assert service.stop() == 0
    printed = ids_in(service.log)
    with on_stdin(tmp_path, *state) as (service, send):
        assert service.symbols() == before
        send(second)
        assert spans(service.symbols()) == expected
        assert service.metric('volspan_u0{symbol="A"}') == expected["A"][0]
        assert service.stop() == 0
    assert printed + ids_in(service.log) == events != []
    assert stored_ids(tmp_path / "s.db") == sorted(events)


@pytest.mark.system
def test_the_server_answers_only_its_routes_and_outlives_its_input(tmp_path, volspan):
    with on_stdin(tmp_path, "--stale-after", "1s", "--state", tmp_path / "s.db") as (service, send):
        send(Market("A").advance(300))
        service.process.stdin.close()
        service.wait_for_log("the input has ended")
        wait_for(lambda: service.metric('volspan_volatility{symbol="A"}') is None)
        assert service.metric('volspan_stale{symbol="A"}') == 1
        assert service.get("/-/healthy") == b"healthy\n"
        with pytest.raises(HTTPError, match="404"):
            service.get("/health")
        zipped = Request(f"http://{service.address}/metrics", headers={"Accept-Encoding": "gzip"})
        with urlopen(zipped) as answer:
            assert b"volspan_stale" in gzip.decompress(answer.read())
        second = volspan("run", "-", "--state", tmp_path / "s.db", "--listen", "0")
        assert (second.status, "in use by another volspan" in second.err) == (2, True)


@pytest.mark.system
def test_history_warms_at_once_and_reloads_a_symbol_that_is_reset(tmp_path):
    market, state = Market("AB"), ("--state", tmp_path / "s.db")
    ticks = market.advance(900)
    history = "--history", write_csv(tmp_path / "past.csv", ticks)
    with on_stdin(tmp_path, *state, *history) as (service, _):
        assert spans(service.symbols()) == undisturbed(ticks)[0]
        assert service.stop() == 0
    assert (ids_in(service.log), stored_ids(tmp_path / "s.db")) == ([], [])
    mended = Market("AB", seed=1).advance(900)
    history = "--history", write_csv(tmp_path / "past.csv", mended)
    with on_stdin(tmp_path, *state, *history, "--reset", "A") as (service, _):
        assert spans(service.symbols()) == {
            "A": undisturbed(mended)[0]["A"],
            "B": undisturbed(ticks)[0]["B"],
        }


@pytest.mark.system
def test_sigkill_at_any_moment_changes_nothing_with_sqlite(tmp_path):
    ticks = Market([f"S{n}" for n in range(100)]).advance(2000)
    expected, events = undisturbed(ticks)
    flags = "--state", tmp_path / "s.db", "--events", tmp_path / "events", "--bar", "1m"
    file = write_csv(tmp_path / "ticks.csv", ticks)
    service, chance = Service(tmp_path, file, *flags, "--checkpoint-every", "1ms"), random.Random(0)
    for _ in range(3):
        written = len(ids_in(tmp_path / "events")) if (tmp_path / "events").exists() else 0
        service.start()
        try:
            wait_for(lambda n=written: len(ids_in(tmp_path / "events")) > n or service.ready())
            time.sleep(chance.random() / 10)
        finally:
            service.kill()
    with service:
        assert spans(service.symbols()) == expected
        assert service.stop() == 0
    assert stored_ids(tmp_path / "s.db") == sorted(events)
    assert set(ids_in(tmp_path / "events")) == set(events)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
@pytest.mark.system
def test_a_full_disk_is_reported_and_loses_nothing(tmp_path):
    market = Market("ABCD")
    flags = "--state", tmp_path / "s.db", "--checkpoint-every", "100ms", "--events", os.devnull
    batches = [market.advance(500) for _ in range(2)]

    def limit_files(size):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with on_stdin(tmp_path, *flags) as (service, send):
        limit_files(50_000)
        send(batches[0])
        wait_for(lambda: "no checkpoint" in service.why_not_ready())
        assert service.metric("volspan_storage_failing") == 1
        assert spans(service.symbols()) == undisturbed(batches[0])[0]
        limit_files(resource.RLIM_INFINITY)
        wait_for(service.ready)
        limit_files(50_000)
        send(batches[1])
        assert service.stop() == 1
    with on_stdin(tmp_path, *flags) as (service, send):
        assert spans(service.symbols()) == undisturbed(batches[0])[0]
        assert stored_ids(tmp_path / "s.db") == sorted(undisturbed(batches[0])[1])


@pytest.mark.system
def test_a_removed_database_is_reported_until_it_can_be_written_anew(tmp_path):
    (folder := tmp_path / "state").mkdir()
    ticks, flags = Market("AB").advance(700), ("--state", folder / "s.db")
    expected, events = undisturbed(ticks)
    with on_stdin(tmp_path, *flags, "--checkpoint-every", "100ms") as (service, send):
        send(ticks)
        shutil.rmtree(folder)
        wait_for(lambda: "s.db or a file beside it was removed" in service.why_not_ready())
        assert service.metric("volspan_storage_failing") == 1
        folder.mkdir()
        wait_for(service.ready)
        assert service.metric("volspan_storage_repairs_total") == 1
        (folder / "s.db").unlink()
        assert service.stop() == 0
    assert stored_ids(folder / "s.db") == sorted(events) != []
    with on_stdin(tmp_path, *flags) as (service, _):
        assert spans(service.symbols()) == expected


@pytest.mark.system
def test_a_new_symbol_whose_rows_end_earlier_does_not_move_a_files_offset_back(tmp_path):
    ticks, path = Market("AB").advance(400), tmp_path / "ticks.csv"
    early = np.arange(len(ticks)) < len(ticks) // 2
    first, both = ticks[ticks.codes == 0], ticks[(ticks.codes == 0) | early]
    for rows, new in (first, 800), (both, 400), (both, 0):
        flags = "--state", tmp_path / "s.db", "--bar", "1m"
        with Service(tmp_path, write_csv(path, rows), *flags) as service:
            assert service.metric("volspan_ticks_total") == new
            assert service.symbols()["A"]["faults"] == {}
            assert service.stop() == 0


@pytest.mark.system
def test_a_file_gives_the_span_of_volspan_span(tmp_path, volspan):
    file = write_csv(tmp_path / "ticks.csv", Market("A").advance(1500))
    (expected,) = volspan("span", file, "--bar", "5m", "--json").json
    with Service(tmp_path, file, "--bar", "5m") as service:
        served = service.symbols()["A"]
    assert (served["u0"], served["start"]) == (expected["u0"], expected["start"])
    assert served["volatility"] == pytest.approx(expected["volatility"], rel=1e-12)


@pytest.mark.system
def test_the_demo_is_warm_labelled_and_keeps_out_of_real_state(tmp_path):
    env = os.environ | {"VOLSPAN_STATE": str(tmp_path / "s.db"), "VOLSPAN_BAR": "1d"}
    with Server(tmp_path, VOLSPAN, "demo", "--listen", env=env) as demo:
        assert all(one["warmth"] == 1 for one in demo.json("/api/symbols")["symbols"])
        assert demo.json("/api/health")["simulated"]
        assert demo.json("/api/events")["events"]
        demo.process.terminate()
        assert demo.process.wait(60) == 0
    assert f"http://{demo.address}/" in demo.log.read_text()
    assert not (tmp_path / "s.db").exists()


def test_a_port_in_use_is_a_failure_of_one_line(volspan):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = volspan("demo", "--listen", taken.getsockname()[1])
    assert outcome.status == 1
    assert outcome.err.endswith("Address already in use: choose another --listen\n")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["missing.csv"], "missing.csv"),
        (["-", "--bar", "5"], "setting bar: '5' is not a duration"),
        (["-", "--symbols", "A"], "--symbols is for an exchange"),
        (["-", "--group", "g"], "--group is for a Kafka source"),
        (["-", "--history", "daily.csv"], "give --bar 1d"),
        (["-", "--false-alert-every", "1s"], "false"),
        (["http://127.0.0.1/ticks"], "not a Kafka address"),
        (["kafka://127.0.0.1:1/t", "--group", "g", "--state", "s"], "not both"),
        (["kafka://127.0.0.1:1/t", "--events", "kafka://127.0.0.1:1/t"], "is the source"),
    ],
)
def test_bad_usage_is_refused_in_one_line(volspan, tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    days = "".join(f"2024-01-{day:02},{day}\n" for day in range(1, 29))
    (tmp_path / "daily.csv").write_text(f"date,close\n{days}")
    outcome = volspan("run", *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert complaint in outcome.err
