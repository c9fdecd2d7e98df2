"""Read a run folder."""

from collections.abc import Callable
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import DamageError, InputError, NotFoundError
from ffiec_tobit.evaluation.ranking import pool_scores, rank_models
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import is_intact, name_of
from ffiec_tobit.results.schema import BANKS, CAPITAL_INPUTS, FIT_TABLES, TABLES_OF_FITS, Scope
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.reading import children, for_each, read_parquet, scan_parquet

# An open file costs Polars far more memory than the one row that it may hold.
_FILES_AT_ONCE = 200
_MEAN_SCORES = (
    "lps",
    "crps",
    "rmse",
    "coverage_average",
    "length_average",
    "coverage_pointwise",
    "length_pointwise",
)


class Run:
    """The results in a run folder. docs/tables.md describes each table and column.

    Args:
        path: The folder that was the `out` of a run, or its `s3://` URL.

    Attributes:
        path: That folder.
        info: `run.json` as a typed object.
        settings: Its settings.

    Example:
        >>> import ffiec_tobit as ft
        >>> _ = ft.backtest("store", "runs/first", categories="CON", models="linear-pooled")
        >>> run = ft.Run("runs/first")
        >>> run.tables
        ['fits', 'forecasts', 'parameters', 'scores', 'selection', 'traces', 'units']
        >>> run.summary().select("category", "model").rows()
        [('CON', 'linear-pooled')]
    """

    def __init__(self, path: LocationLike) -> None:
        self.path = locate(path)
        self.info = layout.read_record(self.path)
        self.settings = self.info.settings
        self._intact: set[tuple[Location, str | None]] = set()
        self._fits: dict[str, tuple[dict[Location, str | None], pl.DataFrame]] = {}

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def record(self) -> dict[str, Any]:
        """The content of `run.json`: settings, input hashes and versions."""
        return self.info.as_dict()

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this run has."""
        recorded = map(layout.table_of, layout.read_record(self.path).table_files)
        return sorted({*layout.table_names(self.path), *recorded} - {layout.DRAWS, CAPITAL_INPUTS})

    def scan(self, name: str) -> pl.LazyFrame:
        """Read a table lazily, as the forecasts of a whole study may not fit in memory.

        Args:
            name: One of `tables`.

        Returns:
            The rows of all its fits.
        """
        return scan_parquet(*self._files(name))

    def table(self, name: str) -> pl.DataFrame:
        """Read a whole table.

        Args:
            name: One of `tables`.

        Returns:
            The rows of all its fits, in the order of category, start and model.
        """
        hashes = self._files(name)
        if name in self._fits and self._fits[name][0] == hashes:
            return self._fits[name][1].clone()
        files = list(hashes)
        batches = (files[at : at + _FILES_AT_ONCE] for at in range(0, len(files), _FILES_AT_ONCE))
        rows = pl.concat(read_parquet(*batch).rechunk() for batch in batches)
        # Every summary asks for these again, and they are a few bytes in each of many files.
        if name in TABLES_OF_FITS and all(hashes[f] for f in files if layout.is_part(f.stem)):
            self._fits[name] = hashes, rows.clone()
        return rows

    @property
    def forecasts(self) -> pl.DataFrame:
        """A row for each fit, unit and horizon, in the units of y: for banks, percent a year."""
        return self.table("forecasts")

    @property
    def scores(self) -> pl.DataFrame:
        """A row for each fit and horizon: its mean scores, and its sets' coverage and length."""
        return self.table("scores")

    @property
    def parameters(self) -> pl.DataFrame:
        """A row for each fit and common parameter: its estimate and its convergence."""
        return self.table("parameters")

    @property
    def fits(self) -> pl.DataFrame:
        """A row for each fit: its status, message and seconds."""
        return self.table("fits")

    @property
    def all_fits(self) -> pl.DataFrame:
        """`fits`, and then those of a forecast's whole banks, with the category `banks`."""
        return self.of_all_scopes("fits", lambda table: self.table(table).lazy()).collect()

    def of_all_scopes(
        self, name: str, read: Callable[[str], pl.LazyFrame] | None = None
    ) -> pl.LazyFrame:
        """Return a table of the loan books, and below it that of whole banks, if there is one."""
        parts, tables = [], self.tables
        for scope in Scope:
            if scope is Scope.LOAN_BOOKS or scope.table(name) in tables:
                category = pl.coalesce(pl.lit(scope.listed_as, pl.String), "category")
                parts.append((read or self.scan)(scope.table(name)).with_columns(category=category))
        return pl.concat(parts, how="diagonal")

    @property
    def issued(self) -> dict[str, "Run"]:
        """By origin, the oldest first: the first forecast that was made here, as it was issued."""
        return {origin: issues[0] for origin, issues in self.archive.items()}

    @property
    def archive(self) -> dict[str, list["Run"]]:
        """By origin, the oldest first: every distinct forecast that was made here, in order."""
        issues = {
            origin: [Run(each) for each in folders.values() if (each / layout.RECORD).is_file()]
            for origin, folders in layout.issue_folders(self.path).items()
        }
        return {origin: runs for origin, runs in issues.items() if runs}

    def draws_file(self, model: str, category: str, start: str) -> Location:
        """Find where a run with `keep_draws` wrote one fit's draws.

        Args:
            model: The fit's model, as in `fits`.
            category: Its category.
            start: Its window's start.

        Returns:
            A file for `arviz.from_netcdf`.
        """
        for key in self.fits.filter(model=model, category=category, start=start)["key"]:
            # Older releases spell the category CON otherwise. The key tells categories apart.
            pattern = f"*.{layout.part_stem(key, start, model)}.nc"
            for file in (self.path / layout.DRAWS).glob(pattern):
                return file
        raise NotFoundError(
            f"The run in {self.path} holds no draws of {model} for {category} {start}. Check the "
            "names against its fits, and repeat the run with --keep-draws."
        )

    def summary(self) -> pl.DataFrame:
        """Pool the scores, as the table that closes a backtest does.

        Returns:
            A row for each category, horizon and model, with scores over the `n` forecasts of all
            its `windows`. The best comes first, judged on the windows that all models scored.
        """
        groups, scores = ["category", "horizon", "model"], self.scores
        places = rank_models(scores, "category", "horizon").select(groups).with_row_index("place")
        return (
            pool_scores(scores, *groups)
            .join(places, on=groups, how="left")
            .sort("category", "horizon", "place", "model")
            .select(*groups, "windows", "n", *_MEAN_SCORES)
        )

    def _files(self, table: str) -> dict[Location, str | None]:
        """Return a table's files and their recorded hashes, once all are found undamaged."""
        # A later run may have changed the folder since this object was made.
        record, folder = layout.read_record(self.path), self.path / table
        hashes = record.table_files
        expected = {name for name in hashes if layout.table_of(name) == table}
        if folder.name != table or not layout.is_table(folder):
            if expected and table != layout.DRAWS:
                raise layout.damage(self.path, f"{table}/{layout.SCHEMA_FILE}")
            raise InputError(
                f"The run in {self.path} has no table {table!r}. It has {', '.join(self.tables)}."
            )
        files = children(folder, "*.parquet")
        held = set(map(name_of, files))
        if lost := expected - held:
            raise layout.damage(self.path, min(lost))
        if record.is_finished and record.files is None:
            self._require_listed_fits(table, files)
        elif record.is_finished and (strays := held - expected - {f"{table}/{layout.SCHEMA_FILE}"}):
            raise DamageError(
                f"{self.path / min(strays)} is no result of this run, but would count as one. Move "
                "it out or, if the run was killed, repeat its command."
            )
        found = {file: hashes.get(name_of(file)) for file in files}
        for_each(lambda file: self._require_intact(file, found[file]), files)
        return found

    def _require_intact(self, file: Location, expected: str | None) -> None:
        if (file, expected) not in self._intact and not is_intact(file, expected):
            raise layout.damage(self.path, name_of(file))
        self._intact.add((file, expected))

    def _require_listed_fits(self, table: str, files: list[Location]) -> None:
        """In a folder without hashes, look for a file of each fit that `fits` lists."""
        scope = Scope.WHOLE_BANKS if table in (BANKS, "bank_totals") else Scope.LOAN_BOOKS
        of_forecast = ["totals", BANKS] if self.settings.origin else []
        if table != "fits" and table in map(scope.table, (*FIT_TABLES, *of_forecast)):
            made = self.table(scope.table("fits")).filter(pl.col("status") != "failed")["key"]
            if lost := set(made) - {file.stem.rpartition(".")[2] for file in files}:
                raise layout.damage(self.path, f"{table}/*.{min(lost)}.parquet")


RunLike = Run | LocationLike


def open_run(run: RunLike) -> Run:
    """Return a run as its folder is now. A `Run` that was made earlier may have an older record."""
    return Run(run.path if isinstance(run, Run) else run)


def require_finished(run: Run) -> None:
    """Refuse an unfinished run, whose totals and tables would pass for those of all fits."""
    if not run.info.is_finished:
        raise NotFoundError(
            f"The run in {run.path} is not finished, so its tables lack some fits. Wait for it "
            "or, if it has stopped, repeat its command."
        )
