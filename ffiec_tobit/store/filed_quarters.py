"""The quarters in which a store has a category's loans and losses."""

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources.catalog import LOAN_TYPES, WHOLE_BOOK
from ffiec_tobit.sources.catalog_entries import LOSS_FLOWS, TO_DATE
from ffiec_tobit.store.reader import Store


def filed_quarters(
    store: Store, category: str | None, measure: str, *, with_fdic: bool = True
) -> set[int]:
    """Return the quarters whose files were read for the category's loans and losses.

    Without `with_fdic`, only the whole book's count from FDIC's extracts.
    """
    reports = store.partitions("call_reports")
    if category is None:
        return set(map(parse_quarter, reports))
    catalog = store.catalog
    needed = catalog.codes(category, "loans", "charge_offs")
    recoveries = catalog.codes(category, "recoveries")
    if measure == "net":
        needed, reports = needed | recoveries, reports if recoveries else ()
    quarters = {parse_quarter(q) for q in reports if not store.manifest.unread(q, catalog, needed)}
    if catalog.is_whole_book(category):
        derived = set(map(parse_quarter, store.partitions("whole_book")))
        return (quarters | _fdic_quarters(store, category, measure)) & derived
    return quarters | _fdic_quarters(store, category, measure) if with_fdic else quarters


def _fdic_quarters(store: Store, category: str, measure: str) -> set[int]:
    """Return the quarters whose extracts of FDIC's had a category's losses for a measure."""
    if store.catalog.is_whole_book(category):
        table = "financials"
        columns = {name + end: {name + end} for name in LOSS_FLOWS for end in ("", TO_DATE)}
    else:
        table, figures = LOAN_TYPES, store.catalog.fdic_figures(category)
        columns = {name: {column for _, column in signed} for name, signed in figures.items()}
    quarters = set()
    for quarter, entry in store.manifest.tables.get(table, {}).items():
        read = {name for name, each in columns.items() if each.isdisjoint(entry.unread)}
        has_gross, has_recoveries, has_net = (
            name in read or name + TO_DATE in read for name in LOSS_FLOWS
        )
        has = {"gross": has_gross, "net": has_net or (has_gross and has_recoveries)}
        if has[measure]:
            quarters.add(parse_quarter(quarter))
    return quarters


def remedy(store: Store, category: str, measure: str, among: set[int] | None) -> str:
    """Return advice on quarters that are stored, but not with this category and measure."""
    filed = filed_quarters(store, category, measure)

    def would_help(quarters: set[int]) -> bool:
        return bool((quarters if among is None else quarters & among) - filed)

    if measure == "net" and not store.catalog.codes(category, "recoveries"):
        return "Add its recoveries to the catalog, and ingest the call reports again."
    if would_help(filed_quarters(store, None, "gross")):
        return "Ingest the call reports again, as they were read before those items were listed."
    if would_help(_fdic_quarters(store, WHOLE_BOOK, "net")):
        return "FDIC's financials in the store serve --category ALL --measure net."
    return ""
