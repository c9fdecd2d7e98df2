"""Write a run folder so that, whenever the process dies, its tables are readable and current."""

import io
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.results import layout
from ffiec_tobit.results.descriptions import table_bytes
from ffiec_tobit.results.integrity import Inventory, content_hash, is_intact, name_of
from ffiec_tobit.results.layout import FitFiles
from ffiec_tobit.results.record import RunRecord
from ffiec_tobit.results.schema import FIT_TABLES, TABLES_OF_FITS, TABLES_OF_WINDOWS
from ffiec_tobit.storage.atomic import move_file, remove_folder, replace_folder, write_atomically
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.locking import LEASE, LOCK, hold_folder
from ffiec_tobit.storage.reading import for_each

_SCRATCH = ".writing"
_IGNORED = {LEASE, LOCK, _SCRATCH, layout.RECEIPT, ".DS_Store", ".gitkeep"}


class SchemaConflict(Exception):
    """A fit's table cannot be read together with those of the other fits."""


class RunFolder(ExitStack):
    """The `--out` of a run. Nothing is written before `claim`, which lasts until the exit."""

    def __init__(self, path: LocationLike, command: str, simulated: bool) -> None:
        super().__init__()
        self.path = locate(path)
        self._scratch = self.path / _SCRATCH
        self._command, self._simulated = command, simulated
        self._of_banks = command in ("backtest", "forecast")
        self._confirm_claim: Callable[[], None] = lambda: None
        self._schemas: dict[str, pl.Schema] = {}
        # These are the record's `files`, by stem and then by name.
        self._hashes: dict[str, dict[str, str]] = defaultdict(dict)
        self._estimates: dict[str, str] = {}
        self._estimate_sizes: dict[str, int] = {}
        self._is_claimed = self._has_changed = False
        self._refuse_if_foreign()

    @property
    def exists(self) -> bool:
        return (self.path / layout.RECORD).exists()

    def claim(self) -> None:
        """Become the folder's only writer, and make it a run folder if it is new."""
        if self._is_claimed:
            return
        taken = f"Another run is writing to {self.path}. Wait for it to end, or use another --out."
        self._confirm_claim = self.enter_context(hold_folder(self.path, taken))
        self._is_claimed = True
        self._refuse_if_foreign()
        if isinstance(self._scratch, Path):
            remove_folder(self._scratch)
            self._scratch.mkdir()
            self.callback(remove_folder, self._scratch)
        if not self.exists:
            self.write_record(RunRecord(command=self._command, simulated=self._simulated))
        for table, schema in FIT_TABLES.items():
            if not (self.path / table).exists():
                self._write_schema(table, schema)

    def write_record(self, record: RunRecord) -> None:
        """Write `run.json`, with the hashes of the files as they are now."""
        if self._has_changed:  # A page may have been written of the tables as they were then.
            self._drop_report()
        record.files = dict(sorted(item for own in self._hashes.values() for item in own.items()))
        record.estimates = dict(sorted(self._estimates.items()))
        self.replace_record(record)

    def replace_record(self, record: RunRecord) -> None:
        """Write `run.json` as it is given."""
        self._write(self.path / layout.RECORD, record.as_json())

    def reconcile(self, finished: Collection[FitFiles], missing: Collection[FitFiles]) -> int:
        """Leave in the tables what there is of a grid's fits, and nothing else.

        Every other fit is set aside, and comes back when a grid asks for it. Only what is damaged
        or incomplete is deleted. Returns how many fits were set aside.
        """
        inventory = Inventory(self.path)
        wanted = {stem for fit in (*finished, *missing) for stem in (fit.stem, fit.sample_stem)}
        useless = {stem for fit in missing for stem in inventory.incomplete(fit)}
        # Whenever the process dies from here on, the record's hashes may be out of date.
        record = layout.read_record(self.path).model_copy(update={"status": "running"})
        self.replace_record(record)
        if missing:
            self._drop_report()
        kept, n_set_aside = [], 0
        for file in inventory.files:
            if file.stem in useless:
                file.unlink()
            elif file.stem in wanted:
                kept.append(file)
            else:
                n_set_aside += self._set_aside(file, inventory.hashes[file.stem])
        for file in reversed(kept):  # A row of `fits` is the first to go and the last to return.
            self._keep(file, inventory.hashes[file.stem])
        self._hashes |= {
            stem: hashes for stem, hashes in inventory.hashes.items() if not layout.is_part(stem)
        }
        for file in layout.parts_in(self.path / layout.ESTIMATES):
            name = name_of(file)
            self._estimate_sizes[name] = file.stat().st_size
            if content := name not in record.estimates and inventory.estimate(name):
                record.estimates[name] = content_hash(content)
            if name in record.estimates:
                self._estimates[name] = record.estimates[name]
        return n_set_aside

    @property
    def bytes_of_estimates(self) -> int:
        return sum(self._estimate_sizes.values())

    def estimate_keys(self) -> dict[str, str]:
        """Return the key of each file of estimates, by its name."""
        return {name: name.split(".")[-2] for name in self._estimate_sizes}

    def keep_estimate(self, name: str, content: bytes) -> None:
        (self.path / layout.ESTIMATES).mkdir(exist_ok=True)
        self._write(self.path / name, content)
        self._estimates[name], self._estimate_sizes[name] = content_hash(content), len(content)

    def drop_estimate(self, name: str) -> None:
        (self.path / name).unlink(missing_ok=True)
        self._estimates.pop(name, None)
        self._estimate_sizes.pop(name, None)

    def commit(self, contents: Mapping[str, bytes]) -> None:
        """Add one fit's files, given by name. The last is written last."""
        for name, content in contents.items():
            self._admit(name, content)
        # A window's files are written once, as other descriptions would change their hashes.
        files = {
            self.path / name: content
            for name, content in contents.items()
            if layout.table_of(name) not in TABLES_OF_WINDOWS
            or name not in self._hashes[PurePosixPath(name).stem]
        }
        *others, last = files
        self._confirm_claim()
        # A fit that is made again, as for its draws, may now fail and have no other file.
        for name in self._hashes.pop(last.stem, {}).keys() - contents.keys():
            (self.path / name).unlink(missing_ok=True)
        write = partial(write_atomically, scratch=self._scratch)
        for_each(lambda file: write(file, files[file]), others, in_threads=True)
        self._write(last, files[last])
        for file, content in files.items():
            self._hashes[file.stem][name_of(file)] = content_hash(content)

    def write_table(self, table: str, frames: Mapping[str, pl.DataFrame]) -> None:
        """Replace all files of a table that belongs to no fit. `frames` are by their stems."""
        for stem, frame in frames.items():
            name = f"{table}/{stem}.parquet"
            content = table_bytes(table, frame, of_banks=self._of_banks)
            self._write_schema(table, frame.schema)
            self._hashes[stem][name] = content_hash(content)
            if not is_intact(self.path / name, self._hashes[stem][name]):
                self._drop_report()
                self._write(self.path / name, content)
        for stem in self._hashes.keys() - frames.keys():
            if self._hashes[stem].pop(name := f"{table}/{stem}.parquet", None):
                self._drop_report()
                (self.path / name).unlink(missing_ok=True)

    def copy_into(self, place: Location, parts: set[str]) -> None:
        """Make `place` a run folder of just these files of ours."""
        names = sorted(parts | {f"{layout.table_of(part)}/{layout.SCHEMA_FILE}" for part in parts})
        read = for_each(lambda file: file.read_bytes(), (self.path / name for name in names))
        contents = dict(zip(names, read, strict=True))
        record = layout.read_record(self.path).model_copy(update={"estimates": {}})
        record.files = {name: content_hash(content) for name, content in contents.items()}
        self._confirm_claim()
        replace_folder(place, contents | {layout.RECORD: record.as_json()}, self._scratch)

    def _set_aside(self, file: Location, hashes: Mapping[str, str]) -> bool:
        """Take a file out of its table, and return whether a fit has thereby left the tables."""
        # The hashes of lost files stay too, or the fit would seem whole when it comes back.
        self._hashes[file.stem] = {f"{layout.SET_ASIDE}/{name}": hashes[name] for name in hashes}
        if file == (target := self.path / layout.SET_ASIDE / name_of(file)):
            return False
        self._drop_report()
        move_file(file, target)
        return file.parent.name in TABLES_OF_FITS

    def _keep(self, file: Location, hashes: Mapping[str, str]) -> None:
        """Leave a file in its table, or bring it back there."""
        name = name_of(file)
        # A killed run has not recorded the hashes of its last fits.
        self._hashes[file.stem][name] = hashes.get(name) or content_hash(file.read_bytes())
        if file != self.path / name:
            self._drop_report()
            self._admit(name, file.read_bytes())
            move_file(file, self.path / name)
        elif file.suffix == ".parquet" and file.parent.name not in self._schemas:
            self._admit(name, file.read_bytes())  # This mends the table's schema file.

    def _admit(self, name: str, content: bytes) -> None:
        """Prepare a table's folder for this file, if its columns are those of the others."""
        if (table := layout.table_of(name)) == layout.DRAWS:
            (self.path / table).mkdir(exist_ok=True)
            return
        schema = _schema_of(content)
        if table not in self._schemas:
            others = layout.parts_in(self.path / table)
            self._schemas[table] = _schema_of(others[0].read_bytes()) if others else schema
            self._write_schema(table, self._schemas[table])
        if schema != self._schemas[table]:
            differing = sorted({name for name, _ in schema.items() ^ self._schemas[table].items()})
            raise SchemaConflict(
                f"Its table {table} differs from that of the other fits in "
                f"{', '.join(differing) or 'the order of the columns'}."
            )

    def _write_schema(self, table: str, schema: pl.Schema) -> None:
        content = table_bytes(
            table, pl.DataFrame(schema=schema), of_banks=self._of_banks, table=table
        )
        file = self.path / table / layout.SCHEMA_FILE
        if not file.parent.exists():
            replace_folder(file.parent, {file.name: content}, self._scratch)
        elif not is_intact(file, content_hash(content)):
            self._write(file, content)

    def _write(self, target: Location, content: bytes) -> None:
        self._confirm_claim()
        write_atomically(target, content, scratch=self._scratch)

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


def _schema_of(content: bytes) -> pl.Schema:
    return pl.Schema(pl.read_parquet_schema(io.BytesIO(content)))
