"""A second copy of each manifest, by which the first is checked and restored.

A copy is compressed with gzip, whose checksum shows which of the two is the damaged one.
"""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from pathlib import Path

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import children, for_each
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.layout import MANIFEST, SNAPSHOTS, TABLES, snapshot_of_object, snapshot_path
from ffiec_tobit.store.manifest import Manifest, parse_manifest

_FOLDER = f"{SNAPSHOTS}/manifests"


def copy_path(store: Location, snapshot: int) -> Location:
    return store / _FOLDER / f"{snapshot:06}.json.gz"


def save_copy(store: Location, manifest: Manifest) -> None:
    content = gzip.compress(manifest.as_json(), compresslevel=1, mtime=0)
    write_atomically(copy_path(store, manifest.snapshot), content)


def damaged_manifests(store: Location) -> dict[Location, bytes]:
    """Return each manifest that is lost or differs from its copy, with the content of that."""
    copies = {
        int(file.name[:6]): file for file in children(store / _FOLDER, "[0-9]" * 6 + ".json.gz")
    }
    contents = dict(zip(copies, for_each(_decompressed, copies.values()), strict=True))
    places = {file: contents[n] for n, file in _manifests(store, sorted(copies)) if contents[n]}
    verdicts = for_each(lambda file: _is_damaged(file, places[file]), places)
    return {file: places[file] for file in compress(places, verdicts)}


def _manifests(store: Location, numbers: list[int]) -> Iterator[tuple[int, Location]]:
    """Yield the places of these snapshots' manifests. The last is taken for the current one."""
    tables = store / TABLES
    is_linked = isinstance(tables, Path) and (tables.is_symlink() or not tables.exists())
    for number in numbers if is_linked else numbers[:-1]:
        yield number, snapshot_path(store, number) / MANIFEST
    if numbers and not is_linked:
        # A later commit may have been killed before it made its copy.
        names = tables.files() if isinstance(tables, S3Path) else ()
        if all((snapshot_of_object(name) or 0) <= numbers[-1] for name in names):
            yield numbers[-1], tables / MANIFEST


def _decompressed(file: Location) -> bytes:
    with suppress(FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error):
        return gzip.decompress(file.read_bytes())
    return b""


def _is_damaged(file: Location, expected: bytes) -> bool:
    try:
        if (content := file.read_bytes()) == expected:
            return False
        found, copy = parse_manifest(content, file), parse_manifest(expected, file)
    except (FileNotFoundError, DamageError):
        return True
    if found.snapshot > copy.snapshot and file.parent.name == TABLES:
        return False
    if not (found.files and copy.files):  # Only in S3 does a manifest name its files.
        found = found.model_copy(update={"files": copy.files})
    return found != copy
