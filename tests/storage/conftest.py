import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ffiec_tobit.storage import lease, s3_bucket
from tests.storage.faulty_link import FaultyLink
from tests.storage.s3_server import KEY, SECRET


class FixedReply(BaseHTTPRequestHandler):
    def reply(self):
        status, code = self.server.reply
        body = f"<Error><Code>{code}</Code><AWSAccessKeyId>{KEY}</AWSAccessKeyId></Error>"
        body = (code if status == 200 else body).encode()
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = reply


@pytest.fixture
def server(monkeypatch):
    """A loopback server that gives its `reply` to all, and is the only endpoint of S3.

    The reply is a status with an error's code, or 200 with a body.
    """
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with ThreadingHTTPServer(("127.0.0.1", 0), FixedReply) as server:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setitem(s3_bucket._RETRIES, "max_retries", 0)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def link(s3, s3_server, monkeypatch):
    proxy = FaultyLink(s3_server.ports["-s3.port"])
    monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
    monkeypatch.setitem(s3_bucket._RETRIES, "max_retries", 1)
    monkeypatch.setattr(lease, "SECONDS_BETWEEN_RENEWALS", 0.2)
    yield proxy
    proxy.close()
