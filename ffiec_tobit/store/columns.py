"""The rewriting of stored partitions, so that they have the columns of a changed catalog."""

from collections import defaultdict
from collections.abc import Collection

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.call_report import DTYPES, in_percent
from ffiec_tobit.sources.catalog import LOAN_TYPES
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.figures import aligned
from ffiec_tobit.store.manifest import DICTIONARY, FORMAT, SCHEDULE
from ffiec_tobit.store.schemas import table_schema

# For each type of the catalog's items, the types that a stored schedule may have given one.
_READABLE_AS = {
    "integer": ("integer",),
    "percent": ("integer", "real", "percent"),
    "boolean": ("integer", "boolean"),
}


def align_financials(draft: Draft) -> None:
    """Give the quarters of FDIC's two tables that another catalog stored this one's columns.

    A new column is null, and is marked as unread, until an extract brings its field.
    """
    if draft.before.catalog_sections == draft.catalog_sections:
        return
    for table in (financials.TABLE, LOAN_TYPES):
        wanted = table_schema(table, draft.catalog)
        for quarter, entry in list(draft.tables[table].items()):
            rows = draft.read(table, quarter)
            if rows.schema != wanted:
                gained = [name for name in wanted if name not in rows]
                provenance = entry.provenance(n for n in wanted if n in (*entry.unread, *gained))
                provenance["outdated_files"] = entry.files if gained else entry.outdated_files
                draft.write(table, quarter, rows.lazy(), **provenance)


def align_call_reports(draft: Draft, just_read: Collection[str]) -> None:
    """Give the quarters that were read under another catalog this one's columns.

    An item that they were not read for comes from their schedules, or else is null.
    """
    if draft.before.format == FORMAT and draft.before.items == draft.catalog.items:
        return
    for quarter, entry in list(draft.tables["call_reports"].items()):
        if quarter in just_read or not draft.verify("call_reports", quarter):
            continue
        unread = draft.before.unread(quarter, draft.catalog)
        rows = draft.read("call_reports", quarter)
        found = _from_schedules(draft, quarter, unread, rows["unit"])
        unused = draft.catalog.items.keys() - draft.catalog.items_in(parse_quarter(quarter))
        rows = rows.drop(*unread, *unused, strict=False).with_columns(**found)
        provenance = entry.provenance(name for name in unread if name not in found)
        draft.write("call_reports", quarter, rows.lazy(), **provenance)


def _from_schedules(
    draft: Draft, quarter: str, codes: Collection[str], units: pl.Series
) -> dict[str, pl.Series]:
    """Return these banks' values of those catalog items whose schedules are stored."""
    by_schedule, found = defaultdict(list), {}
    for code, schedule in draft.catalog.items_in(parse_quarter(quarter)).items():
        if code in codes:
            by_schedule[schedule].append(code)
    for name, wanted in by_schedule.items():
        if not draft.verify(SCHEDULE + name, quarter):
            continue
        rows = aligned(draft.read(SCHEDULE + name, quarter), units)
        entries = draft.read(DICTIONARY, quarter).filter(schedule=name)
        types = dict(entries.select("code", "type").rows())
        for code in wanted:
            values = rows.get_column(code, default=units.clear(len(units)))
            stored, kind = types.get(code, "integer"), draft.catalog.items[code].type
            if stored not in _READABLE_AS[kind]:
                raise InputError(
                    f"The catalog's item {code} holds no amounts in schedule {name} of {quarter}. "
                    "Remove it from the catalog, and read it with Store.items."
                )
            values = values.cast(DTYPES[kind])
            found[code] = in_percent(values) if kind == "percent" != stored else values
    return found
