"""A real Alertmanager with the shipped configuration, and a webhook for it to notify."""

import json
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import yaml

from tests.servers.process import Server, installed

SHIPPED = Path(__file__).parents[2] / "deploy" / "alertmanager" / "alertmanager.yml"


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.received[self.path].append(json.loads(body))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"ok")

    def log_message(self, *_):
        pass


class Alertmanager(Server):
    """Keeps what it sends to people in `notifications`, resolutions included.

    `slack` and `pagerduty` hold what the shipped integrations send, to stand-ins on loopback.

    A group is looked at every second after its first notification, so that a repeat or a
    resolution shows at once. `group_wait` replaces the shipped wait before the first.
    """

    def __init__(self, folder, group_wait=None):
        self._webhook = ThreadingHTTPServer(("127.0.0.1", 0), _Webhook)
        got = self._webhook.received = defaultdict(list)
        self.notifications, self.slack, self.pagerduty = got["/"], got["/slack"], got["/pagerduty"]
        config = yaml.safe_load(SHIPPED.read_text())
        config["templates"] = [str(SHIPPED.with_name(name)) for name in config["templates"]]
        config["route"]["group_interval"] = "1s"
        config["route"]["group_wait"] = group_wait or config["route"]["group_wait"]
        url = f"http://127.0.0.1:{self._webhook.server_port}/"
        (folder / "slack_url").write_text(f"{url}slack")
        (folder / "pagerduty_key").write_text("0" * 32)
        shipped = SHIPPED.with_name("receivers.yml").read_text()
        integrations = yaml.safe_load(shipped.replace("/run/secrets", str(folder)))
        integrations["pagerduty_configs"][0]["url"] = f"{url}pagerduty"
        for receiver in config["receivers"]:
            if receiver["name"] != "watchdog":
                receiver |= integrations
                receiver["webhook_configs"] = [{"url": url, "send_resolved": True}]
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        super().__init__(
            folder,
            installed("prometheus-alertmanager", "alertmanager"),
            f"--config.file={folder / 'alertmanager.yml'}",
            f"--storage.path={folder / 'alertmanager'}",
            "--cluster.listen-address=",
            "--web.listen-address",
        )

    def sent(self, **labels):
        """The notifications whose alerts all have these labels."""
        return [one for one in self.notifications if labels.items() <= one["commonLabels"].items()]

    def restart(self):
        """Stop it in good order, as an upgrade does, and start it again."""
        self.process.terminate()
        self.process.wait(30)
        super().__enter__()

    def __enter__(self):
        threading.Thread(target=self._webhook.serve_forever, daemon=True).start()
        return super().__enter__()

    def __exit__(self, *_):
        super().__exit__()
        self._webhook.shutdown()
        self._webhook.server_close()
