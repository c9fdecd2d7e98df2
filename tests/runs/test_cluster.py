"""Runs on real `dask scheduler` and `dask worker` processes, and what happens when they die."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import dask.config
import psutil
import pytest

from ffiec_tobit.cluster import installation
from ffiec_tobit.cluster.dispatch import Dispatcher
from ffiec_tobit.core.errors import ClusterError
from ffiec_tobit.results.reader import Run
from ffiec_tobit.runs.engine import run_grid
from tests.runs.certificates import tls_config
from tests.runs.processes import running_cluster, wait_for
from tests.runs.toy import RESULT_TABLES, Toy, fits_begun, toy_grid, two_models

SIZES = tuple(range(20, 26))
ROOT = Path(__file__).parents[2]

# No `if __name__ == "__main__"`: a plain script must work too.
SCRIPT = """
import sys
from functools import partial
from ffiec_tobit.cli.failures import exit_code
from ffiec_tobit.cli.fitting import execute
from ffiec_tobit.runs.engine import run_grid
from tests.runs.toy import Toy, toy_grid, two_models

out, control, *address = sys.argv[1:]
if address:
    settings = {"scheduler": address[0], "models": two_models(control)}
else:
    settings = {"workers": 1, "models": {"toy": Toy(control)}}
start = partial(run_grid, toy_grid(range(20, 26)), out)
sys.exit(exit_code(partial(execute, start, **settings), "toy", False, False))
"""


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("one_worker")
    run = run_grid(toy_grid(SIZES), out, models=two_models(""), scheduler=client)
    assert run.scores.height == 2 * len(SIZES)
    return run


def assert_same_bits(run, reference):
    for table in RESULT_TABLES:
        files = [sorted((each.path / table).glob("toy.*")) for each in (run, reference)]
        contents = [[file.read_bytes() for file in side] for side in files]
        assert len(contents[0]) == 2 * len(SIZES)
        assert contents[0] == contents[1]


def holder_of(size, control):
    """The process id of the worker that has begun the fit of this size, once there is one."""
    return wait_for(lambda: dict(fits_begun(control)).get(size))


@contextmanager
def script(tmp_path, *arguments):
    (tmp_path / "script.py").write_text(SCRIPT)
    search_path = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py", *arguments],
        env=os.environ | {"PYTHONPATH": search_path},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_two_workers_over_tls_then_one_killed_give_the_same_bits(tmp_path, control, one_worker):
    config = tls_config(tmp_path)
    (tmp_path / "dask.json").write_text(json.dumps(config))
    environment = {"DASK_CONFIG": str(tmp_path / "dask.json")}
    with (
        ThreadPoolExecutor(1) as background,
        running_cluster(tmp_path / "cluster", environment=environment) as cluster,
        dask.config.set(dask.config.merge(dask.config.config, config)),
    ):

        def start_run(name):
            settings = {"models": two_models(control), "scheduler": cluster.file}
            return background.submit(run_grid, toy_grid(SIZES), tmp_path / name, **settings)

        assert cluster.address.startswith("tls://127.0.0.1:")
        # The run starts without workers. The first is held up, so that the second must be used.
        (control / "hold-25").touch()
        running = start_run("two")
        workers = [cluster.start_worker()]
        holder_of(25, control)
        workers.append(cluster.start_worker())
        wait_for(lambda: len({pid for _, pid in fits_begun(control)}) == 2)
        (control / "hold-25").unlink()
        assert running.result().fits["worker"].n_unique() == 2
        assert_same_bits(running.result(), one_worker)

        (control / "log").unlink()
        (control / "hold-23").touch()
        running = start_run("killed")
        victim = {process.pid: process for process in workers}[holder_of(23, control)]
        victim.kill()
        victim.wait()
        (control / "hold-23").unlink()
        assert_same_bits(running.result(), one_worker)
        assert [size for size, _ in fits_begun(control)].count(23) == 2


def test_a_killed_client_resumes_to_the_same_bits(tmp_path, control, cluster, client, one_worker):
    out, hold = tmp_path / "run", control / "hold-22"
    hold.touch()
    try:
        with script(tmp_path, out, control, cluster.address) as process:
            holder_of(22, control)
            wait_for(lambda: Run(out).fits.height >= 3)
            process.kill()
    finally:
        hold.unlink()
    kept = Run(out).fits.height
    run = run_grid(toy_grid(SIZES), out, models=two_models(control), scheduler=client)
    assert run.record["counts"]["reused"] == kept < run.fits.height
    assert_same_bits(run, one_worker)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_local_cluster_and_keeps_what_is_finished(tmp_path, control, stop):
    out = tmp_path / "run"
    (control / "hold-23").touch()
    with script(tmp_path, out, control) as process:
        holder_of(23, control)
        wait_for(lambda: Run(out).fits.height >= 2)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        sockets = [each for member in family for each in member.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

        os.killpg(process.pid, stop)
        # The fit is held for ever, so this would time out if the run waited for it.
        messages = process.communicate(timeout=60)[1]
        assert process.returncode == 130
    assert "repeat the command" in messages
    assert "Traceback" not in messages
    assert Run(out).record["status"] == "stopped"
    kept = set(Run(out).scores["start"])
    assert len(kept) >= 2 and "23" not in kept


def test_only_the_fit_that_kills_its_workers_fails(tmp_path, control):
    (control / "die-22").touch()
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        run = run_grid(toy_grid(), tmp_path / "run", models={"toy": Toy(str(control))}, workers=1)
    assert run.fits["status"].to_list() == ["ok", "ok", "failed"]
    assert "died" in run.fits["message"][2]


def test_a_worker_with_other_code_is_refused(tmp_path, client, control, monkeypatch):
    monkeypatch.setattr(installation, "_installed_code", lambda modules: "0.0.1")
    settings = {"models": {"toy": Toy(str(control))}, "scheduler": client}
    with pytest.raises(ClusterError, match=r"worker tcp://127\.0\.0\.1.* has ffiec-tobit 0\.0\.1"):
        run_grid(toy_grid(), tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()

    # As if it had joined after the check.
    monkeypatch.setattr(Dispatcher, "check_installations", lambda self: None)
    with pytest.raises(ClusterError, match="cannot take these fits"):
        run_grid(toy_grid(), tmp_path / "run", **settings)
    assert not fits_begun(control)


def test_dasks_configuration_names_the_scheduler(tmp_path, cluster, client):
    with dask.config.set({"scheduler-address": cluster.address}):
        run = run_grid(toy_grid((20,)), tmp_path, models={"toy": Toy()})
    assert run.fits["worker"].to_list() == list(client.nthreads())


def test_workers_use_one_thread_for_linear_algebra(client, one_worker):
    def threads():
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info()}

    assert client.submit(threads).result() == {1}


def test_an_unreachable_scheduler_is_an_error(tmp_path):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"Cannot reach a Dask scheduler at {address}"):
            run_grid(toy_grid(), tmp_path / "run", models={"toy": Toy()}, scheduler=address)
    with pytest.raises(ClusterError, match="--scheduler-file"):
        run_grid(toy_grid(), tmp_path / "run", models={"toy": Toy()}, scheduler=tmp_path / "none")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_scheduler_is_an_error(tmp_path, fate):
    with running_cluster(tmp_path / "cluster") as cluster, ExitStack() as stack:

        def strike(progress):
            if progress.stage == "fitting":
                stack.enter_context(dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}))
                cluster.scheduler.send_signal(fate)

        settings = {"models": {"toy": Toy()}, "scheduler": cluster.address, "progress": strike}
        with pytest.raises(ClusterError, match="was lost"):
            run_grid(toy_grid(), tmp_path / "run", **settings)
    assert Run(tmp_path / "run").fits.is_empty()
