"""The search for files that do not match their checksums, and their restoration."""

import io
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.draft import Transaction
from ffiec_tobit.store.encoding import encode, fingerprint
from ffiec_tobit.store.manifest import Key, Partition
from ffiec_tobit.store.state_files import StateFiles
from ffiec_tobit.store.versions import Versions

_THREADS = 8


class StoredFile(NamedTuple):
    """One file, and the numbers of the versions that share it."""

    key: Key
    entry: Partition
    versions: list[int]


def stored_files(
    states: Mapping[int, StateFiles], keys: Collection[Key] | None = None
) -> list[StoredFile]:
    """Return these versions' files, each once, or only those of some partitions."""
    found: dict[object, StoredFile] = {}
    for number, state in states.items():
        folder, manifest = str(state.folder), state.manifest
        for key in manifest.partitions():
            if keys is None or key in keys:
                entry, name = manifest.tables[key[0]][key[1]], manifest.file_name(*key)
                place = f"{folder}/{name}"
                identity = _inode(place) if isinstance(state.folder, Path) else place
                file = found.setdefault((key, entry.sha256, identity), StoredFile(key, entry, []))
                file.versions.append(number)
    return list(found.values())


def damaged_among(
    files: list[StoredFile], states: Mapping[int, StateFiles], progress: StepCallback | None = None
) -> list[StoredFile]:
    def is_readable(file: StoredFile) -> bool:
        with suppress(OSError):
            return states[file.versions[-1]].intact(*file.key) is not None
        return False

    damaged, pool = [], ThreadPoolExecutor(_THREADS)
    try:
        verdicts = pool.map(is_readable, files)
        for done, (file, is_intact) in enumerate(zip(files, verdicts, strict=True), start=1):
            if not is_intact:
                damaged.append(file)
            if progress:
                progress(done, len(files), "hashed " + " ".join(file.key))
    finally:
        pool.shutdown(cancel_futures=True)
    return damaged


def restore_from_copies(store: Location, transaction: Transaction, keys: Collection[Key]) -> None:
    """Restore these partitions' damaged files from those of other versions with the same rows."""
    states = Versions(store).readable()
    files = stored_files(states, keys)
    damaged, intact = damaged_among(files, states), defaultdict(list)
    for file in files:
        if file not in damaged:
            intact[file.key].append(file)

    def copies(file: StoredFile) -> Iterator[bytes]:
        alike = [each for each in intact[file.key] if each.entry.rows == file.entry.rows]
        for each in sorted(alike, key=lambda each: each.entry.sha256 != file.entry.sha256):
            yield states[each.versions[-1]].path(*file.key).read_bytes()

    for file in damaged:
        restore(transaction, states, file, copies(file))


def restore(
    transaction: Transaction,
    states: Mapping[int, StateFiles],
    file: StoredFile,
    candidates: Iterable[bytes],
) -> bool:
    """Put a candidate that has a damaged file's rows in its place, and return whether one has."""
    table, partition = file.key
    contents = (_as_recorded(each, table, file.entry) for each in candidates)
    if (content := next(filter(None, contents), None)) is None:
        return False
    sharing = [states[number] for number in file.versions]
    transaction.restore([state.path(table, partition) for state in sharing], content)
    if (found := fingerprint(content))["sha256"] != file.entry.sha256:
        for state in sharing:
            entries = state.manifest.tables[table]
            entries[partition] = entries[partition].model_copy(update=found)
            transaction.amend(state)
    return True


def _as_recorded(content: bytes, table: str, entry: Partition) -> bytes | None:
    """Return a file if a digest proves that it has the entry's rows."""
    if entry.data_digest:
        return content if fingerprint(content)["data_digest"] == entry.data_digest else None
    if fingerprint(content)["sha256"] != entry.sha256:
        # Stores of formats 1 and 2 have only the checksum, and files without descriptions.
        content = encode(pl.read_parquet(io.BytesIO(content)), table, {})
    return content if fingerprint(content)["sha256"] == entry.sha256 else None


def _inode(path: str) -> object:
    """Return what the hard links to a file have in common. Lost files have None in common."""
    try:
        return os.stat(path).st_ino or path  # noqa: PTH116 - it is three times as fast as Path's
    except OSError:
        return None
