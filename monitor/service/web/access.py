"""Who may read a server: its host names, its token and its certificate."""

import hmac
import ipaddress
import re
import socket
import ssl
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import urlsplit

from connectors.credentials import tls_context
from connectors.errors import InputError
from monitor.settings import Settings
from monitor.settings.web import WebSettings


@dataclass(frozen=True)
class Credentials:
    """What the settings and their files said when they were last read."""

    hosts: tuple[str, ...]
    token: str | None = field(repr=False)
    server_tls: ssl.SSLContext | None
    client_tls: ssl.SSLContext | None
    """For asking other workers. It also trusts this worker's own certificate."""

    def is_own_host(self, header: str) -> bool:
        """Whether a Host header names this server.

        Any IP address does, since a web page can rebind only a name, and a container does not know
        the addresses at which it is published.
        """
        name = _host_of(header)
        if _ip_address(name):
            return True
        return any(fnmatchcase(name, pattern) for pattern in self.hosts)

    def is_token(self, text: str) -> bool:
        return self.token is not None and _equal(text.strip(), self.token)

    @property
    def cookie(self) -> tuple[str, str]:
        """The name and the value of a browser's cookie, which do not reveal the token.

        Browsers share cookies among ports, so each token has a name of its own.
        """
        digest = hmac.digest((self.token or "").encode(), b"volspan browser", "sha256").hex()
        return f"volspan-{digest[:8]}", digest[8:]

    def is_logged_in(self, cookies: dict[str, str]) -> bool:
        name, value = self.cookie
        return _equal(cookies.get(name, ""), value)


class Access:
    """The credentials of a server. Making one checks the settings, and opens no port."""

    def __init__(self, settings: Settings) -> None:
        self.credentials = _read(settings)
        self.metrics_listen = settings.web.metrics_listen
        self.advertise = settings.web.advertise
        self._fixed = _fixed(settings)

    def replace(self, settings: Settings) -> None:
        """Read the token, the certificate and the host names again, for the next request.

        After an InputError nothing has changed.
        """
        for name, value in _fixed(settings).items():
            if value != self._fixed[name]:
                raise InputError(f"{name} needs a restart")
        self.credentials = _read(settings)

    def listening_tls(self) -> ssl.SSLContext | None:
        """A context for a listener, which gives each connection the latest certificate."""

        def choose(connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
            connection.context = self.credentials.server_tls or connection.context

        if self.credentials.server_tls is None:
            return None
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.sni_callback = choose  # It is called also for a client that sends no name.
        return context


def _fixed(settings: Settings) -> dict[str, object]:
    return {
        "a change of web.metrics_listen": settings.web.metrics_listen,
        "a change of web.advertise": settings.web.advertise,
        "adding or removing web.cert_file": settings.web.cert_file is None,
    }


def _read(settings: Settings) -> Credentials:
    web = settings.web
    listened = [address[0] for address in (settings.listen, web.metrics_listen) if address]
    if web.token_file is None and (exposed := [host for host in listened if not _is_local(host)]):
        raise InputError(
            f"other machines can reach {exposed[0]}, so it needs a login: put a token in a file, "
            'and name it as token_file in the [web] table. Write token_file = "off" for no login'
        )
    names = ["localhost", socket.gethostname(), *listened, settings.public_url, web.advertise]
    hosts = tuple(_host_of(name) for name in (*names, *web.hosts) if name)
    token = _token(web.token_file) if isinstance(web.token_file, Path) else None
    return Credentials(hosts, token, *_tls(web))


def _token(file: Path) -> str:
    # No error gives the path, since it may be the token itself, written in the wrong place.
    try:
        token = file.read_text("utf-8-sig").strip()
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise InputError(f"web.token_file cannot be read: {cause}") from None
    if not re.fullmatch(r"[ -~]{1,1000}", token):
        raise InputError(
            "web.token_file must hold one line of ASCII text, such as `openssl rand -hex 32` gives"
        )
    return token


def _tls(web: WebSettings) -> tuple[ssl.SSLContext | None, ssl.SSLContext | None]:
    if web.cert_file is None:
        return None, None
    server, client = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), tls_context("", None)
    try:
        # Given no password at all, OpenSSL would ask for one on the terminal.
        server.load_cert_chain(web.cert_file, web.key_file, "")
        client.load_verify_locations(web.cert_file)
    except OSError as error:
        is_malformed = isinstance(error, ssl.SSLError)
        cause = "not a PEM certificate and its unencrypted key" if is_malformed else error.strerror
        files = f"web.cert_file {web.cert_file}" + (" with key_file" if web.key_file else "")
        raise InputError(f"{files}: {cause}") from None
    client.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return server, client


def _host_of(address: str) -> str:
    """
    >>> [_host_of(text) for text in ("Risk.example.:80", "https://a/b", "[::1]:80", "[")]
    ['risk.example', 'a', '::1', '']
    """
    try:
        return (urlsplit(address if "://" in address else f"//{address}").hostname or "").rstrip(
            "."
        )
    except ValueError:
        return ""


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_local(host: str) -> bool:
    address = _ip_address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
