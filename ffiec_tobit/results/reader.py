"""Read a run folder."""

from typing import Any

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.evaluation.ranking import pool_scores, rank_models
from ffiec_tobit.results import layout
from ffiec_tobit.results.schema import BANK_FITS, BANKS
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.reading import children, read_parquet, scan_parquet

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
        record: The content of `run.json`: settings, input hashes and versions.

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
        self.record: dict[str, Any] = layout.read_record(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this run has."""
        return layout.table_names(self.path)

    def scan(self, name: str) -> pl.LazyFrame:
        """A table, lazily: the forecasts of a whole study may not fit in memory.

        Args:
            name: One of `tables`.

        Returns:
            The rows of all its fits.
        """
        return scan_parquet(*self._files(name))

    def table(self, name: str) -> pl.DataFrame:
        """A whole table.

        Args:
            name: One of `tables`.

        Returns:
            The rows of all its fits, in the order of category, start and model.
        """
        files = self._files(name)
        batches = (files[at : at + _FILES_AT_ONCE] for at in range(0, len(files), _FILES_AT_ONCE))
        try:
            return pl.concat(read_parquet(*batch).rechunk() for batch in batches)
        except pl.exceptions.PolarsError as error:
            place = next(filter(_is_unreadable, files), self.path / name)
            raise InputError(
                f"{place} is damaged ({str(error).splitlines()[0]}). Delete it and its namesake "
                "in the folder `fits`, then repeat the run's command."
            ) from None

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
        if BANK_FITS not in self.tables:
            return self.fits
        return pl.concat([self.fits, self.table(BANK_FITS).with_columns(category=pl.lit(BANKS))])

    @property
    def issued(self) -> dict[str, "Run"]:
        """By origin, the oldest first: each forecast that was made here, as it was issued."""
        folders = children(self.path / layout.ISSUED)
        return {each.name: Run(each) for each in folders if (each / layout.RECORD).is_file()}

    def draws_file(self, model: str, category: str, start: str) -> Location:
        """Where a run with `keep_draws` wrote one fit's draws.

        Args:
            model: The fit's model, as in `fits`.
            category: Its category.
            start: Its window's start.

        Returns:
            A file for `arviz.from_netcdf`.
        """
        for key in self.fits.filter(model=model, category=category, start=start)["key"]:
            stem = layout.part_stem(key, category, start, model)
            for file in (self.path / layout.DRAWS).glob(f"*.{key}.nc"):
                if layout.portable_name(file.stem) == stem:
                    return file
        raise InputError(
            f"The run in {self.path} holds no draws of {model} for {category} {start}. Check the "
            "names against its fits, and repeat the run with --keep-draws."
        )

    def summary(self) -> pl.DataFrame:
        """The table that closes a backtest.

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

    def _files(self, name: str) -> list[Location]:
        if (folder := self.path / name).name != name or not layout.is_table(folder):
            raise InputError(
                f"The run in {self.path} has no table {name!r}. It has {', '.join(self.tables)}."
            )
        return children(folder, "*.parquet")


RunLike = Run | LocationLike


def open_run(run: RunLike) -> Run:
    """A run as its folder is now. A `Run` that was made earlier may have an older record."""
    return Run(run.path if isinstance(run, Run) else run)


def _is_unreadable(file: Location) -> bool:
    try:
        read_parquet(file)
    except pl.exceptions.PolarsError:
        return True
    return False
