"""Whether the files of a run folder are those that were written. `run.json` has their hashes."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from pathlib import PurePosixPath

import polars as pl
from xxhash import xxh3_64_hexdigest

from ffiec_tobit.results import layout
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.schema import FIT_TABLES, SAMPLE_TABLES, TABLES_OF_FITS
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each


def content_hash(content: bytes) -> str:
    return xxh3_64_hexdigest(content)


def hashes_of(files: Mapping[str, Location]) -> dict[str, str]:
    hashes = for_each(lambda file: content_hash(file.read_bytes()), files.values())
    return dict(zip(files, hashes, strict=True))


def is_intact(file: Location, expected: str | None) -> bool:
    """Return whether a file has this hash or, without one to go by, is at least readable."""
    try:
        content = file.read_bytes()
        if expected is None and file.suffix == ".parquet":
            pl.read_parquet(io.BytesIO(content))
    except (FileNotFoundError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return False
    return bool(content) and expected in (None, content_hash(content))


def name_of(file: Location) -> str:
    """Return the name that a file has while it is in its table, even if it is now set aside."""
    return f"{file.parent.name}/{file.name}"


class Inventory:
    """What a run folder holds, in its tables or set aside. A folder that is new holds nothing.

    Attributes:
        hashes: Those that the record gives, by stem and then by `name_of`.
        files: The files of all fits and windows. Those of `fits` come first.
    """

    def __init__(self, run: Location) -> None:
        record = layout.read_record(run) if (run / layout.RECORD).exists() else None
        recorded = record.files if record else None
        self._run, self._estimates = run, record.estimates if record else {}
        tables = {*FIT_TABLES, *layout.table_names(run), layout.DRAWS}
        self.hashes: dict[str, dict[str, str]] = defaultdict(dict)
        for name, each in (recorded or {}).items():
            self.hashes[PurePosixPath(name).stem][name.removeprefix(f"{layout.SET_ASIDE}/")] = each
            tables.add(layout.table_of(name))
        self.files = [
            file
            for table in sorted(tables, key=lambda table: table not in TABLES_OF_FITS)
            for root in (run / layout.SET_ASIDE, run)
            for file in layout.parts_in(root / table)
        ]
        self._places: dict[str, dict[str, Location]] = defaultdict(dict)
        for file in self.files:
            self._places[file.stem][name_of(file)] = file
        self._is_intact = cache(is_intact)

    def is_finished(self, fit: FitFiles) -> bool:
        """Return whether a fit's files are all here and intact."""
        return not self.incomplete(fit) and self._has(fit.stem, fit.draws)

    def incomplete(self, fit: FitFiles) -> set[str]:
        """Return the stems of a fit and of its window, if they have failed or have lost a file."""
        stems = set()
        for stem, tables in ((fit.stem, FIT_TABLES), (fit.sample_stem, SAMPLE_TABLES)):
            names = {f"{fit.scope.table(table)}/{stem}.parquet" for table in tables}
            known = {*self.hashes[stem], *self._places[stem]}
            names.update(name for name in known if name.endswith(".parquet"))
            if not self._has(stem, names):
                stems.add(stem)
        return stems

    def estimate(self, name: str) -> bytes | None:
        """Return the content of a file of estimates, if it is here and intact."""
        try:
            content = (self._run / name).read_bytes()
        except FileNotFoundError:
            return None
        if name in self._estimates:
            return content if content_hash(content) == self._estimates[name] else None
        # A killed run has not recorded its last hashes, but a zip has checksums of its own.
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as arrays:
            return None if arrays.testzip() else content
        return None

    def _has(self, stem: str, names: Collection[str]) -> bool:
        places, hashes = self._places[stem], self.hashes[stem]
        if not places.keys() >= set(names):
            return False
        files = (places[name] for name in names)
        return all(for_each(lambda file: self._is_intact(file, hashes.get(name_of(file))), files))
