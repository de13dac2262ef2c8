"""What the containers would run, run as plain processes. No container engine is needed."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import ExitStack
from pathlib import Path
from urllib.error import HTTPError

import kubernetes_validate
import pytest
import yaml

from connectors.simulated import SYMBOLS
from tests.deploy.queries import DASHBOARDS, DESK, unanswered, wait_until_none
from tests.servers import free_port, kafka, missing, wait_for
from tests.servers.process import VOLSPAN, Client, Server, installed
from tests.servers.prometheus import Queries

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
METRICS = ROOT / "docs" / "metrics.md"
INSTRUCTIONS = [
    line.split(" ", 1)
    for line in (DEPLOY / "Dockerfile").read_text().splitlines()
    if line[:1].isupper()
]
IMAGE = dict(INSTRUCTIONS)
"""The last of each instruction."""
ENVIRONMENT = dict(rest.split("=", 1) for name, rest in INSTRUCTIONS if name == "ENV")
TOKEN_FILE = "/run/volspan/token"


def replaced(text, replacements):
    for old, new in replacements.items():
        text = text.replace(old, str(new))
    return text


@pytest.fixture(scope="module")
def services():
    """The services as `docker compose config` resolves them."""
    for program in [ROOT / ".servers/compose/bin/docker-compose"], ["docker", "compose"]:
        if shutil.which(program[0]) and not subprocess.run([*program, "version"]).returncode:
            command = [*program, "-f", DEPLOY / "compose.yml", "config", "--format", "json"]
            return json.loads(subprocess.check_output(command))["services"]
    return missing("Docker Compose")


def test_compose_publishes_only_what_has_a_login_and_only_on_loopback(services):
    ports = {name: service["ports"] for name, service in services.items() if "ports" in service}
    assert {port["host_ip"] for published in ports.values() for port in published} == {"127.0.0.1"}
    assert ports.keys() == {"worker-1", "worker-2", "monitoring"}
    assert [port["target"] for port in ports["monitoring"]] == [3000]
    for name in "prometheus", "alertmanager":
        assert "--web.listen-address=127.0.0.1:" in " ".join(services[name]["command"])
    grafana = services["grafana"]["environment"]
    assert grafana["GF_SECURITY_ADMIN_PASSWORD__FILE"] == TOKEN_FILE
    assert not [name for name in grafana if "ANONYMOUS" in name]


def test_prometheus_scrapes_each_process_by_a_name_that_it_answers_to(services):
    (job,) = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    for target in job["static_configs"]:
        name, inside = target["targets"][0].split(":")
        environment = services[name]["environment"]
        known_as = environment.get("VOLSPAN_WEB__HOSTS") or environment["VOLSPAN_WEB__ADVERTISE"]
        assert known_as.partition(":")[0] == name
        assert inside == ENVIRONMENT["VOLSPAN_LISTEN"].split(":")[1]
        for port in services[name].get("ports", []):
            assert target["labels"]["url"] == f"http://localhost:{port['published']}"


def test_alertmanager_finds_the_secrets_that_its_receivers_name(services):
    mounts = {volume["target"]: volume["source"] for volume in services["alertmanager"]["volumes"]}
    files = re.findall(r"_file: (\S+)", (DEPLOY / "alertmanager/receivers.yml").read_text())
    assert {mounts[str(Path(file).parent)] for file in files} == {str(DEPLOY / "secrets")}


def test_grafana_finds_its_dashboards_where_they_are_mounted(services):
    mounts = {volume["target"]: volume["source"] for volume in services["grafana"]["volumes"]}
    provisioning = Path(mounts["/etc/grafana/provisioning"])
    (provider,) = yaml.safe_load((provisioning / "dashboards/volspan.yml").read_text())["providers"]
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert provider["options"]["path"] == str(home.parent)
    assert Path(mounts[str(home.parent)], home.name).is_file()


class Stack(ExitStack):
    """Compose's services, with free loopback ports for their addresses and folders for paths."""

    def __init__(self, services, folder):
        super().__init__()
        self.services, self.folder, self.processes = services, folder, {}
        inside = ["kafka:9092", "kafka:9093", "worker-1:9464", "worker-2:9464"]
        inside += ["notifier:9464", "127.0.0.1:9090", "127.0.0.1:9093"]
        self.addresses = {address: f"127.0.0.1:{free_port()}" for address in inside}
        self.addresses[TOKEN_FILE] = str(folder / "token")

    def make_token(self):
        _, *flags = self.services["token"]["entrypoint"]
        command = [sys.executable, *flags, *self.services["token"]["command"]]
        subprocess.run(command, cwd=self.folder, check=True)
        return (self.folder / "token").read_text()

    def _start(self, name, command, **environment):
        log = self.enter_context((self.folder / f"{name}.log").open("ab"))
        command = [replaced(str(word), self.addresses) for word in command]
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        self.enter_context(process)
        self.callback(process.kill)
        self.processes[name] = process

    def start_kafka(self):
        """As the image does, make a property of each variable."""
        if not any(kafka.JARS.glob("kafka_*.jar")):
            missing("Kafka")
        lines = [f"log.dirs={self.folder / 'kafka'}"] + [
            f"{name.removeprefix('KAFKA_').lower().replace('_', '.')}={value}"
            for name, value in self.services["kafka"]["environment"].items()
        ]
        properties = self.folder / "server.properties"
        properties.write_text(replaced("\n".join(lines), self.addresses))
        java = [*kafka.JAVA, "-cp", f"{kafka.JARS}/*"]
        tool = [*java, "kafka.tools.StorageTool", "format", "-t", kafka.CLUSTER_ID]
        subprocess.run([*tool, "-c", properties], check=True)
        self._start("kafka", [*java, "kafka.Kafka", properties])

    def keep_running(self, name):
        """Start volspan, and again if it has ended and Compose would restart it."""
        process = self.processes.get(name)
        if process and (process.poll() is None or "restart" not in self.services[name]):
            return
        listen = self.addresses.get(f"{name}:9464", "")
        given = self.services[name].get("environment", {})
        environment = {key: replaced(value, self.addresses) for key, value in given.items()}
        command = [VOLSPAN, *self.services[name]["command"]]
        self._start(name, command, VOLSPAN_LISTEN=listen, **environment)

    def start_configured(self, name, program, port):
        volume, *_ = self.services[name]["volumes"]
        config = shutil.copytree(volume["source"], self.folder / f"{name}-config")
        for file in config.iterdir():
            file.write_text(replaced(file.read_text(), self.addresses))
        paths = {
            f"={volume['target']}": f"={config}",
            f"path=/{name}": f"path={self.folder / name}",
        }
        flags = [replaced(flag, paths) for flag in self.services[name]["command"]]
        self._start(name, [program, *flags])
        return self.addresses[f"127.0.0.1:{port}"]

    def is_healthy(self, name):
        outside = {
            "kafka/9092": self.addresses["kafka:9092"].replace(":", "/"),
            "127.0.0.1:9464": self.addresses.get(f"{name}:9464"),
            "python": sys.executable,
        }
        command = [replaced(word, outside) for word in self.services[name]["healthcheck"]["test"]]
        return subprocess.run(command[1:], capture_output=True).returncode == 0


def test_the_commands_of_compose_make_a_working_stack(services, tmp_path):
    with Stack(services, tmp_path) as stack:
        assert not any(map(stack.is_healthy, ["kafka", "worker-1"]))
        token = stack.make_token()
        assert stack.make_token() == token
        stack.start_kafka()
        prometheus = Queries(stack.start_configured("prometheus", installed("prometheus"), 9090))
        program = installed("prometheus-alertmanager", "alertmanager")
        alertmanager = Client(stack.start_configured("alertmanager", program, 9093))
        wait_for(lambda: stack.is_healthy("kafka"))

        def both_healthy():
            for name in "feed", "worker-1", "worker-2", "notifier":
                stack.keep_running(name)
            return stack.is_healthy("worker-1") and stack.is_healthy("worker-2")

        # In Compose a worker may be up before the feed, find no topic and exit.
        stack.keep_running("worker-1")
        assert stack.processes["worker-1"].wait(120) != 0
        wait_for(both_healthy, every=1)  # Each check starts a Python.

        def shared_by_both():
            held = prometheus.values("count by (instance) (volspan_u0)")
            return len(held) == 2 and sum(held) == len(SYMBOLS) + 1  # With the market.

        wait_for(shared_by_both)
        worker = Client(stack.addresses["worker-1:9464"])
        with pytest.raises(HTTPError, match="401"):
            worker.get("/metrics")
        worker.token = token
        wait_for(lambda: worker.json("/api/symbols")["total"] == len(SYMBOLS) + 1)
        incidents = {"filter": 'alertname="VolspanIncident"'}
        wait_for(
            lambda: both_healthy() and alertmanager.json("/api/v2/alerts", **incidents), every=2
        )

        # The demo has no Kafka and no bad input. Here those queries too must find real series.
        late = b'{"symbol": "SIM-BANK", "time": "2020-01-01T00:00:00Z", "price": 1}'
        cluster = kafka.Cluster(stack.addresses["kafka:9092"])
        cluster.send("ticks", [b"not a tick", late], [b"SIM-BANK"] * 2)

        def lacking():
            """But for the counts of stale symbols and the like, of which there may be none."""
            boards = [board for board in DASHBOARDS if board is not DESK]  # It needs --market.
            queries = unanswered(prometheus, fallbacks=False, dashboards=boards)
            return {query for query in queries if not query.startswith("count(")}

        wait_until_none(lacking)

        examples = re.findall(r"\| `([^`]+\([^`]+)` \|$", METRICS.read_text(), re.MULTILINE)
        assert len(examples) == 4
        wait_for(lambda: all(map(prometheus.query, examples)), 240, every=1)


def test_the_steps_of_the_dockerfile_give_a_working_demo(tmp_path, kernels):
    """The dependencies are borrowed from this environment, so that nothing is downloaded."""
    source, prefix = tmp_path / "source", tmp_path / "opt"
    source.mkdir()
    offline = (
        os.environ
        | kernels
        | {
            "PYTHONPATH": sysconfig.get_path("purelib"),
            "PIP_NO_INDEX": "1",
            "PIP_NO_DEPS": "1",
            "PIP_IGNORE_INSTALLED": "1",
            "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one the wrong way round.
        }
    )
    outside = {
        "python ": f"{sys.executable} ",
        "/opt/volspan": prefix,
        "/var/lib/volspan": tmp_path / "state",
        "-o 10001 -g 10001": f"-o {os.getuid()} -g {os.getgid()}",
    }
    sent = (DEPLOY / "Dockerfile.dockerignore").read_text().split()
    for instruction, rest in INSTRUCTIONS:
        if instruction == "COPY" and not rest.startswith("--from"):
            for name in rest.split()[:-1]:
                assert f"!{name}" in sent
                (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(
                    ROOT / name, source / name
                )
        elif instruction == "RUN":
            subprocess.run(
                shlex.split(replaced(rest, outside)), cwd=source, env=offline, check=True
            )
    shutil.rmtree(source)

    (program,) = json.loads(IMAGE["ENTRYPOINT"])
    command = [prefix / "bin" / program, *json.loads(IMAGE["CMD"]), "--listen"]
    with Server(tmp_path, *command, env=offline) as demo:
        assert b'volspan_u0{symbol="SIM-CHIPS"}' in demo.get("/metrics")
        assert b"<html" in demo.get("/")
    assert int(IMAGE["USER"].split(":")[0]) > 0


MANIFESTS = [
    manifest
    for name in yaml.safe_load((DEPLOY / "kubernetes/kustomization.yml").read_text())["resources"]
    for manifest in yaml.safe_load_all((DEPLOY / "kubernetes" / name).read_text())
]


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda manifest: manifest["kind"])
def test_a_manifest_fits_the_schema_of_kubernetes(manifest):
    assert kubernetes_validate.validate(manifest, "1.34", strict=True)


def test_a_pod_starts_with_its_arguments_and_answers_its_probes(broker, tmp_path):
    """The worker makes the topic that the notifier reads."""
    topic = broker.create_topic()
    settings = (DEPLOY / "kubernetes/volspan.toml").read_text()
    (tmp_path / "volspan.toml").write_text(settings.replace(TOKEN_FILE, str(tmp_path / "token")))
    (tmp_path / "token").write_text("open-sesame")
    outside = {"ticks": topic, "kafka:9092": broker.address, "/etc/volspan": tmp_path}
    for deployment in (manifest for manifest in MANIFESTS if manifest["kind"] == "Deployment"):
        (container,) = deployment["spec"]["template"]["spec"]["containers"]
        arguments = [replaced(word, outside) for word in container["args"]]
        with Server(tmp_path, VOLSPAN, *arguments, "--listen") as pod:
            for probe in (name for name in container if name.endswith("Probe")):
                assert pod.get(container[probe]["httpGet"]["path"])
            with pytest.raises(HTTPError, match="401"):
                pod.get("/metrics")
        assert str(Path(TOKEN_FILE).parent) in [x["mountPath"] for x in container["volumeMounts"]]
        assert container["ports"] == [{"name": "http", "containerPort": int(IMAGE["EXPOSE"])}]
