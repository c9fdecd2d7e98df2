"""One writer at a time. Readers need no lock."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from ffiec_tobit.errors import InputError

LOCK = ".lock"


@contextmanager
def writer_lock(store: Path) -> Iterator[None]:
    """Create the folder if need be, and hold it. A thread that holds it may take it again.

    The operating system holds the lock, so a writer that is killed leaves none behind.
    """
    if store.exists() and not store.is_dir():
        raise InputError(f"{store} is a file. Name a folder for the store.")
    store.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(store.resolve() / LOCK, timeout=0, is_singleton=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another process is updating the store {store}. Try again when it has finished."
        ) from None
    try:
        yield
    finally:
        lock.release()
