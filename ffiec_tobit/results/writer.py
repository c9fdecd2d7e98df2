"""Write a run folder so that, whenever the process dies, its tables are readable and current."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import Inventory, content_hash, file_path
from ffiec_tobit.results.layout import FitFiles, Part
from ffiec_tobit.results.record import RunRecord
from ffiec_tobit.results.schema import FIT_TABLES, Scope
from ffiec_tobit.storage.atomic import move_file, remove_folder, replace_folder, write_atomically
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.locking import LEASE, LOCK, hold_folder
from ffiec_tobit.storage.reading import for_each, scan_parquet

_SCRATCH = ".writing"
# A fit is complete once its row is in one of these.
_TABLES_OF_FITS = [scope.table("fits") for scope in Scope]
_IGNORED = {LEASE, LOCK, _SCRATCH, ".DS_Store", ".gitkeep"}


class SchemaConflict(Exception):
    """A fit's table cannot be read together with those of the other fits."""


class RunFolder:
    """The `--out` of a run. Nothing is written before `claim`, which lasts until the exit."""

    def __init__(self, path: LocationLike, command: str, simulated: bool) -> None:
        self.path = locate(path)
        self._command, self._simulated = command, simulated
        self._claim: ExitStack | None = None
        self._confirm: Callable[[], None] = lambda: None
        self._schemas: dict[str, pl.Schema] = {}
        self._inventory = Inventory({}, ())
        self._has_changed = False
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
            empty = RunRecord(command=self._command, simulated=self._simulated)
            self.write_record(empty, "running")
        for table, schema in FIT_TABLES.items():
            if not (self.path / table).exists():
                self._write_schema(table, schema)

    def write_record(self, record: RunRecord, status: str) -> None:
        if self._has_changed:  # A page may have been written of the tables as they were then.
            self._drop_report()
        current = record.model_copy(update={"status": status, "files": self._inventory.as_record()})
        self._write(self.path / layout.RECORD, current.as_json())

    def holdings(self) -> Callable[[FitFiles], bool]:
        """Return a test of whether a fit's files are here and intact, in use or set aside."""
        if self.exists:
            self._inventory = Inventory(layout.read_record(self.path).files or {}, self._parts())
        return self._inventory.is_finished

    def reconcile(self, finished: list[FitFiles], missing: list[FitFiles]) -> int:
        """Leave in the tables what there is of a grid's fits, and nothing else.

        Every other fit is set aside, and comes back when a grid asks for it. Only what is damaged
        or incomplete is deleted. Returns how many fits were set aside.
        """
        kept = {stem for fit in finished + missing for stem in (fit.stem, fit.sample_stem)}
        useless = self._inventory.incomplete(missing)
        # Whenever the process dies from here on, the record's hashes may be out of date.
        record = layout.read_record(self.path).model_copy(update={"status": "running"})
        self._write(self.path / layout.RECORD, record.as_json())
        if missing:
            self._drop_report()
        returning, n_set_aside = [], 0
        for file in list(self._parts()):
            if (name := layout.portable_name(file.name)) != file.name:
                move_file(file, file.with_name(name))
        for file in list(self._parts()):
            in_tables = file.parent.parent == self.path
            if file.stem in useless:
                file.unlink()
            elif file.stem in kept:
                if not in_tables:
                    returning.append(file)
            elif in_tables:
                self._drop_report()
                move_file(file, self.path / layout.SET_ASIDE / file.parent.name / file.name)
                n_set_aside += file.parent.name in _TABLES_OF_FITS
        for file in reversed(returning):
            self._drop_report()
            self._admit(file.parent.name, _schema_of(file))
            move_file(file, self.path / file.parent.name / file.name)
        for table, file in self._inventory.settle(self.path, kept, useless).items():
            if table != layout.DRAWS and not layout.is_table(file.parent):
                self._admit(table, _schema_of(file))
        return n_set_aside

    def commit(self, parts: list[Part]) -> None:
        """Add one fit's files. The last is written last."""
        for part in parts:
            self._admit(part.table, part.schema)
        contents = {self.path / part.table / part.file_name: part.content for part in parts}
        *others, last = contents
        self._confirm()
        # A fit that is made again, as for its draws, may now fail and have no other file.
        hashes = self._inventory.hashes
        for table in hashes.pop(last.stem, {}).keys() - {part.table for part in parts}:
            (self.path / file_path(table, last.stem)).unlink(missing_ok=True)
        scratch = self.path / _SCRATCH
        for_each(lambda file: write_atomically(file, contents[file], scratch=scratch), others)
        self._write(last, contents[last])
        for file, content in contents.items():
            hashes[file.stem][file.parent.name] = content_hash(content)

    def write_table(self, table: str, frames: Mapping[str, pl.DataFrame]) -> None:
        """Replace all files of a table that belongs to no fit. `frames` are by their stems."""
        for stem, frame in frames.items():
            part = layout.table_part(table, stem, frame)
            if not layout.is_table(self.path / table):
                self._write_schema(table, frame.schema)
            target = self.path / table / part.file_name
            if not target.exists() or target.read_bytes() != part.content:
                self._drop_report()
                self._write(target, part.content)
            self._inventory.hashes[stem][table] = content_hash(part.content)
        for stem, hashes in self._inventory.hashes.items():
            if stem not in frames and table in hashes:
                del hashes[table]
                self._drop_report()
                (self.path / file_path(table, stem)).unlink(missing_ok=True)

    def copy_into(self, place: Location, parts: set[str]) -> None:
        """Make `place` a run folder of just these files of ours."""
        schemas = {f"{part.partition('/')[0]}/{layout.SCHEMA_FILE}" for part in parts}
        names = sorted(schemas | parts)
        read = for_each(lambda file: file.read_bytes(), (self.path / name for name in names))
        contents = dict(zip(names, read, strict=True))
        files = {name: content_hash(content) for name, content in contents.items()}
        record = layout.read_record(self.path).model_copy(update={"files": files})
        contents[layout.RECORD] = record.as_json()
        self._confirm()
        replace_folder(place, contents, self.path / _SCRATCH)

    def _parts(self) -> Iterator[Location]:
        """Yield every file of ours. Those of `fits` come first, as they mark a fit as whole."""
        tables = {*FIT_TABLES, *layout.table_names(self.path), layout.DRAWS}
        tables.update(name.split("/")[-2] for name in layout.read_record(self.path).files or ())
        for table in sorted(tables, key=lambda table: table not in _TABLES_OF_FITS):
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
        self._has_changed = True
        (self.path / layout.REPORT).unlink(missing_ok=True)

    def _refuse_if_foreign(self) -> None:
        if layout.issuer(self.path):
            raise InputError(f"{self.path} is kept for an issued forecast. Use another --out.")
        if self.exists:
            record = layout.read_record(self.path)
            if (record.command, record.simulated) != (self._command, self._simulated):
                data = " on simulated data" if record.simulated else ""
                raise InputError(
                    f"{self.path} holds the results of a {record.command} run{data}, which "
                    "is another kind of run. Use another --out."
                )
        elif self.path.is_file():
            raise InputError(f"{self.path} is a file. Give a new or empty folder as --out.")
        elif self.path.exists() and {file.name for file in self.path.iterdir()} - _IGNORED:
            raise InputError(
                f"{self.path} holds other files and is not a run folder, so nothing was written. "
                "Give a new or empty folder as --out."
            )


def _schema_of(file: Location) -> pl.Schema | None:
    return scan_parquet(file).collect_schema() if file.suffix == ".parquet" else None


def _parts_in(folder: Location) -> Iterator[Location]:
    return (file for file in folder.glob("*") if layout.is_part(file.stem))
