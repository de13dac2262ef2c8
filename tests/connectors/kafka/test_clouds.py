"""What Azure Event Hubs and Amazon MSK ask of a client. Neither is reached."""

import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pytest

from connectors.kafka import tokens
from connectors.kafka.address import Topic
from connectors.kafka.connection import client_options
from connectors.kafka.settings import KafkaSettings

ASSUMED = b"""<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>MADEUPKEY</AccessKeyId><SecretAccessKey>made-up</SecretAccessKey>
<SessionToken>made-up</SessionToken><Expiration>2200-01-01T00:00:00Z</Expiration>
</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"""


def test_event_hubs_gets_a_time_out_above_its_least():
    topic = Topic(("made-up.servicebus.windows.net:9093",), "ticks")
    assert client_options(topic, KafkaSettings())["request_timeout_ms"] > 20_000


@pytest.mark.parametrize("given", [None, "desk"])
def test_every_token_of_a_web_identity_is_for_one_session(tmp_path, monkeypatch, given):
    sessions = []

    class TokenService(BaseHTTPRequestHandler):
        def do_POST(self):
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            sessions.extend(form["RoleSessionName"])
            self.send_response(200)
            self.end_headers()
            self.wfile.write(ASSUMED)

    (identity := tmp_path / "identity").write_text("made-up")
    with HTTPServer(("127.0.0.1", 0), TokenService) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        variables = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_DEFAULT_REGION": "eu-west-1",
            "AWS_ROLE_ARN": "arn:aws:iam::000000000000:role/made-up",
            "AWS_WEB_IDENTITY_TOKEN_FILE": str(identity),
        }
        named = {"AWS_ROLE_SESSION_NAME": given} if given else {}
        monkeypatch.setattr(os, "environ", variables | named)
        for _ in range(2):
            tokens._sign("eu-west-1")
        server.shutdown()
    assert sessions == [given or "volspan"] * 2
