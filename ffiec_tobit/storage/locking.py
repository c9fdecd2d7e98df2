"""One writer of a folder at a time. Readers need no lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from ffiec_tobit.errors import InputError
from ffiec_tobit.interrupts import sigterm_as_ctrl_c

LOCK = ".lock"


@contextmanager
def hold_folder(folder: Path, if_taken: str, *, reentrant: bool = False) -> Iterator[None]:
    """Create the folder if need be, and be its only writer, or refuse with the message `if_taken`.

    The operating system holds the lock, so a writer that is killed leaves none behind. If it is
    `reentrant`, the thread that holds it may take it again. Meanwhile SIGTERM acts as Ctrl-C, so
    that the writer can clean up.
    """
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.resolve() / LOCK, timeout=0, is_singleton=reentrant)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(if_taken) from None
    try:
        with sigterm_as_ctrl_c():
            yield
    finally:
        lock.release()


@contextmanager
def writer_lock(store: Path) -> Iterator[None]:
    """Hold a store. A refresh holds it while the ingest within takes it again."""
    if store.exists() and not store.is_dir():
        raise InputError(f"{store} is a file. Name a folder for the store.")
    if_taken = f"Another process is updating the store {store}. Try again when it has finished."
    with hold_folder(store, if_taken, reentrant=True):
        yield
