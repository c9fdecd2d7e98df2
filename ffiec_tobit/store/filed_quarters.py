"""The quarters in which a store has a category's loans and losses."""

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources.catalog import TO_DATE
from ffiec_tobit.store.reader import Store


def filed_quarters(store: Store, category: str | None, measure: str) -> set[int]:
    """Return the quarters whose files were read for the category's loans and losses."""
    reports = store.partitions("call_reports")
    if category is None:
        return set(map(parse_quarter, reports))
    catalog = store.catalog
    needed = catalog.codes(category, "loans", "charge_offs")
    if measure == "net":
        if not (recoveries := catalog.codes(category, "recoveries")):
            return set()
        needed |= recoveries
    quarters = {parse_quarter(q) for q in reports if not store.manifest.unread(q, catalog, needed)}
    if not catalog.is_whole_book(category):
        return quarters
    derived = set(map(parse_quarter, store.partitions("whole_book")))
    return (quarters | _fdic_quarters(store, measure)) & derived


def _fdic_quarters(store: Store, measure: str) -> set[int]:
    """Return the quarters whose extracts of FDIC's financials had the fields for a measure."""
    quarters = set()
    for quarter, entry in store.manifest.tables.get("financials", {}).items():
        has_gross, has_recoveries, has_net = (
            name not in entry.unread or name + TO_DATE not in entry.unread
            for name in ("charge_offs", "recoveries", "net_charge_offs")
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
    if would_help(_fdic_quarters(store, "net")):
        return "FDIC's financials in the store serve --category ALL --measure net."
    return ""
