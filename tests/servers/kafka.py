"""Real Apache Kafka: a broker of one node, or three replicated brokers and a controller."""

import os
import shutil
import signal
import subprocess
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import KafkaError, TopicAlreadyExistsError

from connectors.kafka.compat import Client, Consumer
from tests.servers import free_port, missing, wait_for
from tests.servers.process import installed

JARS = Path(__file__).parents[2] / ".servers" / "kafka"
JAVA = [
    "java",
    "-Xmx512m",
    # A test's broker lives for minutes and has little to do, so a cheap start counts most.
    "-Xms256m",
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
]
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
    # Each idle thread wakes several times a second, and each empty record wakes every node.
    "num.io.threads": 3,
    "num.network.threads": 1,
    "background.threads": 2,
    "metadata.max.idle.interval.ms": 0,
    # A killed broker may register again only once its old session has lapsed.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 6000,
}
REPLICATED = {
    "default.replication.factor": 3,
    "min.insync.replicas": 2,
    "offsets.topic.num.partitions": 3,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "transaction.state.log.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    # Kafka's default. The cluster takes this long to notice a frozen broker.
    "broker.session.timeout.ms": 9000,
}


def is_installed():
    return bool(shutil.which("java") and any(JARS.glob("kafka_*.jar")))


class Cluster:
    """What a test does with a broker, whoever started it."""

    def __init__(self, address):
        self.address = address

    def admin(self):
        servers = self.address.split(",")
        return closing(KafkaAdminClient(bootstrap_servers=servers, kafka_client=Client))

    def url(self, topic):
        return f"kafka://{self.address}/{topic}"

    def create_topic(self, name=None, partitions=1, configs=None):
        """Make a topic, by default with a fresh name, and wait until it can be used."""
        name = name or f"test-{uuid.uuid4().hex[:12]}"
        shape = {"num_partitions": partitions, "configs": configs or {}}
        with self.admin() as admin:
            admin.create_topics({name: shape}, wait_for_metadata=True)
        return name

    def topics(self):
        with self.admin() as admin:
            return admin.list_topics()

    def delete_topic(self, name):
        with self.admin() as admin:
            admin.delete_topics([name])

    def make_anew(self, name, **shape):
        self.delete_topic(name)
        try:
            self.create_topic(name, **shape)
        except TopicAlreadyExistsError:  # A worker was quicker.
            self.make_anew(name, **shape)

    def configure(self, topic, **configs):
        """Change a topic's settings. An underscore in a name stands for a dot."""
        values = {name.replace("_", "."): str(value) for name, value in configs.items()}
        with self.admin() as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, values)])

    def send(self, topic, values, keys=None, **options):
        """Write these values, which are bytes or None. The options go to the producer."""
        with closing(KafkaProducer(bootstrap_servers=self.address, **options)) as producer:
            pairs = zip(values, keys or [None] * len(values), strict=True)
            for sent in [producer.send(topic, value, key) for value, key in pairs]:
                sent.get(60)

    def records(self, topic):
        return list(self.each_record(topic))

    def each_record(self, topic):
        """Every committed record of the topic, in order within each partition."""
        consumer = Consumer(
            bootstrap_servers=self.address.split(","), isolation_level="read_committed"
        )
        with closing(consumer):
            numbers = wait_for(lambda: consumer.partitions_for_topic(topic))
            partitions = [TopicPartition(topic, number) for number in numbers]
            consumer.assign(partitions)
            consumer.seek_to_beginning()
            ends = consumer.end_offsets(partitions)
            while any(consumer.position(part) < end for part, end in ends.items()):
                for batch in consumer.poll(200).values():
                    yield from batch


class Broker(Cluster):
    """A broker of the test's own, which keeps its data and its ports over a restart.

    `protocols` adds listeners, such as SASL_SSL, whose addresses are then in `addresses`. `plugins`
    is Java source to put on the class path, and `properties` are Java's system properties.
    """

    def __init__(self, folder, port=None, protocols=(), settings=None, plugins=(), properties=None):
        if not is_installed():
            missing("Kafka")
        super().__init__(f"127.0.0.1:{port or free_port()}")
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in ("CONTROLLER", *protocols)}
        self.addresses["PLAINTEXT"] = self.address
        self.folder, self.process = Path(folder), None
        self.folder.mkdir(parents=True, exist_ok=True)
        self._properties = self.folder / "server.properties"
        self._java = [*JAVA, "-cp", f"{JARS}/*:{self.folder}"]
        self._java += [f"-D{name}={value}" for name, value in (properties or {}).items()]
        if plugins:
            command = [installed("javac"), "-proc:none", "-cp", f"{JARS}/*", "-d", self.folder]
            subprocess.run([*command, *plugins], check=True)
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
        tool = [*self._java, "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID]
        tool += ["--standalone"] * ("controller" in (settings | extra)["process.roles"])
        done = subprocess.run([*tool, "-c", self._properties], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    def launch(self):
        with (self.folder / "broker.log").open("ab") as log:
            command = [*self._java, "kafka.Kafka", self._properties]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def start(self):
        self.launch()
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

    def freeze(self):
        """Its ports stay open, and nothing answers."""
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Replicated(Cluster):
    """Three brokers that each hold all data, and a controller of its own."""

    def __init__(self, folder):
        quorum = f"127.0.0.1:{free_port()}"
        shared = REPLICATED | {"controller.quorum.bootstrap.servers": quorum}

        def node(number):
            port = free_port()
            role = {"process.roles": "broker", "listeners": f"PLAINTEXT://127.0.0.1:{port}"}
            if not number:
                role = {"process.roles": "controller", "listeners": f"CONTROLLER://{quorum}"}
            return Broker(Path(folder, str(number)), port, (), shared | role | {"node.id": number})

        with ThreadPoolExecutor() as pool:
            self._controller, *self.brokers = pool.map(node, range(4))
        super().__init__(",".join(broker.address for broker in self.brokers))

    def in_sync(self):
        """Whether each partition has three replicas in sync, so that any broker may go."""
        try:
            with self.admin() as admin:
                topics, brokers = admin.describe_topics(), admin.describe_cluster()["brokers"]
        except KafkaError:
            return False
        partitions = [partition for topic in topics for partition in topic["partitions"]]
        return len(brokers) == 3 and all(len(one["isr_nodes"]) == 3 for one in partitions)

    def rebalance_leaders(self):
        with self.admin() as admin, suppress(KafkaError):
            admin.elect_leaders(0)  # The preferred leader of each partition.

    def coordinator(self, group):
        """The broker that coordinates a group."""
        with self.admin() as admin:
            (offsets,) = admin.describe_topics(["__consumer_offsets"])
        leaders = {one["partition_index"]: one["leader_id"] for one in offsets["partitions"]}
        # Java's hash of a string.
        code = sum(ord(letter) * 31**power for power, letter in enumerate(reversed(group)))
        return self.brokers[leaders[abs((code + 2**31) % 2**32 - 2**31) % len(leaders)] - 1]

    def __enter__(self):
        for node in self._controller, *self.brokers:
            node.launch()
        try:
            wait_for(self.in_sync, 240, every=0.5)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in self._controller, *self.brokers:
            node.stop()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Start one broker for all of pytest's processes, which would otherwise start one each."""
    if config.option.markexpr != "not system" and is_installed() and "TEST_KAFKA" not in os.environ:
        stack = ExitStack()
        config.add_cleanup(stack.close)
        folder = stack.enter_context(TemporaryDirectory())
        os.environ["TEST_KAFKA"] = stack.enter_context(Broker(folder)).address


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
