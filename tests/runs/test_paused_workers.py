"""Workers of the user's own cluster that Dask pauses, because they are over their memory limit."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

import cloudpickle
import numpy as np
import psutil
import pytest
from distributed import Client

from ffiec_tobit.cluster import pauses
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.core.errors import ClusterError
from ffiec_tobit.core.progress.time_left import PlannedFit
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from tests.runs.processes import running_cluster, wait_for
from tests.runs.toy import Toy, fits_begun, toy_grid

cloudpickle.register_pickle_by_value(sys.modules[__name__])

SIZES = tuple(range(20, 26))


class Workers:
    """Two workers, `a` and `b`, whose threshold for a pause can be moved."""

    def __init__(self, client):
        self.client = client
        self.addresses = {each["name"]: address for address, each in self._known().items()}

    def _known(self):
        return self.client.scheduler_info()["workers"]

    def pause_above(self, name, n_bytes):
        def move(dask_worker):
            manager = dask_worker.memory_manager
            manager.memory_pause_fraction = n_bytes / manager.memory_limit

        self.client.run(move, workers=[self.addresses[name]])

    def pause(self, *names):
        for name in names:
            self.pause_above(name, 1)
            self._wait_until(name, "paused")

    def resume(self, *names):
        for name in names:
            self.pause_above(name, 2**32)
            self._wait_until(name, "running")

    def _wait_until(self, name, status):
        wait_for(lambda: self._known()[self.addresses[name]]["status"] == status)

    def queued_on(self, name):
        return self.client.processing()[self.addresses[name]]


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    # Without stealing, it is certain that no task moves unless the run moves it.
    environment = {"DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING": "False"}
    with running_cluster(tmp_path_factory.mktemp("paused"), environment=environment) as cluster:
        for name in "ab":
            cluster.start_worker("--name", name, "--memory-limit", "2GiB")
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
            yield Workers(client)


@pytest.fixture
def workers(two_workers):
    two_workers.resume("a", "b")
    return two_workers


@pytest.fixture
def background():
    pool = ThreadPoolExecutor(1)
    yield pool.submit
    pool.shutdown(wait=False)  # A run that waits for ever ends with its cluster.


@pytest.fixture
def start(workers, background, tmp_path, control):
    def start(sizes=SIZES, model=None, **settings):
        settings |= {"models": {"toy": model or Toy(str(control))}, "scheduler": workers.client}
        return background(run_grid, toy_grid(sizes), tmp_path / "run", **settings)

    return start


def test_fits_that_wait_on_a_paused_worker_move_to_another(workers, start, control):
    seen = set()

    def watch(progress):
        seen.update((each.name, each.is_paused, len(each.running)) for each in progress.workers)

    (control / "hold-25").touch()
    workers.pause("b")
    running = start(progress=watch)
    wait_for(lambda: ("a", False, 1) in seen and len(workers.queued_on("a")) > 1)
    workers.pause("a")
    workers.resume("b")
    wait_for(lambda: len(fits_begun(control)) == len(SIZES) and ("a", True, 1) in seen, 120)
    (control / "hold-25").unlink()
    fits = running.result(120).fits.sort("start")
    assert fits["worker"].to_list() == [workers.addresses[name] for name in "bbbbba"]
    assert len(fits_begun(control)) == len(SIZES)


@dataclass(frozen=True)
class Echo:
    """A task that returns its worker and the shared data."""

    key: str
    sample_key = "sample"
    shared = ("history",)
    has_own_code = False

    def run(self, data, worker, shared):
        return worker, *shared


def echo(dispatcher, *keys):
    planned = {key: PlannedFit(key, key, "echo", 1.0) for key in keys}
    finished = dispatcher.run([Echo(key) for key in keys], planned, lambda _: None)
    return [outcome for _, outcome, _ in finished]


def test_data_that_only_a_paused_worker_holds_reach_the_others(workers, background):
    planned, ready = {key: PlannedFit(key, key, "echo", 1.0) for key in "xyz"}, {"x"}
    with closing(Dispatcher(workers.client, [], str.encode)) as dispatcher:
        workers.pause("b")
        finished = dispatcher.run(list(map(Echo, "xyz")), planned, len, lambda t: t.key in ready)
        assert next(finished)[1] == (workers.addresses["a"], b"history")
        workers.pause("a")
        workers.resume("b")
        ready.update("yz")
        outcomes = [outcome for _, outcome, _ in background(list, finished).result(120)]
    assert outcomes == [(workers.addresses["b"], b"history")] * 2


def test_data_that_wait_on_a_paused_worker_are_sent_again(workers, background, control):
    def other_work():
        (control / "begun").touch()
        while not (control / "end").exists():
            time.sleep(0.02)
        return "unharmed"

    workers.pause("b")
    theirs = workers.client.submit(other_work)
    wait_for((control / "begun").exists)
    with closing(Dispatcher(workers.client, [], str.encode)) as dispatcher:
        running = background(echo, dispatcher, "x", "y")
        wait_for(lambda: len(workers.queued_on("a")) == 2)
        workers.pause("a")
        (control / "end").touch()
        workers.resume("b")
        assert running.result(120) == [(workers.addresses["b"], b"history")] * 2
    assert theirs.result() == "unharmed"


def test_a_run_stops_once_no_worker_can_go_on(workers, start, control, tmp_path, monkeypatch):
    monkeypatch.setattr(pauses, "SECONDS_TO_RESUME", 0.5)
    updates = []
    (control / "hold-25").touch()
    workers.pause("b")
    running = start(progress=updates.append)
    wait_for(lambda: fits_begun(control))
    workers.pause("a")
    # While a fit goes on, the pause may yet end with it.
    enough = len(updates) + 4
    wait_for(lambda: len(updates) >= enough or running.done())
    (control / "hold-25").unlink()
    message = r"worker [ab] \(tcp://127.* limit is 2\.00 GiB\. All 2 .*--memory-limit"
    with pytest.raises(ClusterError, match=message):
        running.result(120)
    stopped = Run(tmp_path / "run")
    assert (stopped.record["status"], stopped.fits["start"].to_list()) == ("stopped", ["25"])


def test_a_pause_that_passes_does_no_harm(workers, start, control):
    updates = []
    workers.pause("a", "b")
    running = start(progress=lambda progress: updates.append(len(progress.workers)))
    wait_for(lambda: updates.count(2) >= 2)
    workers.resume("a")
    assert running.result(120).fits["status"].to_list() == ["ok"] * len(SIZES)
    assert len(fits_begun(control)) == len(SIZES)


def test_a_cluster_without_workers_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(pauses, "SECONDS_TO_RESUME", 0)
    stages = []

    def watch(progress):
        stages.append(progress.stage)
        if stages.count("fitting") == 3:
            raise KeyboardInterrupt

    with running_cluster(tmp_path / "cluster") as cluster, pytest.raises(KeyboardInterrupt):
        settings = {"models": {"toy": Toy()}, "scheduler": cluster.address, "progress": watch}
        run_grid(toy_grid(), tmp_path / "run", **settings)


@dataclass(frozen=True)
class Wasteful(Toy):
    def fit(self, panel, rng):
        # The few arrays that stay keep glibc from handing back the 180 MiB between them.
        arrays = [np.ones(2**17) for _ in range(200)]
        vars(sys).setdefault("kept_by_a_test", []).extend(arrays[9::10])
        time.sleep(0.5)
        del arrays
        return Toy.fit(self, panel, rng)


@pytest.mark.skipif(sys.platform != "linux", reason="Only glibc is told to keep freed memory.")
def test_memory_that_a_fit_has_freed_does_not_keep_a_worker_paused(workers, start):
    workers.pause("b")
    start([20]).result(120)  # This loads the libraries.
    used = workers.client.run(lambda: psutil.Process().memory_info().rss)
    workers.pause_above("a", used[workers.addresses["a"]] + 100 * 2**20)
    assert start([21, 22], Wasteful()).result(120).fits["status"].to_list() == ["ok", "ok"]
