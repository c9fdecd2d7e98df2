"""`status`, the report on a store's coverage and data quality."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import polars as pl
import pydantic

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.quarters import (
    month_label,
    month_of,
    parse_column,
    parse_quarter,
    quarter_label,
    spans,
)
from ffiec_tobit.core.settings import AsOf, WindowLength, WindowSettings
from ffiec_tobit.sources.catalog import WHOLE_BOOK, Catalog
from ffiec_tobit.sources.registry import PRODUCTS
from ffiec_tobit.sources.regressors import USER_TABLE
from ffiec_tobit.sources.states import STATES
from ffiec_tobit.sources.user_series import NATIONAL
from ffiec_tobit.store.completeness import StoredCompleteness
from ffiec_tobit.store.coverage import Coverage
from ffiec_tobit.store.manifest import DICTIONARY
from ffiec_tobit.store.mergers import MERGERS
from ffiec_tobit.store.rates import MEASURES, RATE_STATUSES
from ffiec_tobit.store.reader import Store, StoreLike, open_store
from ffiec_tobit.store.tallies import Tally, tallies
from ffiec_tobit.store.unread import absent_schedules, files_to_read_again, unread_items
from ffiec_tobit.store.version_record import Change

_SOURCE_TABLES = dict.fromkeys(table for product in PRODUCTS.values() for table in product.tables)


class SourceCoverage(pydantic.BaseModel, frozen=True):
    """The periods that one table has, as labels like `2013Q1`, `2013-01` or `2013`."""

    first: str | None = None
    last: str | None = None
    gaps: tuple[str, ...] = ()
    """Periods between the first and the last for which there is no value at all."""
    states_behind: tuple[str, ...] = ()
    """Those of the 50 states and DC that have no value in the last period."""


class Window(pydantic.BaseModel, frozen=True):
    """A window's first quarter, the last that a model sees, and the first that it forecasts."""

    start: str
    origin: str
    target: str
    limited_by: tuple[str, ...]
    """The sources that must move on before the next window can be forecast."""


class Markets(pydantic.BaseModel, frozen=True):
    """The sources of the home states of the newest quarter's banks."""

    quarter: str
    from_deposits: int
    from_head_office: int
    no_market: tuple[int, ...]
    """Ids of the banks outside the 50 states and DC, or with no state."""
    states_lacking: tuple[str, ...]
    """Those that have no bank in that quarter, or only a few that have moved there."""


class Status(pydantic.BaseModel, frozen=True):
    """The result of `status`. `model_dump()` gives what `status --json` prints."""

    store: str
    version: int
    format: int
    own_catalog: bool
    sources: dict[str, SourceCoverage]
    user_series: dict[str, SourceCoverage]
    newest_window: Window | None
    no_window_because: str | None
    backtest_starts: tuple[str, ...]
    partial_quarters: dict[str, str]
    """Those that lack many of their banks, each with a sentence that gives the figures."""
    rates: dict[str, dict[str, int]]
    """For each category, how many rates have each status."""
    whole_book: dict[str, dict[str, int]]
    """The same for the category ALL, gross and net."""
    mergers: dict[str, int]
    """How many of the banks' quarters have each kind of merger."""
    all_items: str
    """The quarters of which every schedule is kept."""
    unread: dict[str, str]
    """Columns of call reports that are null until the files are ingested again, and in which
    quarters."""
    to_read_again: str
    """All of those quarters."""
    files_to_read_again: tuple[str, ...]
    """Their files, and those of FDIC's extracts that were not read for all of today's fields."""
    absent_schedules: dict[str, str]
    """Schedules that the files lacked, and in which quarters."""
    markets: Markets | None
    repairs: dict[str, int]
    empty_items: dict[str, str]
    """Item codes that no bank reported, and the quarters in which some should have."""
    changed_at: str | None
    changes: dict[str, Change]
    """What the last update that changed any data did."""


@takes_settings(WindowLength, AsOf)
def status(store: StoreLike, **settings: Any) -> Status:
    """Report what a store holds, what it lacks, and what looked wrong when it was ingested.

    Args:
        store: A store, or its folder.
        **settings

    Returns:
        The quality report. It speaks of windows with the default regressors.

    Example:
        >>> import ffiec_tobit as ft
        >>> report = ft.status("store")
        >>> report.sources["call_reports"].last, report.newest_window.target
        ('2018Q4', '2019Q1')
    """
    store, windows = open_store(store, settings), WindowSettings.among(settings)
    is_fdic_alone = store.partitions("financials") and not store.partitions("call_reports")
    category = WHOLE_BOOK if is_fdic_alone else None
    coverage, periods = Coverage(store, windows.regressors, category, "net"), windows.periods
    try:
        window, obstacle = _newest_window(coverage, periods), None
    except InputError as error:
        window, obstacle = None, str(error)
    reports = (each for table in store.manifest.tables.values() for each in table.values())
    rates, books = (_total_tally(store, table) for table in ("rates", "whole_book"))
    unread = unread_items(store)
    return Status(
        store=str(store.path),
        version=store.version,
        format=store.manifest.format,
        own_catalog=store.manifest.own_catalog,
        sources={table: _source_coverage(store, table) for table in _SOURCE_TABLES},
        user_series={
            name: _source_coverage(store, USER_TABLE, name=name)
            for name in store.catalog.user_series
        },
        newest_window=window,
        no_window_because=obstacle,
        backtest_starts=tuple(map(quarter_label, coverage.starts(periods, n_targets=1))),
        partial_quarters={
            quarter_label(quarter): f"{shortfall[0].upper()}{shortfall[1:]}."
            for quarter in sorted(coverage.filed)
            if (shortfall := coverage.shortfall(quarter))
        },
        rates={name: _counts(rates, name, RATE_STATUSES) for name in store.catalog.categories},
        whole_book={
            measure: _counts(books, status, RATE_STATUSES)
            for measure, (_, status) in MEASURES.items()
        },
        mergers=_counts(books, "merger", MERGERS),
        all_items=spans(map(parse_quarter, store.partitions(DICTIONARY))),
        unread={name: spans(quarters) for name, quarters in sorted(unread.items())},
        to_read_again=spans(set().union(*unread.values())),
        files_to_read_again=files_to_read_again(store),
        absent_schedules={name: spans(q) for name, q in sorted(absent_schedules(store).items())},
        markets=_markets(store),
        repairs=sum((Counter(report.repairs) for report in reports), Counter()),
        empty_items=_empty_items(store),
        changed_at=store.manifest.changed_at,
        changes=store.manifest.changes,
    )


def _newest_window(coverage: Coverage, periods: int) -> Window:
    start = coverage.newest_start(periods, n_targets=0)
    return Window(
        start=quarter_label(start),
        origin=quarter_label(start + periods),
        target=quarter_label(start + periods + 1),
        limited_by=tuple(coverage.limiting_sources(start, periods)),
    )


def _source_coverage(store: Store, table: str, **series: str) -> SourceCoverage:
    description = store.catalog.tables[table]
    period, label = _period_of(description.key)
    if description.partition == "quarter" and description.value in description.key:
        entries = store.manifest.tables.get(table, {}).items()
        held = {parse_quarter(quarter) for quarter, entry in entries if entry.rows}
    else:
        rows = store.scan(table).filter(True, **series).drop_nulls(description.value)
        rows = rows.with_columns(period=period)
        held = set(rows.select("period").unique().collect()["period"])
    if not held:
        return SourceCoverage()
    behind: set[str] = set()
    if "state" in description.key:
        newest = rows.filter(pl.col("period") == max(held)).select("state").unique().collect()
        behind = set() if NATIONAL in newest["state"] else STATES.keys() - set(newest["state"])
    gaps = (period for period in range(min(held), max(held)) if period not in held)
    return SourceCoverage(
        first=label(min(held)),
        last=label(max(held)),
        gaps=() if description.lists_events else tuple(map(label, gaps)),
        states_behind=tuple(sorted(behind)),
    )


def _period_of(key: tuple[str, ...]) -> tuple[pl.Expr, Callable[[int], str]]:
    """Return a table's periods as consecutive numbers, and the function that labels one."""
    if "quarter" in key:
        return parse_column(pl.col("quarter")), quarter_label
    if "month" in key:
        return month_of(pl.col("year"), pl.col("month")), month_label
    return pl.col("year"), str


def _tallies(store: Store, table: str) -> dict[str, Tally]:
    """Return each quarter's tally. The rows are read only where the manifest has none."""
    entries = store.manifest.tables.get(table, {})
    found = {
        quarter: entry.tally
        for quarter, entry in entries.items()
        if entry.tally is not None and store.files.whole(table, quarter)
    }
    if lacking := entries.keys() - found.keys():
        found |= tallies(table, store.scan(table, lacking))
    return found


def _total_tally(store: Store, table: str) -> Counter[str]:
    return sum(map(Counter, _tallies(store, table).values()), Counter())


def _counts(found: Counter[str], subject: str, kinds: Sequence[str]) -> dict[str, int]:
    return {kind: found[f"{subject} {kind}"] for kind in kinds}


def _markets(store: Store) -> Markets | None:
    quarters = store.partitions("banks")
    if not quarters:
        return None
    banks = store.scan("banks", quarters[-1:]).collect()
    sources = Counter(banks["market_source"])
    has_market = pl.col("state").is_in(list(STATES)).fill_null(False)
    return Markets(
        quarter=quarters[-1],
        from_deposits=sources["deposits"],
        from_head_office=sources["head_office"],
        no_market=tuple(banks.filter(~has_market)["unit"]),
        states_lacking=tuple(StoredCompleteness(store).states_lacking(parse_quarter(quarters[-1]))),
    )


def _empty_items(store: Store) -> dict[str, str]:
    """Return the items that no bank reported although an amount needs them, and the quarters."""
    catalog = store.catalog
    empty, never_stored = defaultdict(list), catalog.items.keys() - store.manifest.items.keys()
    for label, columns in _tallies(store, "call_reports").items():
        quarter, entry = parse_quarter(label), store.manifest.tables["call_reports"][label]
        if not columns:
            continue
        blank, absent = (catalog.items.keys() & columns) | never_stored, entry.absent_schedules
        read = {code for code, name in catalog.items_in(quarter).items() if name not in absent}
        read -= set(store.manifest.unread(label, catalog))
        for code in (blank & read) - _spare_items(catalog, blank):
            empty[code].append(quarter)
    return {code: spans(quarters) for code, quarters in sorted(empty.items())}


def _spare_items(catalog: Catalog, blank: set[str]) -> set[str]:
    """Return the items that are not needed, because another alternative gives their amount."""
    spare, missed = set(), set()
    for amount in catalog.call_report_amounts().values():
        codes = {code for total in amount for code in total.codes}
        if any(total.form is None and blank.isdisjoint(total.codes) for total in amount):
            spare |= codes
        else:
            missed |= codes
    return spare - missed
