"""Writes that survive a killed process or a power cut."""

import os
from contextlib import suppress
from pathlib import Path


def write_atomically(path: Path, content: bytes, *, scratch: Path | None = None) -> None:
    """Replace a file in one step, so that a reader finds the old content or the new.

    The content waits in a hidden file beside it. Give `scratch`, a folder on the same disk, where
    even a killed writer must leave no stray file.
    """
    partial = (scratch or path.parent) / f".{path.name}.{os.getpid()}.partial"
    try:
        write_durably(partial, content)
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def write_durably(path: Path, content: bytes) -> None:
    """Write a file that nobody reads yet, and its folder if need be, through to the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def sync_folder(folder: Path) -> None:
    """Put the names in a folder on the disk, as after a rename."""
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
