"""Real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


class Cluster:
    def __init__(self, folder, environment):
        self.folder = folder
        self.environment = os.environ | environment
        self.file = folder / "scheduler.json"
        self.processes = []

    def start_scheduler(self, *flags):
        self.scheduler = self._dask("scheduler", "--port", "0", *flags)
        wait_for(lambda: self.file.exists() and self.file.read_text().rstrip().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def start_worker(self, *flags):
        return self._dask("worker", "--nthreads", "1", "--no-nanny", *flags)

    def _dask(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [*command, "--scheduler-file", self.file],
                cwd=self.folder,
                env=self.environment,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process


@contextmanager
def running_cluster(folder, *scheduler_flags, environment=None):
    folder.mkdir(exist_ok=True)
    cluster = Cluster(folder, environment or {})
    try:
        cluster.start_scheduler(*scheduler_flags)
        yield cluster
    finally:
        for process in cluster.processes:
            process.kill()
            process.wait()
