"""`diff`, which says what changed between two versions of a store."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl

from ffiec_tobit.store.changed_values import ADDED, REMOVED, REVISED, Comparison, period_of
from ffiec_tobit.store.manifest import DERIVED, DICTIONARY, SCHEDULE, WHOLE, changes_between
from ffiec_tobit.store.reader import Store, StoreLike, path_of
from ffiec_tobit.store.schemas import column_descriptions, table_schema, with_schema
from ffiec_tobit.store.versions import VersionLike

_LARGEST = 10
_THREADS = 3
_TEXT, _NUMBER = pl.String(), pl.Int64()
_COUNTS = pl.Schema(
    {"table": _TEXT, "quarter": _TEXT}
    | dict.fromkeys(("rows_added", "rows_removed", "values_revised"), _NUMBER)
)
_REVISIONS = pl.Schema(
    {"table": _TEXT, "unit": _NUMBER}
    | dict.fromkeys(("name", "state", "quarter", "category", "column", "about"), _TEXT)
    | dict.fromkeys(("old", "new"), pl.Float64())
)
_BANKS = pl.Schema(
    {"quarter": _TEXT, "change": _TEXT, "unit": _NUMBER, "name": _TEXT, "state": _TEXT}
)


class Diff:
    """What changed from the version `old` to the version `new`. 0 is the empty store.

    Attributes:
        banks: The `unit`, `name` and `state` of each bank that `came` or `went`: in a quarter that
            both versions have, or from the newest quarter of one to that of the other.
        counts: By `table` and `quarter`, the `rows_added`, `rows_removed` and `values_revised`. An
            annual table has a year as its quarter.
        largest: The ten largest revisions in each of the agencies' tables, and among the rates,
            with the bank's `name`, the `column`, what it is `about`, and its `old` and `new` value.
            A value that was blanked or filled counts by its size.
        catalog_changed: Whether the two were built with different catalogs.
    """

    def __init__(self, old: Store | None, new: Store) -> None:
        self._old, self._new = old, new
        self.old, self.new = old.version if old else 0, new.version
        self._changes = changes_between(old.manifest.tables if old else {}, new.manifest.tables)
        self.catalog_changed = old is not None and old.catalog != new.catalog
        self._keys = [
            (table, partition)
            for table, change in self._changes.items()
            for partition in sorted((*change.added, *change.revised, *change.removed))
        ]
        with ThreadPoolExecutor(_THREADS) as pool:
            found = list(pool.map(lambda key: self._summarise(*key), self._keys))
        self.counts = pl.concat([_COUNTS.to_frame(), *(counts for counts, _ in found)])
        revisions = pl.concat([_REVISIONS.to_frame(), *(rows for _, rows in found)])
        by_table = revisions.partition_by("table", as_dict=True)
        named = (self._named(str(table), _largest(rows)) for (table,), rows in by_table.items())
        self.largest = pl.concat([revisions.clear(), *named])
        self.banks = pl.concat([_BANKS.to_frame(), *self._banks()])

    def __repr__(self) -> str:
        return f"<Diff of {self._new.path} from version {self.old} to {self.new}>"

    def values(self, table: str | None = None) -> pl.DataFrame:
        """Return a row for each changed value, of all tables or of one.

        It has the `table`, its keys, the `column`, `old` and `new` as text, and the `change`:
        `revised`, or `added` or `removed` with the whole row. A new quarter has about a million.
        """
        return pl.concat(self.batches(table))

    def batches(self, table: str | None = None) -> Iterator[pl.DataFrame]:
        """Yield the rows of `values` a partition at a time, after a frame that has no rows."""
        keys, catalog = {"unit": _NUMBER, "quarter": _TEXT}, self._new.catalog
        for name, described in catalog.tables.items():
            if name in self._changes and table in (None, name):
                keys |= {each: table_schema(name, catalog)[each] for each in described.key}
        texts = dict.fromkeys(("column", "old", "new", "change"), _TEXT)
        schema = pl.Schema({"table": _TEXT} | keys | texts)
        yield schema.to_frame()
        for name, partition in self._keys:
            if table in (None, name):
                rows = Comparison(self._old, self._new, name, partition).values()
                yield _with_columns(rows.with_columns(table=pl.lit(name)), schema)

    def _summarise(self, table: str, partition: str) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return a partition's counts and its largest revisions. Only a revised one is read."""
        if partition != WHOLE and partition not in self._changes[table].revised:
            stores = self._new, self._old
            entries = (
                store and store.manifest.tables.get(table, {}).get(partition) for store in stores
            )
            row = table, partition, *(entry.rows if entry else 0 for entry in entries), 0
            return pl.DataFrame([row], _COUNTS, orient="row"), _REVISIONS.to_frame()
        compared = Comparison(self._old, self._new, table, partition)
        revised, period = compared.values(only_revised=True), period_of(compared.key)
        events = pl.concat(
            rows.select("change", quarter=period)
            for rows in (compared.keys.drop_nulls("change"), revised)
        )
        kinds = {"rows_added": ADDED, "rows_removed": REMOVED, "values_revised": REVISED}
        counts = events.group_by("quarter").agg(
            **{name: (pl.col("change") == kind).sum() for name, kind in kinds.items()}
        )
        counts = _with_columns(counts.with_columns(table=pl.lit(table)), _COUNTS).sort("quarter")
        # A derived amount only repeats a filed one. What a model sees is the rate.
        if table == "rates":
            revised = revised.filter(column="rate")
        elif table in (*DERIVED, DICTIONARY):
            revised = revised.clear()
        numbers = revised.filter("is_number")
        rows = numbers.with_columns(table=pl.lit(table), quarter=period)
        return counts, _largest(
            _with_columns(
                rows.rename({"rssd": "unit", "loan_type": "name"}, strict=False), _REVISIONS
            )
        )

    def _named(self, table: str, revisions: pl.DataFrame) -> pl.DataFrame:
        """Add the banks' names and the columns' meanings to a table's revisions."""
        described = (
            {} if table.startswith(SCHEDULE) else column_descriptions(table, self._new.catalog)
        )
        meanings = {name: each.description for name, each in described.items()}
        # A survey of deposits is of 30 June.
        rows = revisions.with_columns(filed=pl.col("quarter").str.replace(r"^(\d{4})$", "${1}Q2"))
        banks = self._new.scan("banks", rows.drop_nulls("unit")["filed"].unique())
        names = banks.select("unit", "name", "state", filed="quarter").collect()
        rows = rows.join(names, on=["unit", "filed"], how="left", maintain_order="left")
        return rows.with_columns(
            name=pl.coalesce("name", "name_right"),
            state=pl.coalesce("state", "state_right"),
            about=pl.col("column").replace_strict(meanings, default=None, return_dtype=_TEXT),
        ).select(_REVISIONS.names())

    def _banks(self) -> Iterator[pl.DataFrame]:
        if self._old is None or "banks" not in self._changes:
            return
        pairs = [(quarter, quarter) for quarter in self._changes["banks"].revised]
        before, after = (store.partitions("banks")[-1:] for store in (self._old, self._new))
        if before and after and before != after:
            pairs.append((before[0], after[0]))
        for then, now in pairs:
            old, new = self._old.scan("banks", [then]), self._new.scan("banks", [now])
            for change, ours, theirs in (("came", new, old), ("went", old, new)):
                rows = ours.join(theirs, on="unit", how="anti").sort("unit")
                labelled = rows.with_columns(quarter=pl.lit(now), change=pl.lit(change))
                yield labelled.select(_BANKS.names()).collect()


def diff(store: StoreLike, old: VersionLike | None = None, new: VersionLike | None = None) -> Diff:
    """Compare two versions of a store. By default it shows the last update.

    Args:
        store: A store, or its folder or `s3://` URL.
        old: A version's number or tag, or a date or time. By default the one before `new`.
        new: Likewise. By default the current version.

    Returns:
        The `banks` that came and went, the `counts` by table and quarter, and the `largest`
        revisions, as frames. Its method `values` gives every changed value.

    Example:
        >>> import ffiec_tobit as ft
        >>> for folder in ("downloads/fhfa", "downloads/bls"):
        ...     _ = ft.ingest(folder, "compared")
        >>> changed = ft.diff("compared")
        >>> changed.old, changed.new, sorted(changed.counts["table"].unique())
        (1, 2, ['regressors', 'unemployment'])
    """
    store = path_of(store)
    after = Store(store, as_of=new)
    if old is None and after.version == 1:
        return Diff(None, after)
    return Diff(Store(store, as_of=after.version - 1 if old is None else old), after)


def _largest(revisions: pl.DataFrame) -> pl.DataFrame:
    size = (pl.col("new").fill_null(0) - pl.col("old").fill_null(0)).abs()  # only for the order
    return revisions.sort(size, descending=True, maintain_order=True).head(_LARGEST)


def _with_columns(rows: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    return with_schema(rows.lazy(), schema).collect(engine="in-memory")
