"""Whether the files of a run folder are those that were written. `run.json` has their hashes."""

import io
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import PurePosixPath

import polars as pl
from xxhash import xxh3_64_hexdigest

from ffiec_tobit.results import layout
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.schema import FIT_TABLES, SAMPLE_TABLES
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each


def content_hash(content: bytes) -> str:
    return xxh3_64_hexdigest(content)


def is_intact(file: Location, expected: str | None) -> bool:
    """Return whether a file has this hash or, without one to go by, is at least readable."""
    try:
        content = file.read_bytes()
        if expected is None and file.suffix == ".parquet":
            pl.read_parquet(io.BytesIO(content))
    except (FileNotFoundError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False
    return bool(content) and expected in (None, content_hash(content))


def file_path(table: str, stem: str) -> str:
    return f"{table}/{stem}{'.nc' if table == layout.DRAWS else '.parquet'}"


class Inventory:
    """What a run folder held when a run began, and the hashes that its record will give.

    Attributes:
        hashes: By stem, and then by table.
    """

    def __init__(self, files: Mapping[str, str], parts: Iterable[Location]) -> None:
        self.hashes: dict[str, dict[str, str]] = defaultdict(dict)
        for name, each in files.items():
            path = PurePosixPath(name)
            self.hashes[path.stem][path.parent.name] = each
        self._held: dict[str, dict[str, Location]] = defaultdict(dict)
        for file in parts:
            self._held[layout.portable_name(file.stem)].setdefault(file.parent.name, file)
        self._set_aside: set[str] = set()
        self._is_intact = cache(is_intact)

    def is_finished(self, fit: FitFiles) -> bool:
        """Return whether a fit's files are all here and intact, in the tables or set aside."""
        has_draws = not fit.keeps_draws or self._has(fit.stem, [layout.DRAWS])
        return self._has_results(fit) and self._has_sample(fit) and has_draws

    def incomplete(self, fits: Collection[FitFiles]) -> set[str]:
        """Return the stems of those fits and windows that have failed, or have lost a file."""
        windows = {fit.sample_stem for fit in fits if not self._has_sample(fit)}
        return windows | {fit.stem for fit in fits if not self._has_results(fit)}

    def settle(self, run: Location, kept: set[str], deleted: set[str]) -> dict[str, Location]:
        """Record which stems stay in the tables, and return one of their files for each table."""
        self._set_aside = self._held.keys() - kept
        for stem in list(filter(layout.is_part, self.hashes)):
            if stem in deleted or stem not in self._held:
                del self.hashes[stem]
        files = {}
        for stem in kept - deleted:
            known, self.hashes[stem] = self.hashes[stem], {}
            for table in self._held[stem]:
                # A killed run has not recorded the hashes of its last fits.
                file = files[table] = run / file_path(table, stem)
                self.hashes[stem][table] = known.get(table) or content_hash(file.read_bytes())
        return files

    def as_record(self) -> dict[str, str]:
        files: dict[str, str] = {}
        for stem, hashes in sorted(self.hashes.items()):
            folder = f"{layout.SET_ASIDE}/" if stem in self._set_aside else ""
            files |= {folder + file_path(table, stem): hashes[table] for table in sorted(hashes)}
        return files

    def _has_results(self, fit: FitFiles) -> bool:
        tables = map(fit.scope.table, FIT_TABLES)
        return self._has(fit.stem, {*tables, *self.hashes.get(fit.stem, ())} - {layout.DRAWS})

    def _has_sample(self, fit: FitFiles) -> bool:
        return self._has(fit.sample_stem, [*map(fit.scope.table, SAMPLE_TABLES)])

    def _has(self, stem: str, tables: Collection[str]) -> bool:
        held, hashes = self._held.get(stem, {}), self.hashes.get(stem, {})
        if not held.keys() >= set(tables):
            return False
        files = (held[table] for table in tables)
        return all(for_each(lambda f: self._is_intact(f, hashes.get(f.parent.name)), files))
