import ssl
import subprocess

from connectors.credentials import tls_context


def test_a_home_made_authority_is_trusted_where_python_is_strict(tmp_path, monkeypatch):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout key -out ca"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    create = ssl.create_default_context

    def as_from_python_3_13(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    assert tls_context("", None).verify_flags & ssl.VERIFY_X509_STRICT
    context = tls_context("", tmp_path / "ca")
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
