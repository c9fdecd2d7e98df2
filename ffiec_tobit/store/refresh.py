"""The quarterly job: download what is new or revised, then ingest it in one atomic step."""

import sys
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ffiec_tobit.core.errors import InputError, NotFoundError, StorageError
from ffiec_tobit.core.keywords import takes_settings
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.quarters import parse_quarter, parse_span
from ffiec_tobit.core.settings import FIRST_FDIC_QUARTER, DownloadSettings
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.downloads.listing import RefreshOptions
from ffiec_tobit.sources.registry import DOWNLOADS
from ffiec_tobit.storage.atomic import remove_folder
from ffiec_tobit.storage.locations import Location, LocationLike, locate
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.store.checks import ChecksFailed
from ffiec_tobit.store.fetching import Failure, Fetcher
from ffiec_tobit.store.ingest import IngestReport, Update, catalog_for, update_store
from ffiec_tobit.store.manifest import FORMAT
from ffiec_tobit.store.raw import INDEX, RAW
from ffiec_tobit.store.reader import Store, is_store
from ffiec_tobit.store.versions import check_tag


@dataclass(frozen=True)
class RefreshReport:
    """The result of a refresh: what it fetched, what failed, and what changed in the store."""

    downloaded: tuple[str, ...]
    """The new and revised files, as paths below STORE/raw."""
    unchanged: tuple[str, ...]
    """The files that were checked and found to be as before."""
    failures: tuple[Failure, ...]
    ingested: IngestReport
    notes: tuple[str, ...] = ()
    """Where to save each file that cannot be fetched, as it has no fixed address."""


@takes_settings(DownloadSettings)
def refresh(
    store: LocationLike,
    *,
    fdic_key: str | None = None,
    catalog: Catalog | LocationLike | None = None,
    progress: StepCallback | None = None,
    force: bool = False,
    dry_run: bool = False,
    tag: str | None = None,
    **settings: Any,
) -> RefreshReport:
    """Bring a store up to date from the agencies' servers, creating it if need be.

    Args:
        store: The store's folder, or its `s3://` URL.
        fdic_key: Goes to FDIC alone, which works without one.
        catalog: A catalog or its path. The store remembers it for later calls.
        progress: Is told the steps done, their total, and what the last was about.
        force: Store the downloads even if they fail a check.
        dry_run: Download to a temporary folder, report what would change, and change nothing.
        tag: A name for the new version, which `prune` then spares.
        **settings

    Returns:
        The files `downloaded` and `unchanged`, and what was `ingested`. A source that fails, or a
        file that fails a check, is among the `failures`, and does not stop the others.

    Raises:
        InputError: For a bad argument, a full disk or a second writer.

    Example:
        >>> import ffiec_tobit as ft
        >>> report = ft.refresh("store", sources="fhfa")
        >>> report.downloaded, report.failures
        (('fhfa/hpi_at_state.csv',), ())
    """
    asked = DownloadSettings.among(settings)
    store, names, offline = locate(store), _source_names(asked.sources), asked.offline
    catalog = catalog_for(store, catalog)
    since = max(parse_quarter(asked.since), parse_quarter(FIRST_FDIC_QUARTER))
    recheck_old = _old_quarters(asked.recheck_old or ())
    options = RefreshOptions(asked, catalog, since, recheck_old, fdic_key, force)
    if offline and not (store / RAW / INDEX).is_file():
        raise NotFoundError(f"{store} holds no downloads. Refresh once without --offline.")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory())) if dry_run else None
        confirm = (lambda: None) if dry_run else stack.enter_context(writer_lock(store))
        check_tag(store, tag)
        fetcher = Fetcher(store, options, progress, confirm, scratch)
        if not offline:
            for source in names:
                fetcher.fetch(source)
        new = [key for key in fetcher.waiting.records if fetcher.waiting.verified(key)]
        old = [key for key in _kept_files_to_read(fetcher, offline) if key not in new]
        new, ingested = _ingest_valid_files(fetcher, new, old, tag)
        confirm()
        if new and not dry_run:
            fetcher.kept.take(fetcher.waiting, new)
        remove_folder(fetcher.waiting.path)
    return RefreshReport(
        tuple(new),
        tuple(fetcher.unchanged),
        tuple(fetcher.failures),
        ingested,
        tuple(fetcher.notes),
    )


def check_downloads(asked: DownloadSettings) -> None:
    """Refuse the names and the quarters that `refresh` would, without contacting anyone."""
    _source_names(asked.sources)
    _old_quarters(asked.recheck_old or ())
    parse_quarter(asked.since)


def _source_names(sources: Iterable[str] | None) -> list[str]:
    if sources is None:
        return [name for name, download in DOWNLOADS.items() if not download.on_request]
    names = [name.strip().lower().replace("-", "_") for text in sources for name in text.split(",")]
    for name in names or [""]:
        if name not in DOWNLOADS:
            raise InputError(f"{name!r} is not a source. Choose from {', '.join(DOWNLOADS)}.")
    return list(dict.fromkeys(names))


def _old_quarters(asked: Sequence[str]) -> Container[int]:
    """Return the quarters that `recheck_old` names."""
    if any(text.lower() == "all" for text in asked):
        return range(sys.maxsize)
    spans = (parse_span(part) for text in asked for part in text.split(","))
    return {quarter for first, last in spans for quarter in range(first, last + 1)}


def _is_up_to_date(store: Store, options: RefreshOptions) -> bool:
    """Return whether the store's call reports were read for all that is now asked of them."""
    has_all_items = store.manifest.all_items or not options.settings.all_items
    is_same = store.catalog.model_copy(update={"checks": options.catalog.checks}) == options.catalog
    has_items = has_all_items and store.manifest.items == options.catalog.items
    return store.manifest.format == FORMAT and is_same and has_items


def _kept_files_to_read(fetcher: Fetcher, offline: bool) -> list[str]:
    """Return the earlier downloads that must be ingested again.

    Normally there are none, so that an old download does not undo a newer file ingested by hand.
    """
    store, kept = fetcher.store, fetcher.kept
    if not offline and is_store(store) and _is_up_to_date(Store(store), fetcher.options):
        return []
    keys = []
    for key, record in kept.records.items():
        if kept.verified(key):
            keys.append(key)
        elif offline:
            source, name = key.split("/")
            fetcher.fail(source, name, "its copy is missing or fails its checksum.", record.url)
    return keys


def _ingest_valid_files(
    fetcher: Fetcher, new: list[str], old: list[str], tag: str | None
) -> tuple[list[str], IngestReport]:
    """Ingest the files, and return the new ones that were taken and the report.

    An ingest is all or nothing, so the files that its error names are left out and it is tried
    again.
    """
    paths = {key: fetcher.kept.path / key for key in old}
    paths |= {key: fetcher.waiting.path / key for key in new}
    options = fetcher.options
    update = Update(
        operation="refresh",
        catalog=options.catalog,
        progress=fetcher.progress,
        all_items=options.settings.all_items,
        force=options.force,
        dry_run=fetcher.scratch is not None,
        tag=tag,
    )
    while paths or (tag and is_store(fetcher.store)):
        try:
            report = update_store(fetcher.store, paths.values(), update)
            if report.failed_checks and not options.force:  # a dry run returns them
                raise ChecksFailed(report.failed_checks)
        except InputError as error:
            if not (causes := _causes(error, paths)):
                raise
            for key, cause in causes.items():
                source, name = key.split("/")
                record = (fetcher.waiting if key in new else fetcher.kept).records[key]
                fetcher.fail(source, name, cause.replace(str(paths.pop(key)), name), record.url)
                fetcher.waiting.discard(key)
        else:
            return [key for key in new if key in paths], report
    return [], IngestReport({}, ())


def _causes(error: InputError, paths: Mapping[str, Location]) -> dict[str, str]:
    """Return what is wrong with each file that an error blames."""
    if isinstance(error, ChecksFailed):
        return {
            key: f"{check.message} It was left out. If it is right, use `refresh --force`."
            for check in error.failed
            for key, path in paths.items()
            if path.name in check.files
        }
    key = next((key for key, path in paths.items() if str(path) in str(error)), None)
    return {} if key is None or isinstance(error, StorageError) else {key: str(error)}
