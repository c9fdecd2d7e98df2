"""Writes that survive a killed process or a power cut."""

import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import cast

from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each
from ffiec_tobit.storage.s3_path import S3Path


def write_atomically(path: Location, content: bytes, *, scratch: Location | None = None) -> None:
    """Replace a file in one step, so that a reader finds the old content or the new.

    The content is first written to a hidden file beside it. Where even a killed writer must leave
    no stray file there, give `scratch`, another folder on the same disk.
    """
    if isinstance(path, S3Path):
        path.write_bytes(content)
        return
    with replacing(path, scratch) as partial:
        write_durably(partial, content)


@contextmanager
def replacing(path: Path, scratch: Location | None = None) -> Iterator[Path]:
    """Give a hidden file to write, which then takes the place of `path`, or else is deleted."""
    folder = scratch if isinstance(scratch, Path) else path.parent
    partial = folder / f".{path.name}.{threading.get_native_id()}.partial"
    try:
        yield partial
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def move_file(file: Location, target: Location) -> None:
    """Move a file within one disk or bucket. In a bucket, a kill can leave it in both places."""
    if isinstance(file, Path):
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(cast(Path, target))
    else:
        file.bucket.move(file.key, cast(S3Path, target).key)


def replace_folder(place: Location, contents: Mapping[str, bytes], scratch: Location) -> None:
    """Make `place` a folder of just these files, of which the last marks it as complete.

    On a disk the folder is built in `scratch` and renamed. In a bucket the marker is deleted first
    and written last.
    """
    if isinstance(place, S3Path):
        *others, marker = contents
        (place / marker).unlink()
        remove_folder(place)
        files = {place / name: contents[name] for name in others}
        for_each(lambda file: file.write_bytes(files[file]), files)
        (place / marker).write_bytes(contents[marker])
        return
    staged, old = (cast(Path, scratch) / name for name in ("new", "old"))
    staging = {staged / name: content for name, content in contents.items()}
    for_each(lambda file: write_durably(file, staging[file]), staging, in_threads=True)
    place.parent.mkdir(parents=True, exist_ok=True)
    if place.exists():
        place.replace(old)
    staged.replace(place)
    sync_folder(place.parent)
    remove_folder(old)


def remove_folder(folder: Location) -> None:
    if isinstance(folder, S3Path):
        for_each(S3Path.unlink, folder.files().values())
    else:
        shutil.rmtree(folder, ignore_errors=True)


def remove_partial_files(folder: Location) -> None:
    """Delete what killed writers left, at any depth. The caller must be the only writer."""
    if isinstance(folder, S3Path):
        return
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
    """Write a file that nobody reads yet, creating its folder, and flush it to the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def sync_folder(folder: Path) -> None:
    """Flush a folder's entries to the disk, so that a rename survives a power cut."""
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
