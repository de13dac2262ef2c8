"""TLS and SASL against a real broker with a listener of each kind."""

import logging
import os
import subprocess
import uuid
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaConsumer
from kafka.admin import ScramMechanism, UserScramCredentialUpsertion

from connectors.kafka import connection
from connectors.kafka.address import Topic
from connectors.kafka.cluster import count_partitions
from connectors.kafka.connection import client_options
from connectors.kafka.settings import KafkaSettings
from connectors.messages.decoder import Decoder
from tests.servers import free_port, wait_for
from tests.servers.kafka import Broker
from tests.servers.service import Service

PASSWORD = "s3cret-Tr0ub4dor"
WRONG = "s3cret-but-wrong"
LOGIN = {"username": "alice", "password": PASSWORD}
TRUST = {"ca_file": "broker.crt"}
CLEAR = {"tls": False}
IDENTITY = {"cert_file": "client.crt", "key_file": "client.key", "key_password": PASSWORD}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Self-signed certificates, and a file with the password."""
    folder = tmp_path_factory.mktemp("secure")
    for name, lock in ("broker", "-nodes"), ("client", f"-passout pass:{PASSWORD}"):
        command = (
            f"openssl req -x509 -newkey rsa:2048 {lock} -subj /CN={name} "
            f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    both = (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    (folder / "broker.pem").write_text(both)
    (folder / "password").write_text(PASSWORD + "\n")
    return folder


@pytest.fixture(autouse=True)
def _beside_the_certificates(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture(scope="module")
def secure(folder):
    plain = "org.apache.kafka.common.security.plain.PlainLoginModule required"
    scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
    users = f'{plain} user_alice="{PASSWORD}" user_stranger="{PASSWORD}";'
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "client.crt",
        "ssl.client.auth": "required",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:alice;User:CN=client",
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": users,
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": users,
        "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
    }
    protocols = ["SSL", "SASL_PLAINTEXT", "SASL_SSL"]
    with Broker(folder / "kafka", protocols=protocols, settings=settings) as broker:
        with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
            for mechanism in ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512:
                user = UserScramCredentialUpsertion("alice", mechanism, PASSWORD)
                admin.alter_user_scram_credentials([user])
        broker.create_topic("ticks")
        yield broker


@pytest.fixture
def publish(volspan, secure, monkeypatch, caplog, tmp_path):
    """Run `volspan publish` with these settings in the environment, and see that none leaks."""
    (tmp_path / "A.csv").write_text("date,close\n2025-01-20,1.5\n2025-01-21,2.5\n")

    def run(url, settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"VOLSPAN_KAFKA__{name.upper()}", str(value))
        with caplog.at_level(logging.INFO):
            outcome = volspan("publish", tmp_path / "A.csv", url)
        assert "s3cret" not in outcome.out + outcome.err + caplog.text
        return outcome

    return run


@pytest.mark.parametrize(
    ("listener", "settings"),
    [
        ("SASL_PLAINTEXT", LOGIN | CLEAR),
        ("SASL_PLAINTEXT", {"username": "alice", "password_file": "password"} | CLEAR),
        ("SASL_SSL", LOGIN | TRUST),
        ("SASL_SSL", LOGIN | TRUST | {"mechanism": "SCRAM-SHA-256"}),
        ("SASL_SSL", LOGIN | TRUST | {"mechanism": "SCRAM-SHA-512"}),
        ("SSL", TRUST | IDENTITY),
    ],
)
def test_ticks_pass_through_a_secured_listener(secure, publish, listener, settings):
    topic = Topic((secure.addresses[listener],), uuid.uuid4().hex)
    outcome = publish(str(topic), settings)
    assert outcome.status == 0, outcome.err
    options = client_options(topic, KafkaSettings(**settings))
    with closing(KafkaConsumer(topic.name, auto_offset_reset="earliest", **options)) as consumer:
        (records,) = wait_for(lambda: consumer.poll(1000)).values()
    assert Decoder().decode([record.value for record in records]).prices.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("listener", "settings", "cause"),
    [
        ("SASL_PLAINTEXT", LOGIN | CLEAR | {"password": WRONG}, "refused the login"),
        ("SASL_SSL", LOGIN | TRUST | {"password": WRONG, "mechanism": "SCRAM-SHA-512"}, "login"),
        ("SASL_PLAINTEXT", LOGIN | CLEAR | {"mechanism": "SCRAM-SHA-256"}, "mechanism"),
        ("SASL_PLAINTEXT", LOGIN | CLEAR | {"username": "stranger"}, "access denied"),
        ("SASL_PLAINTEXT", {}, "kafka.username"),
        ("SASL_PLAINTEXT", LOGIN, "kafka.tls = false"),
        ("SASL_SSL", LOGIN | CLEAR, "kafka.tls"),
        ("SASL_SSL", LOGIN, "certificate is not trusted"),
        ("SSL", TRUST, "kafka.cert_file"),
        ("PLAINTEXT", TRUST, "does this port use TLS"),
        ("PLAINTEXT", LOGIN | CLEAR, "does not use SASL"),
    ],
)
def test_a_refused_connection_is_one_clear_line(
    secure, publish, monkeypatch, listener, settings, cause
):
    monkeypatch.setattr(connection, "_WAIT_SECONDS", 0)
    outcome = publish(f"kafka://{secure.addresses[listener]}/ticks", settings)
    (line,) = outcome.err.splitlines()
    assert outcome.status == 1
    assert cause in line


def test_a_worker_runs_over_tls_and_sasl_and_shows_no_secret(secure, tmp_path):
    topic = secure.create_topic()
    secure.send(topic, [b'{"symbol": "A", "time": 1737355800, "price": 1}'])
    env = os.environ | {f"VOLSPAN_KAFKA__{k.upper()}": v for k, v in (LOGIN | TRUST).items()}
    url = f"kafka://{secure.addresses['SASL_SSL']}/{topic}"
    with Service(tmp_path, url, env=env) as service:
        assert list(wait_for(service.symbols)) == ["A"]
        shown = b"".join(map(service.get, ["/", "/metrics", "/api/symbols", "/api/health"]))
        assert service.stop() == 0
    assert b"s3cret" not in shown + service.log.read_bytes()


def test_a_worker_with_a_wrong_password_ends_with_one_clear_line(volspan, secure, monkeypatch):
    monkeypatch.setenv("VOLSPAN_KAFKA__USERNAME", "alice")
    monkeypatch.setenv("VOLSPAN_KAFKA__PASSWORD", WRONG)
    monkeypatch.setenv("VOLSPAN_KAFKA__TLS", "false")
    url = f"kafka://{secure.addresses['SASL_PLAINTEXT']}/ticks"
    outcome = volspan("run", url)
    cause = "the broker refused the login: check kafka.username, password and mechanism"
    assert (outcome.status, outcome.err) == (1, f"volspan: {url}: {cause}\n")


def test_a_missing_topic_is_one_clear_line_and_is_not_created(broker):
    topic = Topic.parse(broker.url(uuid.uuid4().hex))
    with pytest.raises(ValueError, match=f"^{topic}: there is no such topic: [^\n]*$"):
        count_partitions(topic, KafkaSettings())
    broker.create_topic(topic.name, partitions=3)
    assert count_partitions(topic, KafkaSettings()) == 3


def test_a_broker_that_is_not_there_is_one_clear_line(monkeypatch):
    monkeypatch.setattr(connection, "_WAIT_SECONDS", 0.3)
    with pytest.raises(ConnectionError, match=r"^.*cannot reach the broker \(.*REFUSED\).*$"):
        count_partitions(Topic((f"127.0.0.1:{free_port()}",), "ticks"), KafkaSettings())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"password": PASSWORD}, "both a username and a password"),
        ({"username": "alice"}, "both a username and a password"),
        (LOGIN | {"password_file": "password"}, "not both"),
        ({"username": "alice", "password_file": "absent"}, "password_file absent: No such file"),
        ({"ca_file": "absent"}, "ca_file absent: No such file"),
        ({"ca_file": "password"}, "not a PEM certificate"),
        ({"key_file": "client.key"}, "needs its certificate"),
        ({"mechanism": "OAUTHBEARER"}, "either token_url or token_file"),
        ({"token_file": "password"}, "token_file needs mechanism"),
        ({"mechanism": "OAUTHBEARER", "token_url": "https://u:s3cret@idp/"}, "no credentials"),
        (LOGIN | {"mechanism": "AWS_MSK_IAM"}, "takes no username"),
        (IDENTITY | {"key_password": WRONG}, "key_password is wrong"),
        (IDENTITY | {"key_password": None}, "key_password is wrong"),
    ],
)
def test_settings_that_cannot_work_are_named_without_their_secrets(settings, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        client_options(Topic(("127.0.0.1:9092",), "ticks"), KafkaSettings(**settings))
    assert "s3cret" not in str(raised.value)


def test_secrets_do_not_show_in_the_settings():
    security = KafkaSettings(**LOGIN, **IDENTITY)
    assert "s3cret" not in f"{security!r} {security} {security.model_dump_json()}"
