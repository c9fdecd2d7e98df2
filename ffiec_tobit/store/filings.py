"""The storing of call reports and deposits. The files are large, so unchanged ones are skipped."""

import functools
from collections.abc import Iterable, Sequence

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import parse_quarter, quarter_label
from ffiec_tobit.core.settings import FIRST_QUARTER
from ffiec_tobit.sources import cdr, chicago_fed, sod
from ffiec_tobit.sources.call_report import CallReport
from ffiec_tobit.sources.recognition import SkippedFile
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.store.draft import Draft, provenance_hash
from ffiec_tobit.store.manifest import FORMAT
from ffiec_tobit.store.schedules import from_schedules, has_schedules, store_schedules
from ffiec_tobit.store.schemas import conform
from ffiec_tobit.tables.files import SourceFile

READERS_VERSION = 2
"""Raise it when a reader's output changes, and the next ingest reads every file again."""


class Filings:
    """The call reports and deposits of one ingest."""

    def __init__(self, draft: Draft) -> None:
        self.skipped: list[SkippedFile] = []
        self._draft = draft
        self._items = draft.catalog.model_dump_json(include={"items"})
        self._read: set[str] = set()
        self._hash = functools.cache(sha256_of)
        self._deposit_files: dict[str, SourceFile] = {}

    def add_cdr(self, quarter: int, members: Sequence[cdr.Member]) -> None:
        """Store one quarter of the CDR's files, and with all items its schedules too."""
        draft, label = self._draft, quarter_label(quarter)
        files = [member.file for member in members]
        built_from = self._fingerprint(files, self._items)
        if not self._is_current(label, built_from):
            self._add_report(label, cdr.read(members, draft.catalog), "cdr", files, built_from)
        if draft.all_items and not has_schedules(draft, label, self._fingerprint(files)):
            store_schedules(draft, label, members, self._fingerprint(files))

    def add_chicago_fed(self, quarter: int, files: Sequence[SourceFile]) -> None:
        """Store one quarter of the Chicago Fed's files, unless the draft already has the CDR's."""
        label = quarter_label(quarter)
        stored = self._draft.tables["call_reports"].get(label)
        if label < FIRST_QUARTER:
            raise InputError(
                f"{files[0].label} is for {label}, but the item codes hold only from "
                f"{FIRST_QUARTER}. Leave out the earlier files."
            )
        if stored is not None and stored.source == "cdr":
            reason = f"the CDR's own file for {label} is in use"
            self.skipped += [SkippedFile(file.label, reason) for file in files]
            return
        built_from = self._fingerprint(files, self._items)
        if self._is_current(label, built_from):
            return
        report, *copies = (chicago_fed.read(file, quarter, self._draft.catalog) for file in files)
        for file, copy in zip(files[1:], copies, strict=True):
            if not copy.banks.collect().equals(report.banks.collect()):
                raise _two_versions(files[0], file, label)
        self._add_report(label, report, "chicago_fed", files, built_from)

    def add_deposits(self, file: SourceFile) -> None:
        """Store each year of a Summary of Deposits."""
        draft, built_from = self._draft, self._fingerprint([file])
        stored = draft.before.tables.get("deposits", {})
        years = [year for year, entry in stored.items() if entry.built_from == built_from]
        is_intact = all(draft.verify("deposits", year) for year in years)
        if years and is_intact and self._deposit_files.keys().isdisjoint(years):
            self._deposit_files |= dict.fromkeys(years, file)
            return
        rows = conform(sod.read(file, draft.catalog)["deposits"], "deposits", draft.catalog)
        for (number,), survey in rows.collect().partition_by("year", as_dict=True).items():
            year = str(number)
            first = self._deposit_files.setdefault(year, file)
            if first is file:
                draft.write(
                    "deposits",
                    year,
                    survey.lazy(),
                    built_from=built_from,
                    source="sod",
                    files=(file.name,),
                )
            elif not survey.equals(draft.read("deposits", year)):
                raise _two_versions(first, file, f"the {year} Summary of Deposits")

    def align_columns(self) -> None:
        """Give the quarters that were read under another catalog this one's columns.

        An item that they were not read for comes from their schedules, or else is null.
        """
        draft = self._draft
        if draft.before.format == FORMAT and draft.before.items == draft.catalog.items:
            return
        for quarter, entry in list(draft.tables["call_reports"].items()):
            if quarter in self._read or not draft.verify("call_reports", quarter):
                continue
            unread = draft.before.unread(quarter, draft.catalog)
            rows = draft.read("call_reports", quarter)
            found = from_schedules(draft, quarter, unread, rows["unit"])
            unused = draft.catalog.items.keys() - draft.catalog.items_in(parse_quarter(quarter))
            rows = rows.drop(*unread, *unused, strict=False).with_columns(**found)
            provenance = entry.provenance(name for name in unread if name not in found)
            draft.write("call_reports", quarter, rows.lazy(), **provenance)

    def _is_current(self, quarter: str, built_from: str) -> bool:
        draft = self._draft
        draft.given.add(quarter)
        is_intact = draft.verify("call_reports", quarter)
        return is_intact and draft.is_current("call_reports", quarter, built_from)

    def _add_report(
        self,
        quarter: str,
        report: CallReport,
        source: str,
        files: Sequence[SourceFile],
        built_from: str,
    ) -> None:
        if lost := self._stored_schedules(quarter).intersection(report.absent_schedules):
            raise InputError(
                f"The call reports for {quarter} that come with {files[0].label} lack "
                f"{', '.join(sorted(lost))}, which the store has. Pass the quarter's whole zip, or "
                "all of its files at once."
            )
        self._read.add(quarter)
        self._draft.write(
            "call_reports",
            quarter,
            report.banks,
            built_from=built_from,
            source=source,
            files=sorted({file.path.name for file in files}),
            repairs=report.repairs,
            absent_schedules=report.absent_schedules,
        )

    def _stored_schedules(self, quarter: str) -> set[str]:
        """Return the schedules from which the store has some of a quarter's items."""
        stored = self._draft.tables["call_reports"].get(quarter)
        if stored is None:
            return set()
        read = (
            item for code, item in self._draft.before.items.items() if code not in stored.unread
        )
        return {item.schedule for item in read if item.covers(quarter)} - {*stored.absent_schedules}

    def _fingerprint(self, files: Iterable[SourceFile], settings: str = "") -> str:
        """Return a digest of the files and of the way in which they are read."""
        contents = sorted({(self._hash(file.path), file.name) for file in files})
        return provenance_hash(READERS_VERSION, settings, *contents)


def _two_versions(first: SourceFile, second: SourceFile, subject: str) -> InputError:
    return InputError(
        f"{first.label} and {second.label} are different versions of {subject}. "
        "Pass only the newer."
    )
