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


def remove_partial_files(folder: Path) -> None:
    """Delete what killed writers left, at any depth. The caller must be the only writer."""
    for partial in folder.rglob(".*.[0-9]*.partial"):
        with suppress(OSError):
            partial.unlink()


def replace_link(incoming: Path, link: Path) -> None:
    """Put a link or a folder in the place of `link`, in one step where the system can.

    Windows cannot rename over a link to a folder, and no system can rename a folder over a link.
    Then the name is absent for a moment.
    """
    try:
        incoming.replace(link)
    except (PermissionError, FileExistsError, IsADirectoryError, NotADirectoryError):
        if not link.is_symlink():
            raise
        link.unlink()
        incoming.replace(link)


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
