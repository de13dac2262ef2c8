import re
import subprocess
from pathlib import Path

import pytest
import yaml

from deploy import runbook
from tests.servers import alertmanager, prometheus
from tests.servers.process import installed
from tests.servers.prometheus import promtool

HERE = Path(__file__).parent
RUNBOOK = HERE.parents[1] / "docs" / "runbook.md"
CASES = sorted(HERE.glob("*.rules.test.yml"))
ALERTS = {
    rule["alert"]: rule
    for file in prometheus.SHIPPED.glob("*.rules.yml")
    for group in yaml.safe_load(file.read_text())["groups"]
    for rule in group["rules"]
    if "alert" in rule
}


def test_the_configuration_and_the_rules_load():
    promtool("check", "config", "--syntax-only", prometheus.SHIPPED / "prometheus.yml")
    promtool("check", "rules", "--lint-fatal", *prometheus.SHIPPED.glob("*.rules.yml"))


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.name)
def test_the_rules_pass_their_cases(file):
    promtool("test", "rules", file)


def test_every_alert_fires_in_a_case():
    checks = (
        check
        for file in CASES
        for case in yaml.safe_load(file.read_text())["tests"]
        for check in case.get("alert_rule_test", [])
    )
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == set(ALERTS)


def test_every_alert_links_to_its_own_entry_in_the_runbook():
    assert set(re.findall(r"^### (\w+)$", RUNBOOK.read_text(), re.MULTILINE)) == set(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"].endswith(f"}}}}#{name.lower()}")
        assert f'<h3 id="{name.lower()}">' in runbook.page()


def test_the_runbook_that_a_worker_serves_is_the_one_in_the_docs():
    assert runbook.PAGE.read_text() == runbook.page(), "run `python -m deploy.runbook`"


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_goes_where_its_severity_says(name):
    severity = ALERTS[name]["labels"]["severity"]
    command = [installed("amtool"), "config", "routes", "test", "--config.file"]
    labels = [f"alertname={name}", f"severity={severity}"]
    receiver = subprocess.check_output([*command, alertmanager.SHIPPED, *labels], text=True)
    assert (
        receiver.strip()
        == {"critical": "pager", "warning": "tickets", "none": "watchdog"}[severity]
    )


def test_the_scrape_job_for_kubernetes_in_the_docs_loads(tmp_path):
    (block,) = re.findall(r"```yaml\n(.*?)```", RUNBOOK.with_name("deploy.md").read_text(), re.S)
    (tmp_path / "prometheus.yml").write_text(block)
    promtool("check", "config", "--syntax-only", tmp_path / "prometheus.yml")
