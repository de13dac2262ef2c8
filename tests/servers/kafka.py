"""A real Apache Kafka broker of one node."""

import os
import shutil
import subprocess
import uuid
from contextlib import closing
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from tests.servers import free_port, missing, wait_for

JARS = Path(__file__).parents[2] / ".servers" / "kafka"
JAVA = ["java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{JARS}/*"]
CLUSTER_ID = "dm9sc3Bhbi10ZXN0LTAwMQ"

SETTINGS = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    # As on most clusters in production, so that a missing topic stays missing.
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    # A killed broker may register again only once its old session has lapsed.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 6000,
}


class Cluster:
    """What a test does with a broker, whoever started it."""

    def __init__(self, address):
        self.address = address

    def url(self, topic):
        return f"kafka://{self.address}/{topic}"

    def create_topic(self, name=None, partitions=1, configs=None):
        """Make a topic, by default with a fresh name, and wait until it can be used."""
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        shape = {"num_partitions": partitions, "replication_factor": 1, "configs": configs or {}}
        with closing(KafkaAdminClient(bootstrap_servers=self.address)) as admin:
            admin.create_topics({name: shape}, wait_for_metadata=True)
        return name

    def send(self, topic, values, keys=None, **options):
        """Write these values, which are bytes or None. The options go to the producer."""
        with closing(KafkaProducer(bootstrap_servers=self.address, **options)) as producer:
            pairs = zip(values, keys or [None] * len(values), strict=True)
            for sent in [producer.send(topic, value, key) for value, key in pairs]:
                sent.get(60)

    def records(self, topic):
        """Every committed record of the topic, in order within each partition."""
        consumer = KafkaConsumer(bootstrap_servers=self.address, isolation_level="read_committed")
        with closing(consumer):
            numbers = wait_for(lambda: consumer.partitions_for_topic(topic))
            partitions = [TopicPartition(topic, number) for number in numbers]
            consumer.assign(partitions)
            consumer.seek_to_beginning()
            ends, records = consumer.end_offsets(partitions), []
            while any(consumer.position(part) < end for part, end in ends.items()):
                for batch in consumer.poll(200).values():
                    records += batch
        return records


class Broker(Cluster):
    """A broker of the test's own, which keeps its data and its ports over a restart.

    `protocols` adds listeners, such as SASL_SSL, whose addresses are then in `addresses`.
    """

    def __init__(self, folder, port=None, protocols=(), settings=None):
        if not (shutil.which("java") and any(JARS.glob("kafka_*.jar"))):
            missing("Kafka")
        super().__init__(f"127.0.0.1:{port or free_port()}")
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in ("CONTROLLER", *protocols)}
        self.addresses["PLAINTEXT"] = self.address
        self.folder, self.process = Path(folder), None
        self.folder.mkdir(parents=True, exist_ok=True)
        self._properties = self.folder / "server.properties"
        self._format(settings or {})

    def _format(self, extra):
        settings = SETTINGS | {
            "log.dirs": self.folder / "data",
            "listeners": ",".join(f"{name}://{at}" for name, at in self.addresses.items()),
            "listener.security.protocol.map": ",".join(
                f"{name}:{name.replace('CONTROLLER', 'PLAINTEXT')}" for name in self.addresses
            ),
            "controller.quorum.bootstrap.servers": self.addresses["CONTROLLER"],
        }
        self._properties.write_text("".join(f"{k}={v}\n" for k, v in (settings | extra).items()))
        tool = [*JAVA, "kafka.tools.StorageTool", "format", "--standalone", "-t", CLUSTER_ID]
        done = subprocess.run([*tool, "-c", self._properties], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def start(self):
        with (self.folder / "broker.log").open("ab") as log:
            command = [*JAVA, "kafka.Kafka", self._properties]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            wait_for(self._answers)
        except BaseException:
            self.stop()
            raise

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "broker.log").read_text()
        try:
            admin = KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=2000)
            with closing(admin):
                return admin.describe_cluster()["brokers"]
        except KafkaError:
            return False

    def stop(self):
        """Kill the broker, as a crash would."""
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The broker that all tests share: the one at $TEST_KAFKA (host:port), or a new one.

    A test that stops or restarts its broker makes a `Broker` of its own.
    """
    if address := os.environ.get("TEST_KAFKA"):
        yield Cluster(address)
    else:
        with Broker(tmp_path_factory.mktemp("kafka")) as own:
            yield own
