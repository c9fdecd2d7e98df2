"""The values in which two versions of one partition differ."""

import polars as pl
import polars.selectors as cs

from ffiec_tobit.core.quarters import label_column, month_of, quarter_of_month
from ffiec_tobit.store.reader import Store

ADDED, REMOVED, REVISED = "added", "removed", "revised"
_SCHEDULE_KEY = ("unit", "quarter")


def period_of(key: tuple[str, ...]) -> pl.Expr:
    """Return the quarter of a row with this key, or the year in an annual table."""
    if "month" in key:
        return label_column(quarter_of_month(month_of(pl.col("year"), pl.col("month"))))
    return pl.col("quarter" if "quarter" in key else "year").cast(pl.String)


class Comparison:
    """One partition in two versions, either of which may lack it, with their rows side by side.

    Attributes:
        keys: The key of each row that either has, and its `change`: added, removed or null.
    """

    def __init__(self, old: Store | None, new: Store, table: str, partition: str) -> None:
        described = new.catalog.tables.get(table)
        self.key = key = described.key if described else _SCHEDULE_KEY
        before, after = (_read(store, table, partition) for store in (old, new))
        if before.schema != after.schema:  # A column that one of them lacks is null there.
            both = pl.concat([after, before], how="diagonal_relaxed")
            after, before = both[: after.height], both[after.height :]
        self.keys = after.select(*key, change=pl.lit(None, pl.String))
        if not before.select(key).equals(after.select(key)):
            before, after = self._align(before, after)
        self._before, self._after = before, after

    def values(self, *, only_revised: bool = False) -> pl.DataFrame:
        """Return the keys, `column`, `old` and `new` as text, and `change` of each changed value.

        `is_number` says whether its column holds numbers.
        """
        is_wanted = self.keys["change"].is_null() | (not only_revised)
        nothing = pl.Series(dtype=pl.Int64)
        parts = [self._rows(nothing, nothing, nothing)]
        for old, new in zip(self._before, self._after, strict=True):
            if old.name not in self.key and len(
                rows := (old.ne_missing(new) & is_wanted).arg_true()
            ):
                parts.append(self._rows(old.gather(rows), new.gather(rows), rows))
        return pl.concat(parts).sort(self.key, maintain_order=True)

    def _rows(self, old: pl.Series, new: pl.Series, rows: pl.Series) -> pl.DataFrame:
        return self.keys[rows].select(
            *self.key,
            column=pl.lit(new.name),
            old=old.cast(pl.String),
            new=new.cast(pl.String),
            change=pl.col("change").fill_null(REVISED),
            is_number=old.dtype.is_numeric(),
        )

    def _align(
        self, before: pl.DataFrame, after: pl.DataFrame
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        # Two events may have the same key.
        nth = pl.int_range(pl.len()).over(self.key)
        old, new = (
            frame.select(*self.key, nth=nth).with_row_index(side)
            for frame, side in ((before, "old"), (after, "new"))
        )
        both = old.join(new, on=[*self.key, "nth"], how="full", coalesce=True, nulls_equal=True)
        both = both.sort(*self.key, "nth")
        is_added, is_removed = pl.col("old").is_null(), pl.col("new").is_null()
        change = pl.when(is_added).then(pl.lit(ADDED)).when(is_removed).then(pl.lit(REMOVED))
        self.keys = both.select(*self.key, change=change)
        return before.select(pl.all().gather(both["old"])), after.select(
            pl.all().gather(both["new"])
        )


def _read(store: Store | None, table: str, partition: str) -> pl.DataFrame:
    """Return a partition, if there is one, with nested columns named like `loan_fraction.CC`."""
    if store is None or partition not in store.manifest.tables.get(table, ()):
        return pl.DataFrame()
    rows = store.scan_stored(table, partition).collect(engine="in-memory")
    return rows.unnest(cs.struct(), separator=".")
