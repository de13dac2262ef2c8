"""No file, pipe or topic of events or readings may hold up a page or cost the state."""

import json
import os
import subprocess
from contextlib import closing

import pytest

from connectors.jsonl_sink import JsonLinesSink
from connectors.sqlite import Database, DatabaseStore
from monitor.service.runtime import side_output
from monitor.service.runtime.side_output import SideOutput
from monitor.service.runtime.sinks import SinkGroup
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, notifying, paged
from tests.servers.receiver import Receiver
from tests.servers.service import Market, Service, documents, restored_from, write_csv


def test_what_a_failing_sink_missed_is_made_good_up_to_a_limit_and_then_counted(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(side_output, "MAX_WAITING", 3)
    (folder := tmp_path / "out").mkdir()
    with closing(SideOutput(JsonLinesSink(str(path := folder / "events")), "events")) as output:
        path.unlink()
        folder.rmdir()
        for number in range(5):
            output.send([{"n": number}])
        assert (output.waiting, output.dropped) == (3, 2)
        assert "No such file" in output.problem
        folder.mkdir()
        wait_for(lambda: not output.waiting)
        assert output.problem is None
        with pytest.raises(OSError, match="2 are lost"):
            SinkGroup(events=[output]).finish()
    assert [json.loads(line)["n"] for line in path.read_text().splitlines()] == [0, 1, 2]


@pytest.mark.parametrize("flag", ["--events", "--readings"])
def test_a_full_disk_under_an_output_does_not_cost_the_state(volspan, tmp_path, caplog, flag):
    prices, state = write_csv(tmp_path / "t.csv", Market("AB").advance(700)), tmp_path / "s.db"
    outcome = volspan("run", prices, "--once", "--bar", "1m", "--state", state, flag, "/dev/full")
    assert outcome.status == 1
    assert "No space left on device" in outcome.err
    assert outcome.err.endswith(" are lost\n")
    with closing(Database(state)) as database:
        shard = restored_from(DatabaseStore(database, 0), f"file:{prices.resolve()}").shard
    assert sorted(shard.meta) == ["A", "B"]
    assert "a sink may lack" in caplog.text


@pytest.mark.parametrize("is_closed", [False, True], ids=["stalled", "closed"])
@pytest.mark.system
def test_a_page_passes_a_reader_of_stdout_that_has_stopped(tmp_path, is_closed):
    market, (reader, writer) = CrashingMarket("AB"), os.pipe()
    if is_closed:
        os.close(reader)
    with Receiver() as receiver:
        flags = "--events", "-", "--readings", "-", *notifying(tmp_path, receiver)
        service = Service(tmp_path, "-", *flags, "--state", tmp_path / "s.db")
        with service.log.open("ab") as log:
            service.process = subprocess.Popen(
                service.command, stdin=subprocess.PIPE, stdout=writer, stderr=log
            )
        with service.process:
            try:
                wait_for(service.ready)
                past = json.dumps(documents(market.past)).encode()
                service.process.stdin.write(past + b"\n")
                service.process.stdin.flush()
                wait_for(lambda: "to standard output" in service.why_not_ready())
                service.process.stdin.write(market.crash("A") + b"\n")
                service.process.stdin.flush()
                assert wait_for(lambda: paged(receiver)) == ["A"]
                assert service.metric("volspan_output_waiting") > 0
                assert service.stop() == 1
            finally:
                service.kill()
                os.close(writer)
                if not is_closed:
                    os.close(reader)
