"""A real S3 server on loopback: SeaweedFS, which must be on the PATH as `weed`."""

import json
import os
import shutil
import socket
import subprocess
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager

import pytest

from tests.runs.processes import wait_for

KEY, SECRET = "AKIATESTONLYKEY", "test-only-secret-7d1f"
BUCKET = "banks"
_PORTS = [
    f"-{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")
]


def _free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


class S3Server:
    def __init__(self, folder):
        self.folder = folder
        self.ports = dict(zip(_PORTS, _free_ports(len(_PORTS)), strict=True))
        self.endpoint = f"http://127.0.0.1:{self.ports['-s3.port']}"
        self.environment = {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        keys = [{"accessKey": KEY, "secretKey": SECRET}]
        user = {"name": "tests", "credentials": keys, "actions": ["Admin", "Read", "Write", "List"]}
        (folder / "users.json").write_text(json.dumps({"identities": [user]}))

    def start(self):
        flags = [
            *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=.", "-master.telemetry=false"),
            *("-s3", "-s3.config=users.json", "-s3.port.iceberg=0", "-volume.preStopSeconds=0"),
            *("-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock", "-volume.max=40"),
            *("-master.volumeSizeLimitMB=256", "-master.peers=none"),
            "-volume.minFreeSpace=0",
            *(f"{flag}={port}" for flag, port in self.ports.items()),
        ]
        with (self.folder / "weed.log").open("a") as log:
            self.process = subprocess.Popen(
                ["weed", "server", *flags], cwd=self.folder, stdout=log, stderr=log, env=_plain()
            )
        wait_for(self._takes_files, 120)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _takes_files(self):
        assert self.process.poll() is None, (self.folder / "weed.log").read_text()[-2000:]
        url = f"http://127.0.0.1:{self.ports['-filer.port']}/buckets/{BUCKET}/ready"
        # A new server takes 15 s to make room for a bucket, and that wait belongs here.
        room = f"http://127.0.0.1:{self.ports['-master.port']}/vol/grow?collection={BUCKET}&count=1"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            socket.create_connection(("127.0.0.1", self.ports["-s3.port"])).close()
            direct.open(urllib.request.Request(url, b"yes", method="PUT"), timeout=20).close()
            direct.open(room, timeout=20).close()
        except OSError:
            return False
        return True


def _plain():
    return {"PATH": os.environ["PATH"]}


@contextmanager
def running_s3_server(folder):
    folder.mkdir(exist_ok=True)
    server = S3Server(folder)
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    if not shutil.which("weed"):
        pytest.skip("there is no S3 server to test with: put SeaweedFS's `weed` on the PATH")
    with running_s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    """The URL of an empty folder, with the environment set to reach it and nothing else."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    return f"s3://{BUCKET}/{uuid.uuid4().hex[:8]}"
