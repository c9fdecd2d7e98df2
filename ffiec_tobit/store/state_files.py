"""The files of one version of a store, each checked against its manifest before it is used."""

import functools
import hashlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from ffiec_tobit.core.errors import DamageError
from ffiec_tobit.core.wording import listed
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.storage.s3_path import S3Path
from ffiec_tobit.store.layout import TABLES, current_snapshot
from ffiec_tobit.store.manifest import Key, Manifest, read_manifest

_WORTH_THREADS = 20_000_000  # bytes


class StateFiles:
    """The files of one version, which are in `folder`. In S3 one listing finds them all."""

    def __init__(
        self,
        folder: Location,
        manifest: Manifest,
        list_files: Callable[[S3Path], dict[str, S3Path]] | None = None,
    ) -> None:
        self.folder, self.manifest = folder, manifest
        self._list_files = list_files or functools.cache(S3Path.files)
        self._sha256_of = functools.cache(sha256_of)
        self.verified: set[Key] = set()
        """The partitions that have been found intact."""

    def path(self, table: str, partition: str) -> Location:
        return self.folder / self.manifest.file_name(table, partition)

    def intact(self, table: str, partition: str) -> Location | None:
        """Return the file if it has the recorded checksum. The first call reads all of it."""
        file = self.whole(table, partition)
        if file and self._sha256_of(file) == self.manifest.tables[table][partition].sha256:
            self.verified.add((table, partition))
            return file
        return None

    def are_intact(self, keys: Iterable[Key]) -> bool:
        """Return whether all of these partitions have their recorded checksums."""
        with ThreadPoolExecutor() as pool:
            return all(pool.map(lambda key: self.intact(*key), keys))

    def check_ahead(self, table: str, partitions: Sequence[str]) -> None:
        """Hash many bytes on a disk in several threads, so that `intact` need not wait for each."""
        n_bytes = sum(self.manifest.tables[table][each].size for each in partitions)
        is_snapshot = isinstance(self.folder, Path) and self.folder.name != TABLES
        if is_snapshot and n_bytes > _WORTH_THREADS:
            self.are_intact((table, each) for each in partitions)

    def source(self, table: str, partition: str) -> Location | bytes | None:
        """Return an intact file, for a scan that may be collected after the next update.

        Where `tables` is a plain folder, that update puts another file in its place. So such a
        file is read now.
        """
        if isinstance(self.folder, S3Path) or self.folder.name != TABLES:
            return self.intact(table, partition)
        with suppress(FileNotFoundError):
            content = self.path(table, partition).read_bytes()
            if hashlib.sha256(content).hexdigest() == self.manifest.tables[table][partition].sha256:
                self.verified.add((table, partition))
                return content
        return None

    def whole(self, table: str, partition: str) -> Location | None:
        """Return the file if it exists and has the recorded size."""
        name = self.manifest.file_name(table, partition)
        folder = self.folder
        file = self._list_files(folder).get(name) if isinstance(folder, S3Path) else folder / name
        entry = self.manifest.tables.get(table, {}).get(partition)
        is_whole = entry and file and file.is_file() and file.stat().st_size == entry.size
        return file if is_whole else None

    def damage(self, table: str, partition: str) -> DamageError:
        names = listed(self.manifest.agency_files(table, partition)) or "the agency files"
        return DamageError(
            f"{self.path(table, partition)} is missing or damaged. Run `ffiec-tobit verify "
            f"--repair`, which may ask for {names}."
        )


def current_state(store: Location) -> StateFiles:
    """Return the files of the current version, which are none if there is no store."""
    folder = current_snapshot(store)
    return StateFiles(folder or store / TABLES, read_manifest(folder) if folder else Manifest())
