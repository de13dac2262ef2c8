"""A real Prometheus with the shipped configuration and rules, at a faster pace."""

import subprocess
from pathlib import Path

import yaml

from tests.servers.process import Client, Server, installed

SHIPPED = Path(__file__).parents[2] / "deploy" / "prometheus"


def promtool(*arguments, given=None):
    """Run promtool, which must have no complaint."""
    command = [installed("promtool"), *arguments]
    done = subprocess.run(command, input=given, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


class Queries(Client):
    """The query API of a Prometheus."""

    def query(self, expression):
        """The labels and the value of each series, as of now."""
        found = self.json("/api/v1/query", query=expression)["data"]["result"]
        return [(series["metric"], float(series["value"][1])) for series in found]

    def values(self, expression):
        return [value for _, value in self.query(expression)]


class Prometheus(Server, Queries):
    """Scrapes the addresses in `jobs`, a mapping by job name, every second."""

    def __init__(self, folder, jobs, alertmanager=None, replica=None):
        config = yaml.safe_load((SHIPPED / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        if replica:
            config["global"]["external_labels"] = {"replica": replica}
            (folder := folder / replica).mkdir()
        config["rule_files"] = [str(SHIPPED / pattern) for pattern in config["rule_files"]]
        config["scrape_configs"] = [
            {"job_name": job, "static_configs": [{"targets": targets}]}
            for job, targets in jobs.items()
        ]
        receivers = [{"targets": [alertmanager.address]}] if alertmanager else []
        config["alerting"]["alertmanagers"][0]["static_configs"] = receivers
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        super().__init__(
            folder,
            installed("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'tsdb'}",
            "--web.listen-address",
        )
