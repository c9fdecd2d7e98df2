"""What a store's files were not read for, because the catalog gained it later."""

from collections import defaultdict

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources import financials
from ffiec_tobit.sources.catalog import LOAN_TYPES
from ffiec_tobit.store.completeness import CALL_REPORTS
from ffiec_tobit.store.reader import Store


def unread_items(store: Store) -> dict[str, list[int]]:
    """Return, for each column of call reports, the quarters that were not read for it."""
    quarters = defaultdict(list)
    for quarter in store.partitions(CALL_REPORTS):
        for name in store.manifest.unread(quarter, store.catalog):
            quarters[name].append(parse_quarter(quarter))
    return quarters


def files_to_read_again(store: Store) -> tuple[str, ...]:
    """Return the names of the files that may hold more than was read, by source and quarter."""
    tables, names = store.manifest.tables, list[str]()
    for quarter in store.partitions(CALL_REPORTS):
        if store.manifest.unread(quarter, store.catalog):
            names += tables[CALL_REPORTS][quarter].files
    for table in (financials.TABLE, LOAN_TYPES):
        if quarters := store.partitions(table):
            # Until its first update, a store of an earlier release has that release's columns.
            stored = store.scan_stored(table, quarters[0]).collect_schema()
            is_outdated = not store.catalog.tables[table].columns.keys() <= stored.keys()
            for entry in map(tables[table].__getitem__, quarters):
                if is_outdated or entry.unread:
                    names += entry.files if is_outdated else entry.outdated_files
    return tuple(dict.fromkeys(names))


def absent_schedules(store: Store) -> dict[str, list[int]]:
    """Return, for each schedule that the catalog reads, the quarters whose files lacked it."""
    quarters = defaultdict(list)
    for quarter, entry in store.manifest.tables.get(CALL_REPORTS, {}).items():
        for schedule in entry.absent_schedules:
            quarters[schedule].append(parse_quarter(quarter))
    return quarters
