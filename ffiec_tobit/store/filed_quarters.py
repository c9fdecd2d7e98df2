"""The quarters in which a store has a category's loans and losses."""

from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.core.wording import listed
from ffiec_tobit.sources.catalog import LOAN_TYPES, WHOLE_BOOK
from ffiec_tobit.sources.catalog_entries import LOSS_FLOWS, LOSSES, TO_DATE, terms
from ffiec_tobit.store.reader import Store


def filed_quarters(store: Store, category: str | None, measure: str) -> set[int]:
    """Return the quarters whose call reports were read for the category's loans and losses.

    The whole book takes each figure from either source, so FDIC's quarters count for it too.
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
    if not catalog.is_whole_book(category):
        return quarters
    derived = set(map(parse_quarter, store.partitions("whole_book")))
    return (quarters | _fdic_quarters(store, category, measure)) & derived


def loan_type_quarters(store: Store, category: str | None, measure: str) -> set[int]:
    """Return the quarters for which FDIC gives the losses of a category other than ALL."""
    if category is None or store.catalog.is_whole_book(category):
        return set()
    return _fdic_quarters(store, category, measure)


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
    filed = filed_quarters(store, category, measure) | loan_type_quarters(store, category, measure)
    catalog = store.catalog

    def would_help(quarters: set[int]) -> bool:
        return bool((quarters if among is None else quarters & among) - filed)

    if measure == "net" and not catalog.codes(category, "recoveries"):
        return "Add its recoveries to the catalog, and ingest the call reports again."
    if would_help(filed_quarters(store, None, "gross")):
        return "Ingest the call reports again, as they were read before those items were listed."
    if not would_help(_fdic_quarters(store, WHOLE_BOOK, "net")):
        return ""
    advice = "FDIC's financials in the store serve --category ALL --measure net."
    if not catalog.is_whole_book(category) and (types := catalog.categories[category].fdic):
        names = ("loans", *(name + TO_DATE for name in LOSSES[: 1 + (measure == "net")]))
        fields = [catalog.loan_type_fields.of(t)[name] for _, t in terms(types) for name in names]
        advice += f" For {category}, add its fields {listed(fields, 6)}, or run `refresh`."
    return advice
