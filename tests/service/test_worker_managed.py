"""Workers on a real broker with a topic policy, ACLs and an OAUTHBEARER listener."""

import os
import time
import uuid
from contextlib import closing
from pathlib import Path

import pytest
from kafka.admin import ConfigResource

from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, ensure_topic
from connectors.kafka.cluster import count_partitions
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.tokens import tokens_for
from tests.servers import wait_for
from tests.servers.managed import SECRET, IdentityProvider, ManagedBroker
from tests.servers.service import QUICK, Market, Service, event_ids, send, spans, undisturbed


@pytest.fixture(scope="module")
def provider():
    with closing(IdentityProvider()) as provider:
        yield provider


@pytest.fixture(scope="module")
def managed(tmp_path_factory, provider):
    with ManagedBroker(tmp_path_factory.mktemp("managed"), provider) as broker:
        yield broker


@pytest.fixture
def topic(managed):
    return managed.create_topic(partitions=2)


@pytest.fixture
def login(provider):
    """The settings of a new user, who has no rights yet."""
    provider.seconds, provider.down = 3600, False
    client = {"username": uuid.uuid4().hex, "password": SECRET}
    return client | {"mechanism": "OAUTHBEARER", "token_url": provider.url, "tls": "false"}


def documented_rights(topic):
    """The table in docs/kafka.md."""
    group = f"volspan-{topic}"
    return [
        ("READ", "TOPIC", topic),
        ("READ", "GROUP", group),
        ("READ", "TOPIC", f"{group}-*"),
        ("WRITE", "TOPIC", f"{group}-*"),
        ("WRITE", "TRANSACTIONAL_ID", f"{group}-*"),
        ("CREATE", "TOPIC", f"{group}-*"),
    ]


def worker_for(managed, folder, topic, settings, *flags):
    env = os.environ | {f"VOLSPAN_KAFKA__{name.upper()}": value for name, value in settings.items()}
    return Service(
        folder, f"kafka://{managed.addresses['SASL_PLAINTEXT']}/{topic}", *QUICK, *flags, env=env
    )


def sockets(worker):
    """The worker's open connections to anything but its own port. It needs Linux."""
    folder, port = Path(f"/proc/{worker.process.pid}"), int(worker.address.split(":")[1])
    own = {link.resolve().name for link in (folder / "fd").iterdir()}
    rows = [line.split() for line in (folder / "net/tcp").read_text().splitlines()[1:]]
    return {row[1] for row in rows if f"socket:[{row[9]}]" in own and int(row[1][-4:], 16) != port}


def test_a_worker_runs_with_the_documented_rights_a_policy_and_expiring_tokens(
    managed, provider, topic, login, tmp_path
):
    managed.allow(login["username"], documented_rights(topic))
    market, provider.seconds = Market("AB"), 8
    first, second = market.advance(600), market.advance(600)
    send(managed, topic, first)
    with worker_for(managed, tmp_path, topic, login | {"compression": "gzip"}) as worker:
        issued = provider.issued
        wait_for(lambda: provider.issued >= issued + 2)
        send(managed, topic, second)
        worker.wait_for_checkpoint(len(first) + len(second))
        assert spans(worker.symbols()) == undisturbed(first, second)[0]
        shown = b"".join(map(worker.get, ["/metrics", "/api/health"]))
        assert worker.stop() == 0
    assert event_ids(managed, f"volspan-{topic}-events") == undisturbed(first, second)[1] != []
    log, state = worker.log.read_text(), f"volspan-{topic}-state"
    assert f"needs DESCRIBE_CONFIGS on the topic {state}" in log
    assert f"{state} is not replicated" in log
    assert not any(secret in log + shown.decode() for secret in (SECRET, "eyJ"))
    with managed.admin() as admin:
        configs = admin.describe_configs([ConfigResource("TOPIC", state)])["topic"][state]
    values = {name: one["value"] for name, one in configs.items()}
    assert values == {"cleanup.policy": "compact", "max.message.bytes": str(8 * 2**20)}


def test_each_missing_right_is_named_with_its_resource_until_it_is_granted(
    managed, topic, login, tmp_path
):
    user, group, ticks = login["username"], f"volspan-{topic}", Market("AB").advance(600)
    send(managed, topic, ticks)
    worker = worker_for(managed, tmp_path, topic, login)

    def exits_for(right):
        with worker.running():
            assert worker.process.wait(120) == 1
        assert f"access denied: this user needs {right}" in worker.log.read_text().splitlines()[-1]

    def waits_for(right, *granted):
        wait_for(lambda: f"this user needs {right}" in worker.why_not_ready(), 60)
        managed.allow(user, granted)

    exits_for(f"READ on the topic {topic}")
    managed.allow(user, [("DESCRIBE", "TOPIC", topic), ("DESCRIBE", "TOPIC", f"{group}-*")])
    exits_for(f"CREATE on the topic {group}-state")
    managed.allow(user, [("CREATE", "TOPIC", f"{group}-*")])
    managed.allow(user, [(right, "TOPIC", f"{group}-claims") for right in ("READ", "WRITE")])
    with worker.running():
        waits_for(f"READ on the group {group}", ("READ", "GROUP", group))
        ids = "WRITE", "TRANSACTIONAL_ID", f"{group}-*"
        waits_for(f"WRITE on the transactional id {group}-", ids)
        waits_for(f"READ on the topic {group}-state", ("READ", "TOPIC", f"{group}-*"))
        waits_for(f"READ on the topic {topic}", ("READ", "TOPIC", topic))
        managed.allow(user, [("WRITE", "TOPIC", f"{group}-state")])
        waits_for(f"WRITE on the topic {group}-events", ("WRITE", "TOPIC", f"{group}-events"))
        worker.wait_for_checkpoint(len(ticks))
        wait_for(worker.ready)
    assert event_ids(managed, f"{group}-events") == worker.printed_ids() == undisturbed(ticks)[1]


def test_only_a_group_with_a_composite_needs_the_topic_of_bars(managed, topic, login, tmp_path):
    group, config = f"volspan-{topic}", tmp_path / "volspan.toml"
    creating = [("CREATE", "TOPIC", f"{group}-{name}") for name in ("state", "events", "claims")]
    managed.allow(login["username"], [*documented_rights(topic)[:-1], *creating])
    refusal = f"cannot be created: access denied: this user needs CREATE on the topic {group}-bars"
    config.write_text("window = 500")
    with worker_for(managed, tmp_path, topic, login, "--config", config) as worker:
        config.write_text('market = "*"')
        worker.wait_for_log(refusal)
        assert worker.metric("volspan_config_last_reload_successful") == 0
        assert worker.ready()
    with worker.running():
        assert worker.process.wait(120) == 1
    assert refusal in worker.log.read_text().splitlines()[-1]


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="it reads Linux's /proc")
def test_a_running_worker_makes_no_new_connection(managed, topic, login, tmp_path):
    managed.allow(login["username"], documented_rights(topic))
    market, seen = Market("AB"), []
    send(managed, topic, ticks := market.advance(300))
    with worker_for(managed, tmp_path, topic, login) as worker:
        worker.wait_for_checkpoint(len(ticks))
        time.sleep(2)
        before, until = sockets(worker), time.monotonic() + 11  # Two probes of the broker.
        send(managed, topic, market.advance(300))
        while time.monotonic() < until:
            seen += sockets(worker)
            time.sleep(0.01)
    assert set(seen) == before != set()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"password": "s3cret-wrong"}, r"no token from http.*401 \(invalid_client\): check"),
        ({"scope": "another-service"}, "the broker refused the token"),
    ],
)
def test_a_refused_token_is_one_clear_line(managed, topic, login, change, cause):
    address = Topic((managed.addresses["SASL_PLAINTEXT"],), topic)
    with pytest.raises(ConnectionError, match=cause) as raised:
        count_partitions(address, KafkaSettings(**login | change))
    assert "s3cret" not in str(raised.value)


def test_a_token_may_come_from_a_file_with_extensions(managed, provider, topic, login, tmp_path):
    managed.allow(login["username"], documented_rights(topic))
    file, address = tmp_path / "token", Topic((managed.addresses["SASL_PLAINTEXT"],), topic)
    settings = KafkaSettings(
        mechanism="OAUTHBEARER", token_file=file, extensions="a=b-1, c=d", tls=False
    )
    file.write_text(provider.token("someone-else"))
    with pytest.raises(ConnectionError, match="access denied"):
        count_partitions(address, settings)
    file.write_text(provider.token(login["username"]) + "\n")
    assert count_partitions(address, settings) == 2
    assert tokens_for(settings, address.servers[0]).extensions() == {"a": "b-1", "c": "d"}


def test_a_valid_token_outlasts_an_outage_of_its_provider(provider, login, caplog):
    provider.seconds = 4
    tokens = tokens_for(KafkaSettings(**login), "127.0.0.1:9092")
    first, provider.down = tokens.token(), True
    wait_for(lambda: tokens.token() != first or "answered 503" in caplog.text)
    assert tokens.token() == first
    provider.down = False
    wait_for(lambda: tokens.token() != first)


@pytest.fixture
def made_up_aws_keys(monkeypatch):
    """The signer finds these keys first, and may look nowhere else."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", os.devnull)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MADEUPKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "s3cret-made-up")


@pytest.mark.usefixtures("made_up_aws_keys")
def test_msk_iam_sends_a_signed_token_for_its_region_over_tls(managed, topic):
    managed.allow("MADEUPKEY", documented_rights(topic))
    address = Topic((managed.addresses["SASL_SSL"],), topic)
    iam = {"mechanism": "AWS_MSK_IAM", "ca_file": managed.certificate}
    assert count_partitions(address, KafkaSettings(**iam, aws_region="eu-west-1")) == 2
    with pytest.raises(ConnectionError, match=r"refused the token: check kafka\.aws_region"):
        count_partitions(address, KafkaSettings(**iam, aws_region="us-east-2"))
    with pytest.raises(ValueError, match="names no AWS region"):
        count_partitions(address, KafkaSettings(**iam))


def test_new_topics_take_their_settings_and_a_refusal_gives_the_brokers_reason(managed, topic):
    new = Topic.parse(managed.url(f"{topic}-new"))
    with pytest.raises(ConnectionError, match=r"cannot be created: .*replication factor of 3"):
        ensure_topic(new, KafkaSettings(replication_factor=3))
    ensure_topic(new, KafkaSettings(max_message_bytes=10**6), 1, COMPACTED)
    with managed.admin() as admin:
        configs = admin.describe_configs([ConfigResource("TOPIC", new.name)])["topic"][new.name]
    assert configs["max.message.bytes"]["value"] == "1000000"
