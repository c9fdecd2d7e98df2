"""Any table of a store, or some of its quarters and banks, with its columns' descriptions."""

import polars as pl

from ffiec_tobit.core.errors import InputError, NotFoundError
from ffiec_tobit.core.quarters import parse_span, quarter_label
from ffiec_tobit.core.settings import RowChoice
from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.sources.regressors import USER_TABLE
from ffiec_tobit.storage.parquet_metadata import DescribedRows
from ffiec_tobit.store.items import schedule_columns
from ffiec_tobit.store.manifest import DICTIONARY, SCHEDULE
from ffiec_tobit.store.reader import Store
from ffiec_tobit.store.schemas import schedule_metadata, table_metadata


def store_rows(store: Store, table: str, choice: RowChoice) -> DescribedRows:
    """Scan the chosen rows of one of the catalog's tables, or of a schedule."""
    stored = store.manifest.tables
    held = sorted(name for name in stored if any(file.rows for file in stored[name].values()))
    if table not in held:
        raise _absent(store, table, held)
    check_choice(table, choice, store.catalog)
    spans = map(parse_span, choice.quarters or ())
    quarters = [quarter_label(each) for first, last in spans for each in range(first, last + 1)]
    if table.startswith(SCHEDULE):
        rows, metadata = _schedule(store, table.removeprefix(SCHEDULE), quarters)
    else:
        rows, metadata = store.scan(table, quarters or None), table_metadata(table, store.catalog)
    if choice.banks:
        ids = "unit" if "unit" in rows.collect_schema() else "rssd"
        rows = rows.filter(pl.col(ids).is_in(choice.banks))
    if (quarters or choice.banks) and rows.head(1).collect().is_empty():
        raise NotFoundError(
            f"The table {table} of {store.path} has no rows of those quarters and banks. Check "
            "the RSSD ids, and the quarters that `ffiec-tobit status` shows."
        )
    return DescribedRows(rows, metadata)


def check_choice(table: str, choice: RowChoice, catalog: Catalog) -> None:
    """Refuse a choice of quarters or banks from a table that has none."""
    for span in choice.quarters or ():
        parse_span(span)
    columns = catalog.tables[table].columns if table in catalog.tables else ("unit", "quarter")
    if choice.banks and {"unit", "rssd"}.isdisjoint(columns):
        raise InputError(f"The table {table} has no column of banks. Export all of it.")
    if choice.quarters and "quarter" not in columns:
        raise InputError(f"The table {table} has no column of quarters. Export all of it.")


def _schedule(store: Store, name: str, quarters: list[str]) -> DescribedRows:
    """Return a column for each item of any of the quarters, in the one type that holds them all."""
    entries = store.scan(DICTIONARY, quarters or None).filter(schedule=name).collect()
    if entries.is_empty():
        return DescribedRows(pl.LazyFrame(schema={"unit": pl.Int64}), {})
    items = store.dictionary().filter(pl.col("code").is_in(set(entries["code"])), schedule=name)
    rows = schedule_columns(store, name, entries, dict(items.select("code", "type").rows()))
    rows = rows.select("unit", "quarter", **{code: f"{name}.{code}" for code in items["code"]})
    return DescribedRows(rows, schedule_metadata(name, rows.collect_schema(), items))


def _absent(store: Store, table: str, held: list[str]) -> InputError:
    if table == DICTIONARY or (table.startswith(SCHEDULE) and DICTIONARY not in held):
        advice = "Ingest the call reports with --all-items, which keeps every schedule."
    elif table in store.catalog.tables:
        advice = f"Ingest {_files_of(table)}."
    else:
        return InputError(
            f"The store {store.path} has no table {table!r}. It has {', '.join(held)}."
        )
    return NotFoundError(f"The store {store.path} has no rows of {table}. {advice}")


def _files_of(table: str) -> str:
    from ffiec_tobit.sources.registry import PRODUCTS  # It loads every agency's reader.

    if table == USER_TABLE:
        return "a file with --series NAME"
    sources = load_catalog().sources
    titles = [sources[name].title for name, each in PRODUCTS.items() if table in each.tables]
    if not titles:
        return "the files that `ffiec-tobit status` asks for"
    return f"the files of this source: {'; or '.join(titles)}"
