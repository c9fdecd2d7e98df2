"""The downloading of what a store lacks into a staging folder, one source after another."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Final, cast

from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.core.quarters import parse_quarter
from ffiec_tobit.sources.catalog_entries import Source
from ffiec_tobit.sources.downloads.client import USER_AGENT, Client, Reply
from ffiec_tobit.sources.downloads.errors import DownloadError, ServerUnavailableError
from ffiec_tobit.sources.downloads.listing import Connection, RefreshOptions, RemoteFile
from ffiec_tobit.sources.registry import DOWNLOADS, PRODUCT_OF_DOWNLOAD
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.store.completeness import CALL_REPORTS, StoredCompleteness
from ffiec_tobit.store.manifest import DICTIONARY, Partition
from ffiec_tobit.store.raw import RAW, RawFolder, Record, describe
from ffiec_tobit.store.reader import Store, is_store

WAITING = ".waiting"
_FAILURES_IN_A_ROW = 3
_TO_THE_SECOND = len("2024-06-30T17:00:00")
_NO_EMAIL = "the agency serves only those who give an e-mail address (see --email)"


@dataclass(frozen=True)
class Failure:
    """A file or a source that could not be refreshed, with a message on what to do."""

    source: str
    file: str | None
    """None if the source could not even be asked which files it has."""
    message: str


def _complete_partitions(store: Store) -> dict[str, dict[str, Partition]]:
    """Return the manifest's tables, less the quarters of call reports that lack many banks."""
    tables, completeness = store.manifest.tables, StoredCompleteness(store)
    reports = {
        quarter: entry
        for quarter, entry in tables.get(CALL_REPORTS, {}).items()
        if not completeness.shortfall(parse_quarter(quarter), CALL_REPORTS)
    }
    return tables | {CALL_REPORTS: reports}


@dataclass
class Fetcher:
    """The downloads of one refresh.

    New files go to the folder `waiting`, and move to the folder `kept` once they have been
    ingested.
    """

    store: Location
    options: RefreshOptions
    progress: StepCallback | None
    confirm_lock: Callable[[], None]
    """Raises if another writer has taken the store over."""
    scratch: Location | None = None
    """In a dry run, the folder that takes the downloads. The store is then only read."""
    failures: list[Failure] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        opened = Store(self.store) if is_store(self.store) else None
        self._stored = _complete_partitions(opened) if opened else {}
        self._stamps = opened.manifest.stamps if opened else ()
        folder = partial(RawFolder, confirm_lock=self.confirm_lock)
        self.kept = folder(self.store / RAW, read_only=self.scratch is not None)
        self.waiting = folder(self.scratch or self.store / RAW / WAITING)
        self._listed: dict[str, RemoteFile] = {}
        self._step = (0, 1, "")

    def fetch(self, source: str) -> None:
        """Download a source's files. Record each failure and go on, unless the server is down."""
        download, settings = DOWNLOADS[source], self.options.settings
        if download.list_files is None:
            advice = f"To add or update it, {self._by_hand(source)}"
            self.notes.append(f"The file from {source} has no fixed address. {advice}")
            return
        with Client(settings.timeout, settings.retries, self._report) as client:
            if download.own_user_agent:
                signature = f" ({settings.email})" if download.needs_email else ""
                client.headers["User-Agent"] = USER_AGENT + signature
            server = Connection(self.options, client, self._entry(source).url, self._held)
            self._begin(0, 1, f"asking {source}")
            try:
                files = {f"{source}/{file.name}": file for file in download.list_files(server)}
            except DownloadError as error:
                self.fail(source, None, f"{error}.")
                return
            self._listed |= files
            due = {key: file for key, file in files.items() if self._is_due(key, file)}
            in_a_row = 0
            for done, (key, file) in enumerate(due.items()):
                self._begin(done, len(due), key)
                try:
                    if download.needs_email and not settings.email:
                        raise DownloadError(_NO_EMAIL)
                    self._download(client, key, file)
                    in_a_row = 0
                except DownloadError as error:
                    in_a_row += 1
                    gives_up = (
                        isinstance(error, ServerUnavailableError) or in_a_row == _FAILURES_IN_A_ROW
                    )
                    n_left = len(due) - done - 1 if gives_up else 0
                    rest = f" {n_left} more of its files were not tried." if n_left else ""
                    self.fail(source, file.name, f"{error}.{rest}", file.url)
                    if gives_up:
                        return
            self._begin(len(due), len(due), f"checked {source}")

    def fail(self, source: str, file: str | None, cause: str, url: str | None = None) -> None:
        """Record a failure, with advice on how to get the file by hand."""
        advice = f"To go on by hand, {self._by_hand(source, file, url)}"
        if alternative := DOWNLOADS[source].alternative:
            advice += f" {alternative}"
        subject = f"{file} from {source}" if file else f"anything from {source}"
        self.failures.append(
            Failure(source, file, f"Could not refresh {subject}: {cause} {advice}")
        )

    def _by_hand(self, source: str, file: str | None = None, url: str | None = None) -> str:
        what, entry = DOWNLOADS[source].by_hand or file or "the files", self._entry(source)
        return (
            f"save {what} from {entry.page or url or entry.url} and run "
            f"`ffiec-tobit ingest FILE --store {self.store}`."
        )

    def _entry(self, source: str) -> Source:
        return self.options.catalog.sources[PRODUCT_OF_DOWNLOAD[source]]

    def _held(self, table: str) -> set[str]:
        """Return the partitions of a table that are stored in full, or have been downloaded."""
        waiting = (file.fills for key, file in self._listed.items() if key in self.waiting.records)
        downloaded = (partition for name, partition in filter(None, waiting) if name == table)
        return {*self._stored.get(table, ()), *downloaded}

    def _ingested(self, key: str) -> Record | None:
        """Return an intact kept file's record, unless a rollback may have undone its ingest."""
        if record := self.kept.intact(key):
            for stamp in filter(lambda stamp: stamp.restored, self._stamps):
                since = self._stamps[cast(int, stamp.restored) - 1].time
                if since[:_TO_THE_SECOND] <= record.fetched[:_TO_THE_SECOND] <= stamp.time:
                    return None
        return record

    def _is_due(self, key: str, file: RemoteFile) -> bool:
        """Return whether a file must be downloaded, or checked for a revision."""
        if file.fills is None or file.recheck:
            return True
        if self.waiting.intact(key) or self._ingested(key):
            return False
        # A damaged or undone copy is replaced. One that was deleted or never made is not needed.
        table, partition = file.fills
        if self.options.settings.all_items and file.has_schedules:
            table = DICTIONARY
        entry = self._stored.get(table, {}).get(partition)
        if entry is None or (self.kept.path / key).exists():
            return True
        return file.is_extract and file.name not in entry.files

    def _download(self, client: Client, key: str, file: RemoteFile) -> None:
        old = self._ingested(key)
        validators = old.validators if old and old.url == file.url else {}
        if file.fetch is not None:
            reply = Reply(file.fetch(), {})
        else:
            kind: Final = "zip" if file.name.lower().endswith(".zip") else "text"
            reply = client.retrying(lambda: client.ask(file.url, kind, validators=validators))
        self.confirm_lock()
        new = describe(reply.body, file.url, reply.validators)
        if old is None or (reply.is_modified and new.content != old.content):
            if file.is_extract and not self.options.force and self.kept.verified(key):
                self._check_not_short(key, reply.body)
            self.waiting.put(key, reply.body, new)
            return
        self.unchanged.append(key)
        self.waiting.discard(key)
        has_moved = (new.url, new.validators) != (old.url, old.validators)
        if reply.is_modified and has_moved and self.scratch is None:
            moved = old.model_copy(update={"url": new.url, "validators": new.validators})
            self.kept.update({key: moved})

    def _check_not_short(self, key: str, body: bytes) -> None:
        """Refuse an extract with too few banks, which would replace the fuller kept file."""
        limits, kept = self.options.catalog.checks, (self.kept.path / key).read_bytes()
        n_new, n_kept = (each.count(b"\n") - 1 for each in (body, kept))
        if n_new < min(limits.in_revision * n_kept, n_kept - limits.spare_banks):
            raise DownloadError(
                f"it has {n_new:,} banks, and the kept file has {n_kept:,}. It was left out. If it "
                "is right, use `refresh --force`"
            )

    def _begin(self, done: int, total: int, subject: str) -> None:
        self._step = (done, total, subject)
        self._report()

    def _report(self, event: str = "") -> None:
        if self.progress is not None:
            done, total, subject = self._step
            self.progress(done, total, f"{subject}: {event}" if event else subject)
