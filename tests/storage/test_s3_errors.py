"""The messages for a server's refusals, from a loopback server that gives one fixed reply."""

import ssl
import traceback

import pytest

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.storage.s3_path import S3Path
from tests.runs.certificates import tls_config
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


def test_an_untrusted_certificate_is_named(server, monkeypatch, tmp_path):
    tls_config(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cluster.pem")
    server.get_request = lambda: (context.wrap_socket(server.socket.accept()[0], True), None)
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"https://127.0.0.1:{server.server_port}")
    with pytest.raises(StorageError, match="set AWS_CA_BUNDLE"):
        FILE.read_bytes()
