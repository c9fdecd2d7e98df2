"""Find or start a Dask cluster. `distributed` loads slowly, so only a run that has one loads it."""

from __future__ import annotations

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from pathlib import Path
from typing import TYPE_CHECKING

import dask.config
from dask.system import CPU_COUNT

from ffiec_tobit.cluster.worker import THREAD_CAPS
from ffiec_tobit.core.errors import ClusterError, InputError
from ffiec_tobit.core.settings import RunSettings
from ffiec_tobit.storage.documents import parse_json

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # By default a worker is given up for good if it is down again 15 seconds after it died.
    "distributed.deploy.lost-worker-timeout": "365 days",
}


def existing_scheduler(settings: RunSettings) -> Client | str | Path | None:
    """Return the scheduler that the settings name, or else Dask's own configuration."""
    if settings.workers is not None or settings.scheduler is not None:
        return settings.scheduler
    if address := dask.config.get("scheduler-address", None):
        return address
    file = dask.config.get("scheduler-file", None)
    return Path(file) if file else None


@contextmanager
def connect(scheduler: Client | str | Path) -> Iterator[Client]:
    """Yield a client of an existing cluster. One that the user made is left open."""
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    if not isinstance(scheduler, str | Path):
        raise InputError(
            f"A scheduler is an address, a scheduler file or a distributed.Client, not a "
            f"{type(scheduler).__name__}. For a cluster object, pass Client(cluster)."
        )
    is_file = isinstance(scheduler, Path) or ":" not in scheduler or Path(scheduler).is_file()
    address = _address_in(Path(scheduler)) if is_file else scheduler
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address} ({str(error).rstrip('.')}). Check the "
            "address, that the scheduler is running and, for tls://, the certificates in Dask's "
            "configuration."
        ) from None
    try:
        yield client
    finally:
        with suppress(TimeoutError):
            client.close(timeout=2)


def count_workers(asked: int | None, n_tasks: int) -> int:
    """By default there is one for each core, and there are never more than tasks."""
    return min(asked or CPU_COUNT, n_tasks)


@contextmanager
def local_cluster(workers: int | None, n_tasks: int) -> Iterator[Client]:
    """Start single-threaded worker processes that only this machine can reach."""
    from distributed import Client, LocalCluster

    with dask.config.set(_LOCAL_CONFIG), _script_hidden_from_workers(), ExitStack() as stack:
        with _ctrl_c_hidden_from_workers():
            cluster = LocalCluster(
                n_workers=count_workers(workers, n_tasks),
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                # Dask cannot spill a fit's memory, so a limit would only pause a worker for ever.
                memory_limit=None,
                silence_logs=logging.CRITICAL,
                env=THREAD_CAPS,
            )
            stack.enter_context(cluster)
        with Client(cluster, set_as_default=False) as client:
            try:
                yield client
            except BaseException:
                _kill_workers(cluster)
                raise


def _kill_workers(cluster: LocalCluster) -> None:
    """End the workers at once. Closing would wait for fits whose results nobody will collect."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # or it would start the worker again
        if nanny.pid:
            with suppress(OSError):
                os.kill(nanny.pid, signal.SIGTERM)


@contextmanager
def _ctrl_c_hidden_from_workers() -> Iterator[None]:
    """Block Ctrl-C for the threads and processes that are started within.

    A terminal interrupts the workers too, and each would print a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _script_hidden_from_workers() -> Iterator[None]:
    """Spare scripts the `if __name__ == "__main__"` guard.

    A spawned process runs its parent's main module again, unless that is named `__main__`.
    """
    main = sys.modules["__main__"]
    spec = vars(main).get("__spec__")
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


def _address_in(file: Path) -> str:
    """Return the address in a scheduler file. Dask would wait for ever for a missing one."""
    try:
        return parse_json(file.read_bytes())["address"]
    except (OSError, ValueError, KeyError, TypeError):
        raise ClusterError(
            f"{file} is neither an address like tcp://host:8786 nor a file written by "
            "`dask scheduler --scheduler-file`. Start the scheduler first, and check the name."
        ) from None
