"""The quarterly job: download what is new or revised, then ingest it in one atomic step."""

import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ffiec_tobit.catalog import Catalog
from ffiec_tobit.errors import InputError
from ffiec_tobit.progress import StepCallback
from ffiec_tobit.quarters import parse_quarter
from ffiec_tobit.sources.downloads.offers import Order
from ffiec_tobit.sources.registry import DOWNLOADS
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.store.fetching import Failure, Fetcher
from ffiec_tobit.store.filings import FIRST_QUARTER
from ffiec_tobit.store.ingest import IngestReport, PathLike, catalog_for, ingest
from ffiec_tobit.store.raw import INDEX, RAW
from ffiec_tobit.store.reader import Store, is_store

_EMAIL = re.compile(r"[\w.+'-]+@[\w-]+(\.[\w-]+)+", re.ASCII)


@dataclass(frozen=True)
class RefreshReport:
    downloaded: tuple[str, ...]
    """The new and revised files, as paths below STORE/raw."""
    unchanged: tuple[str, ...]
    """The files that were checked and found to be as before."""
    failures: tuple[Failure, ...]
    ingested: IngestReport


def refresh(
    store: PathLike,
    *,
    sources: str | Iterable[str] | None = None,
    since: str = FIRST_QUARTER,
    recheck: int = 4,
    email: str | None = None,
    fdic_key: str | None = None,
    offline: bool = False,
    timeout: float = 120,
    retries: int = 4,
    catalog: Catalog | PathLike | None = None,
    progress: StepCallback | None = None,
) -> RefreshReport:
    """Bring a store up to date from the agencies' servers, creating it if need be.

    A source that fails is listed in the report's `failures` and does not stop the others.

    Args:
        sources: By default cdr, fhfa, bls, sod, bea and fred. On request also chicago_fed and
            fred_unemployment.
        since: The first quarter of call reports to download.
        recheck: How many of the newest quarters to download again, in case of amendments.
        email: Goes to BLS alone, which demands it.
        fdic_key: Goes to FDIC alone, which works without one.
        offline: Contact nobody, and ingest the files in STORE/raw after checking their checksums.
        timeout: Seconds for which a server may stay silent.
        retries: Further tries after a fault that may pass.

    Raises:
        InputError: For a bad argument, a full disk or a second writer.
    """
    store, names = Path(store), _source_names(sources)
    _check_settings(recheck, email, timeout, retries)
    first = max(parse_quarter(since), parse_quarter(FIRST_QUARTER))
    order = Order(catalog_for(store, catalog), first, recheck, email, fdic_key)
    if offline and not (store / RAW / INDEX).is_file():
        raise InputError(f"{store} holds no downloads. Refresh once without --offline.")
    with writer_lock(store):
        fetcher = Fetcher(store, order, timeout, retries, progress)
        for source in () if offline else names:
            fetcher.fetch(source)
        new = [key for key in fetcher.waiting.records if fetcher.waiting.intact(key)]
        old = [key for key in _kept_files_to_read(fetcher, offline) if key not in new]
        new, ingested = _ingest_what_is_sound(fetcher, new, old)
        if new:
            fetcher.kept.take(fetcher.waiting, new)
        shutil.rmtree(fetcher.waiting.path, ignore_errors=True)
    return RefreshReport(tuple(new), tuple(fetcher.unchanged), tuple(fetcher.failures), ingested)


def _source_names(sources: str | Iterable[str] | None) -> list[str]:
    if sources is None:
        return [name for name, download in DOWNLOADS.items() if not download.on_request]
    listed = [sources] if isinstance(sources, str) else sources
    names = [name.strip().lower().replace("-", "_") for text in listed for name in text.split(",")]
    for name in names or [""]:
        if name not in DOWNLOADS:
            raise InputError(f"{name!r} is not a source. Choose from {', '.join(DOWNLOADS)}.")
    return list(dict.fromkeys(names))


def _check_settings(recheck: int, email: str | None, timeout: float, retries: int) -> None:
    if email and not _EMAIL.fullmatch(email):
        raise InputError("The e-mail address for BLS is not valid. Write it like name@example.org.")
    if min(recheck, retries) < 0:
        raise InputError("recheck and retries cannot be negative. Use 0 for none.")
    if not 0 < timeout <= 86_400:
        raise InputError(f"A timeout of {timeout:g} s cannot be used. Try 120.")


def _kept_files_to_read(fetcher: Fetcher, offline: bool) -> list[str]:
    """Normally none, so that an old download does not undo a newer file ingested by hand."""
    store, kept = fetcher.store, fetcher.kept
    if not offline and is_store(store) and Store(store).catalog == fetcher.order.catalog:
        return []
    keys = []
    for key, record in kept.records.items():
        if kept.intact(key):
            keys.append(key)
        elif offline:
            source, name = key.split("/")
            fetcher.fail(source, name, "its copy is missing or fails its checksum.", record.url)
    return keys


def _ingest_what_is_sound(
    fetcher: Fetcher, new: list[str], old: list[str]
) -> tuple[list[str], IngestReport]:
    """Ingest is all or nothing, and its error names the file. Leave that out, and try again."""
    paths = {key: fetcher.kept.path / key for key in old}
    paths |= {key: fetcher.waiting.path / key for key in new}
    catalog = fetcher.order.catalog
    while paths:
        try:
            report = ingest(
                paths.values(), fetcher.store, catalog=catalog, progress=fetcher.progress
            )
        except InputError as error:
            key = next((key for key, path in paths.items() if str(path) in str(error)), None)
            if key is None:
                raise
            source, name = key.split("/")
            record = (fetcher.waiting if key in new else fetcher.kept).records[key]
            fetcher.fail(source, name, str(error).replace(str(paths.pop(key)), name), record.url)
            fetcher.waiting.discard(key)
        else:
            return [key for key in new if key in paths], report
    return [], IngestReport({}, ())
