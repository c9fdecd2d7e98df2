"""The rewriting of stored partitions, so that they have the columns of a changed catalog."""

from collections import defaultdict
from collections.abc import Collection

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources import financials
from ffiec_tobit.store.draft import Draft
from ffiec_tobit.store.figures import aligned
from ffiec_tobit.store.manifest import FORMAT, SCHEDULE


def align_financials(draft: Draft) -> None:
    """Give the quarters of `financials` that were stored under other amounts the catalog's columns.

    A new column is null, and is marked as unread, until an extract brings its field.
    """
    table = financials.TABLE
    if draft.before.catalog_sections.get("amounts") == draft.catalog_sections["amounts"]:
        return
    wanted = list(draft.catalog.tables[table].columns)
    for quarter, entry in list(draft.tables[table].items()):
        rows = draft.read(table, quarter)
        if rows.columns != wanted:
            unread = [name for name in wanted if name in entry.unread or name not in rows]
            draft.write(table, quarter, rows.lazy(), **entry.provenance(unread))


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
    for code in draft.catalog.items.keys() & codes:
        by_schedule[draft.catalog.items[code].schedule].append(code)
    for name, wanted in by_schedule.items():
        if not draft.verify(SCHEDULE + name, quarter):
            continue
        rows = aligned(draft.read(SCHEDULE + name, quarter), units)
        for code in wanted:
            found[code] = rows.get_column(code, default=units.clear(len(units)))
            if found[code].dtype != pl.Int64:
                raise InputError(
                    f"The catalog's item {code} holds no amounts in schedule {name} of {quarter}. "
                    "Remove it from the catalog, and read it with Store.items."
                )
    return found
