"""Locks that give a folder one writer at a time. Readers need no lock."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import filelock

from ffiec_tobit.core.errors import ConflictError, InputError
from ffiec_tobit.core.interrupts import sigterm_as_ctrl_c
from ffiec_tobit.storage.lease import leased
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.s3_path import S3Path

LOCK, LEASE = ".lock", ".lease"


@contextmanager
def hold_folder(
    folder: Location, if_taken: str, *, reentrant: bool = False
) -> Iterator[Callable[[], None]]:
    """Create the folder if need be, and be its only writer, or refuse with the message `if_taken`.

    On a disk the operating system holds the lock, so a writer that is killed leaves none behind.
    If it is `reentrant`, the thread that holds it may take it again. In S3 it is a lease, and the
    function that this yields raises once that is lost. Meanwhile SIGTERM acts as Ctrl-C, so that
    the writer can clean up.
    """
    if isinstance(folder, S3Path):
        with leased(folder / LEASE, if_taken) as lease, sigterm_as_ctrl_c():
            yield lease.confirm
        return
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.resolve() / LOCK, timeout=0, is_singleton=reentrant)
    try:
        held = lock.acquire()
    except filelock.Timeout:
        raise ConflictError(if_taken) from None
    with held, sigterm_as_ctrl_c():
        yield lambda: None


@contextmanager
def writer_lock(store: Location) -> Iterator[Callable[[], None]]:
    """Lock a store for writing. On a disk it is reentrant, as a refresh runs an ingest."""
    if store.exists() and not store.is_dir():
        raise InputError(f"{store} is a file. Name a folder for the store.")
    if_taken = f"Another process is updating the store {store}. Try again when it has finished."
    with hold_folder(store, if_taken, reentrant=True) as confirm:
        yield confirm
