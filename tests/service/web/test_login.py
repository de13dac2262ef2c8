"""Host names, the token and TLS, against a real server on loopback."""

import http.client
import logging
import ssl
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import pytest

from monitor.service.runtime.health import Health
from monitor.service.web import api, server
from monitor.service.web.access import Access
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers import free_port
from tests.servers.certificates import certificate

TOKEN = "0pen+sesame&0pen=sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def token_file(tmp_path):
    """It is saved as Notepad would save it."""
    (file := tmp_path / "token").write_text(f"{TOKEN}\r\n", "utf-8-sig")
    return file


@contextmanager
def served(view=None, **settings):
    access = Access(load(**settings))
    with server.serving(view or StatusView(), "127.0.0.1", 0, access) as url:
        yield url, access


def ask(url, path, headers=None, form=None, trusted=None):
    address = urlsplit(url).netloc
    if trusted:
        context = ssl.create_default_context(cafile=trusted)
        connection = http.client.HTTPSConnection(address, context=context)
    else:
        connection = http.client.HTTPConnection(address)
    with closing(connection):
        connection.request("POST" if form else "GET", path, form, headers or {})
        answer = connection.getresponse()
        answer.text = answer.read().decode()
        return answer


def test_only_its_own_names_are_answered():
    web = {"hosts": "*.corp.example", "advertise": "worker-1:9464"}
    answered = ["localhost:80", "[::1]:1", "127.0.0.1", "A.corp.example", "ui.example", "worker-1"]
    refused = ["other.example", "localhost.other.example", "127.0.0.1.other.example", "[", ""]
    with served(web=web, public_url="https://ui.example/volspan") as (url, _):
        for path in "/", "/api/symbols", "/metrics", "/-/healthy":
            assert {ask(url, path, {"Host": host}).status for host in answered} == {200}
            assert {ask(url, path, {"Host": host}).status for host in refused} == {421}


def test_every_route_but_the_probes_needs_the_token(token_file, caplog):
    caplog.set_level(logging.DEBUG)
    view = StatusView()
    view.report(Health(problem="cannot restore SECRET-SYMBOL"))
    paths = [route.path for route in api.routes(view)] + ["/metrics", "/no-such-route"]
    with served(view, web={"token_file": token_file}) as (url, _):
        for headers in {}, {"Authorization": "Bearer "}, {"Authorization": f"Bearer {TOKEN}é"}:
            assert {ask(url, path, headers).status for path in paths} == {401}
        answers = [ask(url, path, BEARER) for path in paths]
        assert 401 not in {answer.status for answer in answers}
        assert ask(url, "/-/healthy").status == 200
        assert ask(url, "/-/ready").text == "not ready\n"
        assert "SECRET-SYMBOL" in ask(url, "/-/ready", BEARER).text
    assert TOKEN not in caplog.text + "".join(answer.text for answer in answers)


def test_a_browser_gives_the_token_once_and_lands_on_its_link(token_file):
    with served(web={"token_file": token_file}) as (url, _):
        assert ask(url, "/?symbol=A%2FB", form="token=wrong").status == 401
        answer = ask(url, "/?symbol=A%2FB", form="token=0pen%2Bsesame%260pen%3Dsesame")
        assert (answer.status, answer.headers["Location"]) == (303, "./?symbol=A%2FB")
        cookie, *attributes = answer.headers["Set-Cookie"].split("; ")
        assert {"HttpOnly", "SameSite=lax"} <= set(attributes)
        assert "sesame" not in cookie
        assert ask(url, "/api/symbols", {"Cookie": cookie}).status == 200
        assert ask(url, "/api/symbols", {"Cookie": f"{cookie}0"}).status == 401


@pytest.mark.parametrize(
    "settings",
    [{"listen": "0.0.0.0:1"}, {"listen": "[::]:1"}, {"web": {"metrics_listen": "worker-1:1"}}],
)
def test_off_loopback_a_token_is_required_unless_it_is_turned_off(settings, token_file):
    with pytest.raises(ValueError, match="needs a login"):
        Access(load(**settings))
    for given, token in ("off", None), (token_file, TOKEN):
        web = settings.get("web", {}) | {"token_file": given}
        assert Access(load(**settings | {"web": web})).credentials.token == token


def test_the_metrics_can_have_an_address_of_their_own(token_file):
    address = f"127.0.0.1:{free_port()}"
    with served(web={"token_file": token_file, "metrics_listen": address}) as (url, _):
        apart = f"http://{address}"
        assert [ask(apart, "/metrics", headers).status for headers in ({}, BEARER)] == [401, 200]
        assert ask(apart, "/-/healthy").status == 200
        assert ask(apart, "/api/symbols", BEARER).status == 404
        assert ask(url, "/metrics", BEARER).status == 404


def test_the_token_and_the_certificate_are_replaced_together_or_not_at_all(tmp_path, token_file):
    old, new = certificate(tmp_path, "old"), certificate(tmp_path, "new")
    login = {"token_file": token_file}
    with served(web=login | old) as (url, access):
        token_file.write_text("another")
        for wrong, complaint in [
            (login | new | {"key_file": old["key_file"]}, "not a PEM certificate and its"),
            (new | {"token_file": tmp_path / "none"}, "token_file cannot be read"),
            (new | {"token_file": new["cert_file"]}, "one line"),
            (login, "removing web.cert_file needs a restart"),
        ]:
            with pytest.raises(ValueError, match=complaint):
                access.replace(load(web=wrong))
            assert ask(url, "/metrics", BEARER, trusted=old["cert_file"]).status == 200
        access.replace(load(web=login | new))
        assert url.startswith("https://")
        assert ask(url, "/metrics", BEARER, trusted=new["cert_file"]).status == 401
        logged_in = ask(url, "/", form="token=another", trusted=new["cert_file"])
        assert "Secure" in logged_in.headers["Set-Cookie"]
        with pytest.raises(ssl.SSLCertVerificationError):
            ask(url, "/-/healthy", trusted=old["cert_file"])


def test_a_token_that_is_written_in_place_of_its_file_is_not_shown():
    with pytest.raises(ValueError, match="token_file cannot be read") as caught:
        Access(load(web={"token_file": TOKEN}))
    assert TOKEN not in str(caught.value)
