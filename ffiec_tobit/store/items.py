"""The reading of any call report item across quarters, and the search of their dictionary."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import (
    label_column,
    parse_column,
    parse_quarter,
    quarter_label,
    spans,
)
from ffiec_tobit.sources.catalog import YEAR_TO_DATE, Catalog
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.manifest import DICTIONARY, SCHEDULE, Manifest

_KEY = ["unit", "quarter"]
# Where an item's type differs between quarters, the one that comes last here is used.
_TYPES = {
    "integer": pl.Int64(),
    "real": pl.Float64(),
    "percent": pl.Float64(),
    "boolean": pl.Boolean(),
    "text": pl.String(),
}


class ItemSource(Protocol):
    """The part of a `Store` that its items are read through."""

    path: Location
    manifest: Manifest

    @property
    def catalog(self) -> Catalog: ...
    def partitions(self, table: str) -> tuple[str, ...]: ...
    def scan(self, table: str, quarters: Iterable[str] | None = None) -> pl.LazyFrame: ...

    def scan_stored(self, table: str, partition: str) -> pl.LazyFrame: ...


def search_items(store: ItemSource, text: str) -> pl.DataFrame:
    """Return the items whose code, schedule or caption has every word. See `Store.dictionary`."""
    entries = pl.concat([_catalog_entries(store), store.scan(DICTIONARY).collect()], how="diagonal")
    searched = pl.concat_str("code", "schedule", "caption", separator=" ").str.to_lowercase()
    # The catalog's words find an item too, though the agency's caption is shown.
    fits = [searched.str.contains(word, literal=True) for word in text.lower().split()]
    found = entries.filter(pl.all_horizontal(*fits, pl.lit(True)).any().over("code", "schedule"))
    return (
        found.sort(pl.col("filled").is_not_null(), "quarter")
        .group_by("code", "schedule")
        .agg(
            pl.col("caption").last(),
            type=_common_type(),
            first=pl.col("quarter").min(),
            last=pl.col("quarter").max(),
            quarters=parse_column(pl.col("quarter")),
        )
        .with_columns(pl.col("quarters").map_elements(spans, pl.String))
        .sort("code", "schedule")
    )


def read_items(
    store: ItemSource,
    codes: str | Iterable[str],
    first: str | None,
    last: str | None,
    *,
    by_quarter: bool,
) -> pl.LazyFrame:
    """Return a column for each of these items. See `Store.items`."""
    listed = codes.split(",") if isinstance(codes, str) else codes
    wanted = list(dict.fromkeys(code.strip().upper() for code in listed))
    entries = store.scan(DICTIONARY).filter(pl.col("code").is_in(wanted)).collect()
    _check_known(store, wanted, entries)
    types = dict.fromkeys(wanted, "integer")
    types.update(entries.group_by("code").agg(_common_type()).rows())
    listed_items = store.catalog.items.items()
    types |= {code: i.type for code, i in listed_items if code in types and i.type != "integer"}

    earliest = parse_quarter(first) if first else 0
    latest = quarter_label(parse_quarter(last)) if last else "9999"
    if quarter_label(earliest) > latest and first:
        raise InputError(f"{first} is after {last}. Give the first quarter first.")
    held = [each for each in store.partitions("call_reports") if each <= latest]
    # A quarter's own amounts need the quarter before.
    first_read = earliest - 1 if by_quarter else earliest
    quarters = [each for each in held if parse_quarter(each) >= first_read]
    rows = _columns(store, entries.filter(pl.col("quarter").is_in(quarters)), types, quarters)
    if by_quarter:
        rows = _by_quarter(store, rows, types, quarters)
        rows = rows.filter(parse_column(pl.col("quarter")) >= earliest)
    return rows.select(*_KEY, *wanted)


def _catalog_entries(store: ItemSource) -> pl.DataFrame:
    """Return the catalog's items as rows of the dictionary, for each quarter that has them."""
    catalog, rows = store.catalog, []
    for quarter in store.partitions("call_reports"):
        unread = store.manifest.unread(quarter, catalog)
        absent = store.manifest.tables["call_reports"][quarter].absent_schedules
        for code, schedule in catalog.items_in(parse_quarter(quarter)).items():
            if code not in unread and schedule not in absent:
                item = catalog.items[code]
                rows.append((code, schedule, quarter, item.about, item.type))
    names = ("code", "schedule", "quarter", "caption", "type")
    return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row")


def _check_known(store: ItemSource, codes: Sequence[str], entries: pl.DataFrame) -> None:
    if not codes:
        raise InputError("No item is named. Give codes like RCON2170.")
    for code in codes:
        if code in store.catalog.items or code in entries["code"]:
            continue
        advice = "Ingest the call reports with --all-items, which keeps every one."
        if store.partitions(DICTIONARY):
            known = store.scan(DICTIONARY).select("code").unique().collect()["code"].sort()
            near = "".join(f"Is it {c}? " for c in difflib.get_close_matches(code, known, 1, 0.8))
            advice = f"{near}Search with `ffiec-tobit items`."
        raise InputError(f"The store {store.path} has no item {code}. {advice}")


def _common_type() -> pl.Expr:
    """Return the type that holds an item's values in all quarters. An empty column has no say."""
    types = pl.col("type").filter((pl.col("filled") > 0) | (pl.col("type") == "text"))
    widest = types.cast(pl.Enum(list(_TYPES))).max().cast(pl.String).fill_null("integer")
    is_mixed = (widest == "boolean") & (types.n_unique() > 1)
    return pl.when(is_mixed).then(pl.lit("text")).otherwise(widest)


def _columns(
    store: ItemSource, entries: pl.DataFrame, types: dict[str, str], quarters: Sequence[str]
) -> pl.LazyFrame:
    """Return the items as filed.

    A code can stand in several schedules. The catalog's schedule counts, or else the fullest.
    """
    items = store.catalog.items
    named = [code for code in types if code in items]
    pairs = [f"{schedule}.{code}" for code in named for schedule in items[code].schedules]
    is_named = pl.format("{}.{}", "schedule", "code").is_in(pairs)
    chosen = entries.filter(is_named | ~pl.col("code").is_in(named))
    fullest = chosen.sort(-pl.col("filled").sum().over("code", "schedule"), "schedule", "code")
    # An item's value is that of the first of its sources that has one.
    sources = {code: [pl.lit(None, _TYPES[kind])] for code, kind in types.items()}
    for code in named:
        sources[code].append(pl.col(code).cast(_TYPES[types[code]]))
    for code, schedule in fullest.select("code", "schedule").unique(maintain_order=True).rows():
        sources[code].append(pl.col(f"{schedule}.{code}"))
    rows = store.scan("call_reports", quarters).select(*_KEY, *named)
    for (schedule,), part in fullest.partition_by("schedule", as_dict=True).items():
        values = schedule_columns(store, str(schedule), part, types)
        rows = rows.join(values, on=_KEY, how="left", maintain_order="left")
    return rows.select(*_KEY, **{code: pl.coalesce(each) for code, each in sources.items()})


def schedule_columns(
    store: ItemSource, schedule: str, entries: pl.DataFrame, types: dict[str, str]
) -> pl.LazyFrame:
    columns: dict[str, dict[str, pl.Expr]] = defaultdict(dict)
    for code, quarter, kind in entries.select("code", "quarter", "type").sort("quarter").rows():
        values = pl.col(code).cast(_TYPES[types[code]])
        # An item that is a percentage elsewhere is here the same ratio as a fraction.
        is_fraction = types[code] == "percent" and kind != "percent"
        columns[quarter][f"{schedule}.{code}"] = 100 * values if is_fraction else values
    parts = (
        store.scan_stored(SCHEDULE + schedule, q).select(*_KEY, **each)
        for q, each in columns.items()
    )
    return pl.concat(parts, how="diagonal")


def _by_quarter(
    store: ItemSource, rows: pl.LazyFrame, types: dict[str, str], quarters: Sequence[str]
) -> pl.LazyFrame:
    """Replace each year-to-date item by the quarter's own amount."""
    from ffiec_tobit.store.mergers import DISTORTED  # It loads NumPy, which few readers need.

    flows = [
        code
        for code, kind in types.items()
        if code.startswith(YEAR_TO_DATE) and code not in store.catalog.not_year_to_date
        if kind == "integer"
    ]
    if not flows:
        return rows
    if not store.partitions("whole_book"):  # as in format 1
        raise InputError(
            f"The store {store.path} does not know its mergers, so no quarter's own amount can be "
            "trusted. Ingest its call reports again."
        )
    mergers = store.scan("whole_book", quarters).select(*_KEY, "merger")
    before = rows.select("unit", *flows, quarter=label_column(parse_column(pl.col("quarter")) + 1))
    rows = rows.join(before, on=_KEY, how="left", maintain_order="left")
    rows = rows.join(mergers, on=_KEY, how="left", maintain_order="left")
    is_whole = ~pl.col("merger").is_in(DISTORTED).fill_null(False)
    is_first = pl.col("quarter").str.ends_with("Q1")
    earlier = {code: pl.when(is_first).then(0).otherwise(f"{code}_right") for code in flows}
    return rows.with_columns(pl.when(is_whole).then(pl.col(code) - earlier[code]) for code in flows)
