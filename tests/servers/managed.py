"""A real broker that is set up like a managed one, and a stand-in for its identity provider."""

import json
import subprocess
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from tests.servers.kafka import Broker

SECRET = "s3cret-of-the-client"
PLUGINS = sorted(Path(__file__).with_name("plugins").glob("*.java"))
_OAUTH = "org.apache.kafka.common.security.oauthbearer"


def _encoded(data):
    return urlsafe_b64encode(data).rstrip(b"=").decode()


class IdentityProvider:
    """Gives any client that knows `SECRET` a signed token. Its scope becomes the audience."""

    def __init__(self):
        self.seconds, self.issued, self.down = 3600, 0, False
        self._key = rsa.generate_private_key(65537, 2048)
        provider = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
                login = b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
                status, body = provider._answer(form, *login.split(":"))
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/token"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def _answer(self, form, client, secret):
        if self.down:
            return 503, {}
        if secret != SECRET or form["grant_type"] != ["client_credentials"]:
            return 401, {"error": "invalid_client"}
        self.issued += 1
        token = self.token(client, form.get("scope", ["kafka"])[0])
        return 200, {"access_token": token, "expires_in": self.seconds}

    def token(self, client, audience="kafka"):
        now = round(time.time())
        claims = {"sub": client, "aud": audience, "iss": "tests", "iat": now - 1}
        parts = {"alg": "RS256", "kid": "1"}, claims | {"exp": now + self.seconds + 1}
        text = ".".join(_encoded(json.dumps(part).encode()) for part in parts)
        return f"{text}.{_encoded(self._key.sign(text.encode(), padding.PKCS1v15(), SHA256()))}"

    def public_keys(self):
        modulus = _encoded(self._key.public_key().public_numbers().n.to_bytes(256))
        return json.dumps({"keys": [{"kty": "RSA", "kid": "1", "n": modulus, "e": "AQAB"}]})

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class ManagedBroker(Broker):
    """It has a topic policy and ACLs. SASL_PLAINTEXT takes OAuth tokens, and SASL_SSL MSK's."""

    def __init__(self, folder, provider):
        (keys := folder / "keys.json").write_text(provider.public_keys())
        self.certificate, pem = folder / "broker.crt", folder / "broker.pem"
        command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext"
        files = "-keyout", pem, "-out", self.certificate
        command = [*command.split(), "subjectAltName=IP:127.0.0.1", *files]
        subprocess.run(command, check=True, capture_output=True)
        pem.write_text(pem.read_text() + self.certificate.read_text())
        settings = {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "create.topic.policy.class.name": "ManagedPolicy",
            "connections.max.reauth.ms": 3_600_000,  # So a connection ends with its token.
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "sasl.oauthbearer.jwks.endpoint.url": keys.as_uri(),
            "sasl.oauthbearer.expected.audience": "kafka",
            "sasl.oauthbearer.expected.issuer": "tests",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": pem,
        }
        validators = {"sasl_plaintext": f"{_OAUTH}.OAuthBearerValidatorCallbackHandler"}
        for listener, validator in (validators | {"sasl_ssl": "SignedUrlLogin"}).items():
            prefix = f"listener.name.{listener}.oauthbearer.sasl"
            settings[f"{prefix}.jaas.config"] = f"{_OAUTH}.OAuthBearerLoginModule required;"
            settings[f"{prefix}.server.callback.handler.class"] = validator
        allowed = {"org.apache.kafka.sasl.oauthbearer.allowed.urls": keys.as_uri()}
        super().__init__(folder, None, ["SASL_PLAINTEXT", "SASL_SSL"], settings, PLUGINS, allowed)

    def allow(self, user, rights):
        """Each right is an operation, a kind of resource and a name. `*` ends a prefix."""
        with self.admin() as admin:
            assert not admin.create_acls([_acl(user, *right) for right in rights])["failed"]

    def revoke(self, user, *rights):
        with self.admin() as admin:
            admin.delete_acls([_acl(user, *right) for right in rights])


def _acl(user, operation, kind, name):
    match = ACLResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"]
    resource = ResourcePattern(ResourceType[kind], name.removesuffix("*"), match)
    return ACL(f"User:{user}", "*", ACLOperation[operation], ACLPermissionType.ALLOW, resource)
