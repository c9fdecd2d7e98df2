"""Write a run folder so that, whenever the process dies, its tables are readable and current."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.results import layout
from ffiec_tobit.results.layout import FitFiles, Part
from ffiec_tobit.results.schema import BANK_FITS, BANKS, FIT_TABLES, SAMPLE_TABLES
from ffiec_tobit.storage.atomic import (
    move_file,
    remove_folder,
    replace_folder,
    write_atomically,
)
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.locking import LEASE, LOCK, hold_folder
from ffiec_tobit.storage.reading import for_each, scan_parquet

_SCRATCH = ".writing"
_VOUCHERS = ("fits", BANK_FITS)
_IGNORED = {LEASE, LOCK, _SCRATCH, ".DS_Store", ".gitkeep"}


class SchemaConflict(Exception):
    """A fit's table cannot be read together with those of the other fits."""


class RunFolder:
    """The `--out` of a run. Nothing is written before `claim`, which lasts until the exit."""

    def __init__(self, path: LocationLike, command: str, simulated: bool) -> None:
        self.path = locate(path)
        self._kind = {"command": command, "simulated": simulated}
        self._claim: ExitStack | None = None
        self._confirm: Callable[[], None] = lambda: None
        self._schemas: dict[str, pl.Schema] = {}
        self._refuse_if_foreign()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        claim, self._claim = self._claim, None
        if claim is not None:
            claim.__exit__(*error)

    @property
    def exists(self) -> bool:
        return (self.path / layout.RECORD).exists()

    def claim(self) -> None:
        """Become the folder's only writer, and make it a run folder if it is new."""
        if self._claim is not None:
            return
        claim = ExitStack()
        if_taken = (
            f"Another run is writing to {self.path}. Wait for it to end, or use another --out."
        )
        self._confirm = claim.enter_context(hold_folder(self.path, if_taken))
        self._claim = claim
        self._refuse_if_foreign()
        if isinstance(scratch := self.path / _SCRATCH, Path):
            remove_folder(scratch)
            scratch.mkdir()
            claim.callback(remove_folder, scratch)
        if not self.exists:
            self.write_record({"status": "running"})
        for table, schema in FIT_TABLES.items():
            if not (self.path / table).exists():
                self._write_schema(table, schema)

    def write_record(self, record: Mapping[str, Any]) -> None:
        heading = {"format": layout.FORMAT, "format_version": layout.FORMAT_VERSION} | self._kind
        content = json.dumps(heading | dict(record), indent=2, default=str) + "\n"
        self._write(self.path / layout.RECORD, content.encode())

    def holdings(self) -> Callable[[FitFiles], bool]:
        """Says if a fit's files are all here, in the tables or set aside. A failed fit has one."""
        whole = (file for file in self._parts() if file.stat().st_size) if self.exists else ()
        held = {(file.parent.name, layout.portable_name(file.stem)) for file in whole}
        return lambda fit: held.issuperset(_needed_files(fit))

    def reconcile(self, finished: list[FitFiles], missing: list[FitFiles]) -> int:
        """Leave in the tables the finished fits of a grid, and nothing else.

        What a missing fit will replace is deleted. Fits that the grid does not ask for are set
        aside, and come back when it does. Returns how many were set aside.
        """
        fits = finished + missing
        kept = {fit.stem for fit in finished} | {fit.sample_stem for fit in fits}
        subjects = {
            layout.part_subject(stem) for fit in fits for stem in (fit.stem, fit.sample_stem)
        }
        self._confirm()
        if missing:
            self._drop_report()
        returning, set_aside = [], 0
        for file in list(self._parts()):
            if (name := layout.portable_name(file.name)) != file.name:
                move_file(file, file.with_name(name))
        for file in list(self._parts()):
            in_tables = file.parent.parent == self.path
            if file.stem in kept:
                returning += [] if in_tables else [file]
            elif layout.part_subject(file.stem) in subjects:
                file.unlink()
            elif in_tables:
                self._drop_report()
                move_file(file, self.path / layout.SET_ASIDE / file.parent.name / file.name)
                set_aside += file.parent.name in _VOUCHERS
        for file in reversed(returning):
            self._drop_report()
            schema = scan_parquet(file).collect_schema() if _is_table(file) else None
            self._admit(file.parent.name, schema)
            move_file(file, self.path / file.parent.name / file.name)
        return set_aside

    def commit(self, parts: list[Part]) -> None:
        """Add one fit's files. The last is written last."""
        for part in parts:
            self._admit(part.table, part.schema)
        contents = {self.path / part.table / part.file_name: part.content for part in parts}
        *others, last = contents
        self._confirm()
        scratch = self.path / _SCRATCH
        for_each(lambda file: write_atomically(file, contents[file], scratch=scratch), others)
        self._write(last, contents[last])

    def write_table(self, table: str, stem: str, frame: pl.DataFrame) -> None:
        """One file of a table that belongs to no fit."""
        part = layout.table_part(table, stem, frame)
        if not (self.path / table).exists():
            self._write_schema(table, frame.schema)
        target = self.path / table / part.file_name
        if not target.exists() or target.read_bytes() != part.content:
            self._drop_report()
            self._write(target, part.content)

    def copy_into(self, place: Location, names: Iterable[str]) -> None:
        """Make `place` a run folder of just these files of ours."""
        names = [*names, layout.RECORD]
        contents = for_each(lambda file: file.read_bytes(), (self.path / name for name in names))
        self._confirm()
        replace_folder(place, dict(zip(names, contents, strict=True)), self.path / _SCRATCH)

    def _parts(self) -> Iterator[Location]:
        """Every file of ours, those of `fits` first: they vouch for the others."""
        tables = {*FIT_TABLES, *layout.table_names(self.path), layout.DRAWS}
        for table in sorted(tables, key=lambda table: table not in _VOUCHERS):
            for root in (self.path, self.path / layout.SET_ASIDE):
                yield from _parts_in(root / table)

    def _admit(self, table: str, schema: pl.Schema | None) -> None:
        """Prepare a table's folder for a file with this schema."""
        if schema is None:
            (self.path / table).mkdir(exist_ok=True)
            return
        if table not in self._schemas:
            first = next(_parts_in(self.path / table), None)
            known = scan_parquet(first).collect_schema() if first else schema
            self._write_schema(table, known)
            self._schemas[table] = known
        if schema != self._schemas[table]:
            differing = sorted({name for name, _ in schema.items() ^ self._schemas[table].items()})
            raise SchemaConflict(
                f"Its table {table} differs from that of the other fits in "
                f"{', '.join(differing) or 'the order of the columns'}."
            )

    def _write_schema(self, table: str, schema: pl.Schema) -> None:
        content = layout.schema_file_content(table, schema)
        if (self.path / table).exists():
            self._write(self.path / table / layout.SCHEMA_FILE, content)
            return
        replace_folder(self.path / table, {layout.SCHEMA_FILE: content}, self.path / _SCRATCH)

    def _write(self, target: Location, content: bytes) -> None:
        self._confirm()
        write_atomically(target, content, scratch=self.path / _SCRATCH)

    def _drop_report(self) -> None:
        (self.path / layout.REPORT).unlink(missing_ok=True)

    def _refuse_if_foreign(self) -> None:
        if self.exists:
            record = layout.read_record(self.path)
            if any(record.get(name) != value for name, value in self._kind.items()):
                data = " on simulated data" if record.get("simulated") else ""
                raise InputError(
                    f"{self.path} holds the results of a {record.get('command')} run{data}, which "
                    "is another kind of run. Use another --out."
                )
        elif self.path.is_file():
            raise InputError(f"{self.path} is a file. Give a new or empty folder as --out.")
        elif self.path.exists() and {file.name for file in self.path.iterdir()} - _IGNORED:
            raise InputError(
                f"{self.path} holds other files and is not a run folder, so nothing was written. "
                "Give a new or empty folder as --out."
            )


def _needed_files(fit: FitFiles) -> Iterator[tuple[str, str]]:
    if fit.of_banks:
        yield from ((table, fit.stem) for table in (BANK_FITS, BANKS))
        return
    yield from ((table, fit.stem) for table in FIT_TABLES)
    yield from ((table, fit.sample_stem) for table in SAMPLE_TABLES)
    if fit.keeps_draws:
        yield layout.DRAWS, fit.stem


def _is_table(file: Location) -> bool:
    return file.suffix == ".parquet"


def _parts_in(folder: Location) -> Iterator[Location]:
    return (file for file in folder.glob("*") if layout.part_subject(file.stem))
