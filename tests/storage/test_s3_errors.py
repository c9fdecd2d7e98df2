"""The messages for a server's refusals, from a loopback server that gives one fixed reply."""

import ssl
import traceback
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.storage.s3_path import S3Path
from tests.storage.s3_server import KEY

FILE = S3Path("banks", "store/file")
REQUESTS = {"list": FILE.files, "read": FILE.read_bytes, "write": lambda: FILE.write_bytes(b"")}


@pytest.mark.parametrize("request_name", REQUESTS)
@pytest.mark.parametrize(
    ("status", "code", "cause"),
    [
        (301, "PermanentRedirect", "another region"),
        (400, "AuthorizationHeaderMalformed", "another region"),
        (400, "ExpiredToken", r"refused access \(ExpiredToken\)"),
        (403, "InvalidAccessKeyId", r"refused access \(InvalidAccessKeyId\)"),
        (404, "NoSuchBucket", "no such bucket"),
        (503, "SlowDown", "answered SlowDown"),
    ],
)
def test_a_refusal_names_its_cause_and_no_key(server, request_name, status, code, cause):
    server.reply = status, code
    with pytest.raises(StorageError, match=cause) as refusal:
        REQUESTS[request_name]()
    assert KEY not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(("status", "cause"), [(301, "another region"), (403, "refused access")])
def test_a_refusal_with_no_body_names_its_cause(server, status, cause):
    server.reply = status, None
    with pytest.raises(StorageError, match=cause):
        FILE.is_file()


def test_a_variable_that_obstore_cannot_read_is_refused(server, monkeypatch):
    monkeypatch.setenv("AWS_SKIP_SIGNATURE", "perhaps")
    with pytest.raises(StorageError, match="AWS_ variables is not valid"):
        FILE.read_bytes()


def test_a_name_that_s3_cannot_hold_is_refused(server):
    with pytest.raises(StorageError, match="name is not valid"):
        S3Path("banks", "a\tb").read_bytes()


def self_signed_certificate():
    """Return a private key and its certificate, in PEM."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=127.0.0.1")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(1))
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return private + builder.sign(key, hashes.SHA256()).public_bytes(pem)


def test_an_untrusted_certificate_is_named(server, monkeypatch, tmp_path):
    (tmp_path / "server.pem").write_bytes(self_signed_certificate())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem")
    server.get_request = lambda: (context.wrap_socket(server.socket.accept()[0], True), None)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(StorageError, match="set AWS_CA_BUNDLE"):
        FILE.read_bytes()
