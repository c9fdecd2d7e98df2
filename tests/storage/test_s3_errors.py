"""The messages for a server's refusals, from a loopback server that gives one fixed reply."""

import re
import ssl
import traceback

import pytest

from ffiec_tobit.core.errors import StorageError
from ffiec_tobit.storage import s3_settings
from ffiec_tobit.storage.s3_path import S3Path
from tests.runs.certificates import tls_config
from tests.storage.s3_server import KEY

FILE = S3Path("banks", "store/file")
REQUESTS = {"list": FILE.files, "read": FILE.read_bytes, "write": lambda: FILE.write_bytes(b"")}
LISTING = (
    "<ListBucketResult><Contents><Key>{}</Key><Size>1</Size>"
    "<LastModified>2020-01-01T00:00:00Z</LastModified></Contents></ListBucketResult>"
)


@pytest.mark.parametrize("request_name", REQUESTS)
@pytest.mark.parametrize(
    ("status", "code", "cause"),
    [
        (301, "PermanentRedirect", "another region"),
        (400, "AuthorizationHeaderMalformed", "another region"),
        (400, "ExpiredToken", "have expired.*log in again"),
        (400, "TokenRefreshRequired", "have expired.*log in again"),
        (400, "InvalidToken", r"refused access \(InvalidToken\)"),
        (403, "RequestTimeTooSkewed", "clock is too far.*set the clock"),
        (400, "RequestTimeout", "stalled.*check the network"),
        (408, "", "stalled.*check the network"),
        (403, "InvalidAccessKeyId", r"refused access \(InvalidAccessKeyId\)"),
        (404, "NoSuchBucket", "no such bucket"),
        (503, "SlowDown", "answered SlowDown"),
        (502, "", "answered 502"),
    ],
)
def test_a_refusal_names_its_cause_and_no_key(server, request_name, status, code, cause):
    server.reply = status, code
    with pytest.raises(StorageError, match=cause) as refusal:
        REQUESTS[request_name]()
    assert KEY not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize(
    ("status", "code", "cause"),
    [
        (301, "", "another region"),
        (403, "", r"refused access \(no reason given\)"),
        (400, "ExpiredToken", "have expired"),
        (403, "RequestTimeTooSkewed", "clock"),
        (400, "RequestTimeout", "stalled"),
    ],
)
def test_a_refusal_of_head_names_its_cause_though_it_has_no_body(server, status, code, cause):
    server.reply = status, code
    with pytest.raises(StorageError, match=cause) as refusal:
        FILE.is_file()
    assert KEY not in "".join(traceback.format_exception(refusal.value))


def test_a_login_that_cannot_be_renewed_is_named(server, monkeypatch):
    def renew(_):
        raise RuntimeError(f"The session of {KEY} has ended")

    monkeypatch.setattr(s3_settings, "_current_keys", renew)
    with pytest.raises(StorageError, match="log in again") as refusal:
        FILE.read_bytes()
    assert KEY not in "".join(traceback.format_exception(refusal.value))


@pytest.mark.parametrize("listing", [FILE.files, FILE.is_dir, lambda: list(FILE.iterdir())])
@pytest.mark.parametrize(
    ("sent", "shown"),
    [
        ("store//x.csv", "store//x.csv"),
        ("store/./x.csv", "store/./x.csv"),
        ("store/../é [1].csv", "store/../é [1].csv"),
        ("store/a&#10;b", r"store/a\nb"),
        ("store/a&#x1b;b", r"store/a\u{1b}b"),
    ],
)
def test_a_key_that_stops_a_listing_is_named(server, listing, sent, shown):
    server.reply = 200, LISTING.format(sent)
    with pytest.raises(StorageError, match=re.escape(f'the key "{shown}"') + ".*Rename or delete"):
        listing()


def test_a_subfolder_with_no_name_is_named(server):
    folder = "<CommonPrefixes><Prefix>store//</Prefix></CommonPrefixes>"
    server.reply = 200, f"<ListBucketResult>{folder}</ListBucketResult>"
    with pytest.raises(StorageError, match='the key "store//"'):
        list(FILE.parent.iterdir())


def test_a_key_that_xml_cannot_hold_is_suspected(server):
    server.reply = 200, LISTING.format("store/a&#0;b")
    with pytest.raises(StorageError, match="rename any key there that holds a control character"):
        FILE.files()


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
