"""Write a run folder so that, whenever the process dies, its tables are readable and current."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.results import layout
from ffiec_tobit.results.layout import FitFiles, Part
from ffiec_tobit.results.schema import BANK_FITS, BANKS, FIT_TABLES, SAMPLE_TABLES
from ffiec_tobit.storage.atomic import sync_folder, write_atomically, write_durably
from ffiec_tobit.storage.locking import LOCK, hold_folder

_SCRATCH = ".writing"
_VOUCHERS = ("fits", BANK_FITS)
_IGNORED = {LOCK, _SCRATCH, ".DS_Store", ".gitkeep"}


class SchemaConflict(Exception):
    """A fit's table cannot be read together with those of the other fits."""


class RunFolder:
    """The `--out` of a run. Nothing is written before `claim`, which lasts until the exit."""

    def __init__(self, path: str | Path, command: str, simulated: bool) -> None:
        self.path = Path(path).expanduser()
        self._kind = {"command": command, "simulated": simulated}
        self._claim: ExitStack | None = None
        self._schemas: dict[str, pl.Schema] = {}
        self._refuse_if_foreign()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._claim is not None:
            shutil.rmtree(self.path / _SCRATCH, ignore_errors=True)
            self._claim.close()
            self._claim = None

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
        claim.enter_context(hold_folder(self.path, if_taken))
        self._claim = claim
        self._refuse_if_foreign()
        shutil.rmtree(self.path / _SCRATCH, ignore_errors=True)
        (self.path / _SCRATCH).mkdir()
        if not self.exists:
            self.write_record({"status": "running"})
        for table, schema in FIT_TABLES.items():
            if not (self.path / table).exists():
                self._write_schema(table, schema)

    def write_record(self, record: Mapping[str, Any]) -> None:
        heading = {"format": layout.FORMAT, "format_version": layout.FORMAT_VERSION} | self._kind
        content = json.dumps(heading | dict(record), indent=2, default=str) + "\n"
        self._write(self.path / layout.RECORD, content.encode())

    def finished(self, fits: Iterable[FitFiles]) -> set[FitFiles]:
        """The fits whose files are all here, in the tables or set aside. A failed fit has one."""
        whole = (file for file in self._parts() if file.stat().st_size)
        held = {(file.parent.name, layout.portable_name(file.stem)) for file in whole}
        return {fit for fit in fits if held.issuperset(_needed_files(fit))}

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
        if missing:
            self._drop_report()
        returning, set_aside = [], 0
        for file in list(self._parts()):
            if (name := layout.portable_name(file.name)) != file.name:
                file.replace(file.with_name(name))
        for file in list(self._parts()):
            in_tables = file.parent.parent == self.path
            if file.stem in kept:
                returning += [] if in_tables else [file]
            elif layout.part_subject(file.stem) in subjects:
                file.unlink()
            elif in_tables:
                self._drop_report()
                shelf = self.path / layout.SET_ASIDE / file.parent.name
                shelf.mkdir(parents=True, exist_ok=True)
                file.replace(shelf / file.name)
                set_aside += file.parent.name in _VOUCHERS
        for file in reversed(returning):
            self._drop_report()
            schema = pl.scan_parquet(file, glob=False).collect_schema() if _is_table(file) else None
            self._admit(file.parent.name, schema)
            file.replace(self.path / file.parent.name / file.name)
        return set_aside

    def commit(self, parts: list[Part]) -> None:
        """Add one fit's files, in their order."""
        for part in parts:
            self._admit(part.table, part.schema)
        for part in parts:
            self._write(self.path / part.table / part.file_name, part.content)

    def write_table(self, table: str, stem: str, frame: pl.DataFrame) -> None:
        """One file of a table that belongs to no fit."""
        part = layout.table_part(table, stem, frame)
        if not (self.path / table).exists():
            self._write_schema(table, frame.schema)
        target = self.path / table / part.file_name
        if not target.exists() or target.read_bytes() != part.content:
            self._drop_report()
            self._write(target, part.content)

    def copy_into(self, place: Path, files: Iterable[Path]) -> None:
        """Make `place` a folder of just these files of ours, in one step."""
        staged, old = (self.path / _SCRATCH / name for name in ("copy", "old"))
        for file in files:
            write_durably(staged / file.relative_to(self.path), file.read_bytes())
        place.parent.mkdir(exist_ok=True)
        if place.exists():
            place.replace(old)
        staged.replace(place)
        sync_folder(place.parent)
        shutil.rmtree(old, ignore_errors=True)

    def _parts(self) -> Iterator[Path]:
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
            known = pl.scan_parquet(first, glob=False).collect_schema() if first else schema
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
        staged = self.path / _SCRATCH / table
        write_durably(staged / layout.SCHEMA_FILE, content)
        staged.replace(self.path / table)

    def _write(self, target: Path, content: bytes) -> None:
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


def _is_table(file: Path) -> bool:
    return file.suffix == ".parquet"


def _parts_in(folder: Path) -> Iterator[Path]:
    return (file for file in folder.glob("*") if layout.part_subject(file.stem))
