"""Read a run folder."""

from pathlib import Path
from typing import Any

import polars as pl

from ffiec_tobit.errors import InputError
from ffiec_tobit.results import layout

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
    """The results in a run folder. docs/tables.md describes each table.

    Attributes:
        path: The folder.
        record: The content of `run.json`: settings, input hashes and versions.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self.record: dict[str, Any] = layout.read_record(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this run has."""
        return layout.table_names(self.path)

    def scan(self, name: str) -> pl.LazyFrame:
        """A table, lazily: the forecasts of a whole study may not fit in memory."""
        return pl.scan_parquet(self._files(name), glob=False)

    def table(self, name: str) -> pl.DataFrame:
        files = self._files(name)
        batches = (files[at : at + _FILES_AT_ONCE] for at in range(0, len(files), _FILES_AT_ONCE))
        try:
            return pl.concat(pl.read_parquet(batch, glob=False).rechunk() for batch in batches)
        except pl.exceptions.PolarsError as error:
            place = next(filter(_is_unreadable, files), self.path / name)
            raise InputError(
                f"{place} is damaged ({str(error).splitlines()[0]}). Delete it and its namesake "
                "in the folder `fits`, then repeat the run's command."
            ) from None

    @property
    def forecasts(self) -> pl.DataFrame:
        return self.table("forecasts")

    @property
    def scores(self) -> pl.DataFrame:
        return self.table("scores")

    @property
    def parameters(self) -> pl.DataFrame:
        return self.table("parameters")

    @property
    def fits(self) -> pl.DataFrame:
        return self.table("fits")

    def draws_file(self, model: str, category: str, start: str) -> Path:
        """The file for `arviz.from_netcdf` that a run with `keep_draws` wrote for one fit."""
        for key in self.fits.filter(model=model, category=category, start=start)["key"]:
            file = self.path / layout.DRAWS / f"{layout.part_stem(key, category, start, model)}.nc"
            if file.exists():
                return file
        raise InputError(
            f"The run in {self.path} holds no draws of {model} for {category} {start}. Check the "
            "names against its fits, and repeat the run with --keep-draws."
        )

    def summary(self) -> pl.DataFrame:
        """Scores by category, horizon and model, over all windows' forecasts; the best first."""
        n = pl.col("n")
        groups = ["category", "horizon", "model"]
        windows = self.scores.filter(n > 0).with_columns(pl.col("rmse") ** 2)
        # Lists keep the order of the sums, and with it their last digits, the same in every run.
        totals = (
            windows.sort("start")
            .group_by(groups)
            .agg(pl.len().alias("windows"), n.sum(), pl.col(_MEAN_SCORES) * n)
        )
        return (
            totals.with_columns(pl.col(_MEAN_SCORES).list.sum() / n)
            .with_columns(pl.col("rmse").sqrt())
            .sort("category", "horizon", -pl.col("lps"), "model")
        )

    def _files(self, name: str) -> list[Path]:
        if name not in self.tables:
            raise InputError(
                f"The run in {self.path} has no table {name!r}. It has {', '.join(self.tables)}."
            )
        return sorted((self.path / name).glob("*.parquet"))


def _is_unreadable(file: Path) -> bool:
    try:
        pl.read_parquet(file, glob=False)
    except pl.exceptions.PolarsError:
        return True
    return False
