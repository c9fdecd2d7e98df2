"""`ingest`, which reads agency files and brings a store up to date in one atomic step."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from ffiec_tobit.core.errors import InputError, StorageError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.sources import cdr, chicago_fed, financials, sod, user_series
from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.sources.recognition import Inputs, SeriesNames, SkippedFile, files_of, sort_inputs
from ffiec_tobit.sources.regressors import USER_TABLE
from ffiec_tobit.storage.locations import Location, LocationLike, locate, locate_each
from ffiec_tobit.store import derivation
from ffiec_tobit.store.checks import ChecksFailed, PeriodChecks, check_damage
from ffiec_tobit.store.columns import align_call_reports, align_financials
from ffiec_tobit.store.damage import restore_from_copies
from ffiec_tobit.store.draft import Draft, open_draft, open_transaction, trial_draft
from ffiec_tobit.store.extracts import add_extracts
from ffiec_tobit.store.filings import Filings
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.layout import SNAPSHOTS, TABLES
from ffiec_tobit.store.manifest import WHOLE, Key
from ffiec_tobit.store.reader import Store, is_store
from ffiec_tobit.store.receipts import IngestRequest, is_as_left
from ffiec_tobit.store.regressors import derive_regressors
from ffiec_tobit.store.releases import Release, store_releases
from ffiec_tobit.store.state_files import current_state
from ffiec_tobit.store.version_record import Change, FailedCheck, InputFile, Operation
from ffiec_tobit.store.versions import check_tag

T = TypeVar("T")
_Step = tuple[str, Callable[[], None]]
# A thread often waits for the GIL or the disk, so it takes three to fill two cores. Deposits and
# Chicago Fed files need more memory, and are read one by one.
_THREADS, _THREADS_FOR_ALL_ITEMS = 3, 2


@dataclass(frozen=True)
class IngestReport:
    """The result of an ingest.

    Attributes:
        changes: For each table that changed, the partitions `added`, `revised` and `removed`. A
            partition is a quarter, a year or `all`. Empty if the store was up to date.
        skipped: The files that were left out, each with its `label` and the `reason`.
        checked: How many new or revised quarters and surveys were checked.
        failed_checks: What `force` has overridden, or what a dry run has found. Each has a `table`,
            a `partition`, its `files` and a `message`.
        coverage_changes: A sentence on each quarter that lacks whole states of the one beside it.
        version: The number of the version that it made, or would make. None if nothing was new.

    Example:
        >>> import ffiec_tobit
        >>> report = ffiec_tobit.ingest("downloads/fdic", "deposits")
        >>> report.changes["deposits"].added
        ('2015', '2016', '2017', '2018')
        >>> report.skipped
        ()
    """

    changes: dict[str, Change]
    skipped: tuple[SkippedFile, ...]
    checked: int = 0
    failed_checks: tuple[FailedCheck, ...] = ()
    coverage_changes: tuple[str, ...] = ()
    version: int | None = None


@dataclass(frozen=True, kw_only=True)
class Update:
    """How agency files are to be stored. The arguments of `ingest` describe the fields."""

    operation: Operation
    catalog: Catalog
    progress: StepCallback | None = None
    series_names: SeriesNames = lambda _: ()
    replace_series: bool = False
    all_items: bool = False
    force: bool = False
    dry_run: bool = False
    tag: str | None = None


def ingest(
    paths: LocationLike | Iterable[LocationLike],
    store: LocationLike,
    *,
    catalog: Catalog | LocationLike | None = None,
    progress: StepCallback | None = None,
    series: str | Mapping[str, LocationLike] | None = None,
    replace_series: bool = False,
    all_items: bool = False,
    force: bool = False,
    dry_run: bool = False,
    tag: str | None = None,
) -> IngestReport:
    """Add agency files to a store, which is created if need be, and rebuild what depends on them.

    Args:
        paths: Files or folders, compressed or not, in any order. Each file is recognised by its
            content. Any other file in a folder is skipped. With a `catalog` there may be none.
        store: The store's folder. It and the paths may be `s3://` URLs.
        catalog: An edited copy of `data_catalog.yaml`, as a path or loaded. The store remembers
            it for later calls. By default the one that it remembers, or else the shipped one.
        progress: Called after each step with the steps done, the steps in all, and what the step
            was about. The count starts again with each stage.
        series: The name of a series of your own, which the one file in `paths` holds in the columns
            `quarter`, `value` and perhaps `state`. It gives the regressors `d_NAME` and
            `dlog_NAME`. Or such files by name, to be stored beside the agency files in `paths`.
        replace_series: Let the economic series in these files replace the stored ones, even if
            they end earlier, lack values or contradict them.
        all_items: Keep every item of the CDR's files, for `Store.items`, and not just those of
            the catalog. The store remembers it for later calls.
        force: Store the files even if they fail a check.
        dry_run: Report what would change and what the checks find, and change nothing.
        tag: A name for the new version, which `prune` then spares. With a tag, a version is made
            even if no data changed.

    Returns:
        The partitions that changed, by table, and the files that were skipped.

    Raises:
        InputError: For a bad file, a failed check, a full disk or a second writer. The store is
            then unchanged.

    Example:
        >>> import ffiec_tobit
        >>> report = ffiec_tobit.ingest(["downloads/fhfa", "downloads/bls"], "economy")
        >>> sorted(report.changes)
        ['house_prices', 'regressors', 'unemployment']
        >>> ffiec_tobit.ingest("downloads/fhfa", "economy").changes  # nothing is new
        {}
    """
    store, listed = locate(store), locate_each(paths)
    if not isinstance(series, str):
        own = {name: locate(file) for name, file in (series or {}).items()}
    elif len(listed) == 1:
        own, listed = {series: listed[0]}, []
    else:
        raise InputError("--series reads one file. Name it, and ingest any others apart.")
    listed = [*listed, *own.values()]
    if not listed and (catalog is None or not is_store(store)):
        raise InputError("There is nothing to ingest. Name at least one file or folder.")
    for name, file in own.items():
        if file.is_dir():
            raise InputError(f"{file} is a folder. Name the one file of the series {name}.")
    update = Update(
        operation="ingest",
        catalog=with_series(catalog_for(store, catalog), own),
        series_names=lambda file: [n for n in own if own[n].resolve() == file.resolve()],
        progress=progress,
        replace_series=replace_series,
        all_items=all_items,
        force=force,
        dry_run=dry_run,
        tag=tag,
    )
    return update_store(store, listed, update)


def update_store(
    store: Location, paths: Iterable[Location], update: Update, suspect: Iterable[Key] = ()
) -> IngestReport:
    """Make a store's next version of these files. The `suspect` partitions are verified first."""
    paths, suspect = list(paths), list(suspect)
    request = _request(paths, store, update)
    if receipt := request.receipt():
        with _draft_of(store, update) as draft:
            needs_no_version = update.tag in (None, draft.before.version.tag)
            if needs_no_version and is_as_left(draft, receipt, suspect):
                return IngestReport({}, receipt.skipped)
    inputs = find_inputs(paths, store, update)
    with _draft_of(store, update) as draft:
        check_tag(store, update.tag)
        for key in suspect:
            draft.verify(*key)
        draft.all_items |= update.all_items
        figures = KeyFigures(draft)
        failed = add_inputs(inputs, draft, figures, update)
        checks = PeriodChecks(draft, figures)
        faults, coverage_changes = checks.run()
        failed = [*check_damage(draft), *failed, *faults]
        if failed and not (update.force or update.dry_run):
            raise ChecksFailed(failed)
        results: dict[str, Any] = {
            "checked": len(checks.written),
            "failed_checks": tuple(failed),
            "coverage_changes": coverage_changes,
        }
        used = [InputFile(name=file.name, sha256=inputs.sha256_of(file)) for file in inputs.used()]
        made = draft.commit(operation=update.operation, tag=update.tag, inputs=used, **results)
        if not (failed or draft.damaged or update.dry_run):
            request.keep_receipt(draft, inputs)
    if draft.damaged and not update.dry_run:  # The earlier versions have the same damaged files.
        with suppress(StorageError), open_transaction(store) as transaction:
            restore_from_copies(store, transaction, draft.damaged)
    changes, version = (made.changes, made.version) if made else ({}, None)
    return IngestReport(changes, tuple(inputs.skipped), version=version, **results)


def find_inputs(paths: Iterable[Location], store: Location, update: Update) -> Inputs:
    return sort_inputs(paths, update.catalog, _own_folders(store), update.series_names)


def _own_folders(store: Location) -> list[Location]:
    return [(store / name).resolve() for name in (TABLES, SNAPSHOTS)]


def _request(paths: Iterable[Location], store: Location, update: Update) -> IngestRequest:
    ignored = _own_folders(store)
    files = [files_of(path, ignored) for path in paths]
    series = [list(update.series_names(file)) for found in files for file in found]
    options = series, update.replace_series, update.all_items
    return IngestRequest(store, files, update.catalog, *options)


def _draft_of(store: Location, update: Update) -> AbstractContextManager[Draft]:
    if update.dry_run:
        return trial_draft(current_state(store), update.catalog)
    return open_draft(store, update.catalog)


def add_inputs(
    inputs: Inputs, draft: Draft, figures: KeyFigures, update: Update
) -> list[FailedCheck]:
    """Store the files and rebuild the stale tables. Return the checks that the files fail."""
    align_financials(draft)
    # Small files first, so that a fault in one of them shows at once.
    failed = _add_series(inputs, draft, replace=update.replace_series)
    derive_regressors(draft)
    return failed + _add_filings(inputs, draft, figures, update.progress or (lambda *_: None))


def catalog_for(store: Location, catalog: Catalog | LocationLike | None) -> Catalog:
    """Return the given catalog, or else the user's that the store remembers, or the shipped one.

    In each case it lists the user's series that the store holds.
    """
    opened = Store(store) if is_store(store) else None
    if catalog is None and opened and opened.manifest.own_catalog:
        return opened.catalog
    chosen = catalog if isinstance(catalog, Catalog) else load_catalog(catalog)
    return chosen.with_user_series(opened.manifest.user_series if opened else ())


def with_series(catalog: Catalog, names: str | Iterable[str] | None) -> Catalog:
    """Return the catalog with these series of the user's too, once their names have passed."""
    for name in [names] if isinstance(names, str) else names or ():
        user_series.check_name(name, catalog)
        catalog = catalog.with_user_series([*catalog.user_series, name])
    return catalog


def _add_filings(
    inputs: Inputs, draft: Draft, figures: KeyFigures, progress: StepCallback
) -> list[FailedCheck]:
    """Store the banks' files and derive their tables. Return the checks that extracts fail."""
    filings, tables = Filings(draft, inputs), derivation.Derivation(draft, figures)
    deposits = sod.without_repeats(inputs.of(sod.PRODUCT))
    reports = cdr.by_quarter(inputs.of(cdr.PRODUCT))
    older = chicago_fed.by_quarter(inputs.of(chicago_fed.PRODUCT))
    threads = _THREADS_FOR_ALL_ITEMS if draft.all_items else _THREADS
    _run([(f"read {f.name}", partial(filings.add_deposits, f)) for f in deposits], progress)
    _run(_reading_steps(filings.add_cdr, reports), progress, threads)
    _run(_reading_steps(filings.add_chicago_fed, older), progress)
    align_call_reports(draft, filings.read)
    failed = add_extracts(inputs, draft, figures, progress)
    quarters = sorted({*draft.tables["call_reports"], *draft.tables[financials.TABLE]})
    _run([(f"derived {q}", partial(tables.derive, q)) for q in quarters], progress, threads)
    return failed


def _reading_steps(add: Callable[[int, T], None], files: Mapping[int, T]) -> list[_Step]:
    return [(f"read {quarter_label(q)}", partial(add, q, files[q])) for q in sorted(files)]


def _add_series(inputs: Inputs, draft: Draft, *, replace: bool) -> list[FailedCheck]:
    """Store the economic series, and return the checks that they fail."""
    failed: list[FailedCheck] = []
    by_table = defaultdict(list)
    for label, tables in inputs.series:
        for table, rows in tables.items():
            by_table[table].append(Release.of(label, rows))
    for table, releases in by_table.items():
        failed += store_releases(draft, table, releases, inputs, replace=replace)
    if (USER_TABLE, WHOLE) in draft.damaged:
        given = (name for names in inputs.series_names.values() for name in names)
        if lost := sorted(set(draft.catalog.user_series).difference(given)):
            message = f"{draft.stored.damage(USER_TABLE, WHOLE)} Or else {lost[0]} would be lost."
            failed.append(FailedCheck(USER_TABLE, WHOLE, (), message))
    return failed


def _run(steps: Sequence[_Step], progress: StepCallback, threads: int = 1) -> None:
    """Run the steps, and report each in order. The first to fail cancels those not yet begun."""
    pool = ThreadPoolExecutor(threads)
    try:
        running = [(subject, pool.submit(step)) for subject, step in steps]
        for done, (subject, future) in enumerate(running, start=1):
            future.result()
            progress(done, len(steps), subject)
    finally:
        pool.shutdown(cancel_futures=True)
