"""The storing of call reports and deposits. The files are large, so unchanged ones are skipped."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import polars as pl

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.quarters import quarter_label
from ffiec_tobit.core.settings import FIRST_QUARTER
from ffiec_tobit.sources import cdr, chicago_fed, sod
from ffiec_tobit.sources.call_report import CallReport
from ffiec_tobit.sources.cdr_schedules import read_schedules
from ffiec_tobit.sources.recognition import Inputs, SkippedFile
from ffiec_tobit.store.draft import Draft, provenance_hash
from ffiec_tobit.store.manifest import DICTIONARY, SCHEDULE
from ffiec_tobit.store.schemas import conform, schedule_metadata
from ffiec_tobit.tables.files import SourceFile

READERS_VERSION = 2
"""Raise it when a reader's output changes, and the next ingest reads every file again."""


class Filings:
    """The call reports and deposits of one ingest."""

    def __init__(self, draft: Draft, inputs: Inputs) -> None:
        """Take the inputs, to whose `skipped` the files that are left out are added."""
        self._draft, self._inputs, self._skipped = draft, inputs, inputs.skipped
        self._items = draft.catalog.model_dump_json(include={"items"})
        self.read: set[str] = set()
        """The quarters that were read, and so have the catalog's columns."""
        self._deposit_files: dict[str, SourceFile] = {}

    def add_cdr(self, quarter: int, members: Sequence[cdr.Member]) -> None:
        """Store one quarter of the CDR's files, and with all items its schedules too."""
        label, files = quarter_label(quarter), [member.file for member in members]
        self._add_report(label, "cdr", files, lambda: cdr.read(members, self._draft.catalog))
        if self._draft.all_items:
            self._add_schedules(label, members)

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
            self._skipped += [SkippedFile(file.label, reason) for file in files]
            return

        def read() -> CallReport:
            report, *copies = (chicago_fed.read(f, quarter, self._draft.catalog) for f in files)
            for file, copy in zip(files[1:], copies, strict=True):
                if not copy.banks.collect().equals(report.banks.collect()):
                    raise _two_versions(files[0], file, label)
            return report

        self._add_report(label, "chicago_fed", files, read)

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
        origin = {"built_from": built_from, "source": "sod", **self._origin([file])}
        for (number,), survey in rows.collect().partition_by("year", as_dict=True).items():
            year = str(number)
            first = self._deposit_files.setdefault(year, file)
            if first is file:
                draft.write("deposits", year, survey.lazy(), **origin)
            elif not survey.equals(draft.read("deposits", year)):
                raise _two_versions(first, file, f"the {year} Summary of Deposits")

    def _add_report(
        self, quarter: str, source: str, files: Sequence[SourceFile], read: Callable[[], CallReport]
    ) -> None:
        """Call `read` and store its report, unless the stored one comes from the same files."""
        draft, built_from = self._draft, self._fingerprint(files, self._items)
        draft.given.add(quarter)
        is_intact = draft.verify("call_reports", quarter)
        if is_intact and draft.is_current("call_reports", quarter, built_from):
            return
        report = read()
        if lost := self._stored_schedules(quarter).intersection(report.absent_schedules):
            raise InputError(
                f"The call reports for {quarter} that come with {files[0].label} lack "
                f"{', '.join(sorted(lost))}, which the store has. Pass the quarter's whole zip, or "
                "all of its files at once."
            )
        self.read.add(quarter)
        draft.write(
            "call_reports",
            quarter,
            report.banks,
            built_from=built_from,
            source=source,
            **self._origin(files),
            repairs=report.repairs,
            absent_schedules=report.absent_schedules,
        )

    def _add_schedules(self, quarter: str, members: Sequence[cdr.Member]) -> None:
        """Store each schedule and the dictionary, unless they are intact and of these files.

        A stored schedule that these files lack stays.
        """
        draft, built_from = self._draft, self._fingerprint(each.file for each in members)
        stored = draft.read(DICTIONARY, quarter)
        names = set(stored["schedule"])
        kept = {name for name in names if draft.verify(SCHEDULE + name, quarter)}
        if kept == names and draft.is_current(DICTIONARY, quarter, built_from):
            return
        entries = []
        for name, banks, items in read_schedules(members):
            rows = banks.insert_column(1, pl.lit(quarter).alias("quarter"))
            metadata = schedule_metadata(name, rows.schema, items)
            draft.write(SCHEDULE + name, quarter, rows.lazy(), metadata, source="cdr")
            kept.discard(name)
            entries.append(items.with_columns(schedule=pl.lit(name), quarter=pl.lit(quarter)))
        others = stored.filter(pl.col("schedule").is_in(list(kept)))
        dictionary = pl.concat([others, *entries], how="diagonal").sort("code", "schedule")
        draft.write(DICTIONARY, quarter, dictionary.lazy(), built_from=built_from, source="cdr")

    def _stored_schedules(self, quarter: str) -> set[str]:
        """Return the schedules from which the store has some of a quarter's items."""
        stored = self._draft.tables["call_reports"].get(quarter)
        if stored is None:
            return set()
        items = self._draft.before.items
        read = (item for code, item in items.items() if code not in stored.unread)
        schedules = filter(None, (item.schedule_in(quarter) for item in read))
        return set(schedules) - set(stored.absent_schedules)

    def _origin(self, files: Iterable[SourceFile]) -> dict[str, Any]:
        hashes = self._inputs.hashes(file.label for file in files)
        return {"files": sorted(hashes), "hashes": hashes}

    def _fingerprint(self, files: Iterable[SourceFile], settings: str = "") -> str:
        """Return a digest of the files and of the way in which they are read."""
        contents = sorted({(self._inputs.sha256_of(file.path), file.name) for file in files})
        return provenance_hash(READERS_VERSION, settings, *contents)


def _two_versions(first: SourceFile, second: SourceFile, subject: str) -> InputError:
    return InputError(
        f"{first.label} and {second.label} are different versions of {subject}. "
        "Pass only the newer."
    )
