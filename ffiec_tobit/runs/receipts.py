"""The receipt of a finished run, by which a repeat knows that it has nothing to do.

It counts only for the same request, and while every file that the run wrote, or read in the store,
has the same hash. In any other case the fits are planned as usual.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pydantic

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.progress.run import RunProgress
from ffiec_tobit.core.settings import Controls
from ffiec_tobit.results import layout
from ffiec_tobit.results.integrity import content_hash, hashes_of
from ffiec_tobit.results.issuing import keep_issued
from ffiec_tobit.results.reader import Run
from ffiec_tobit.results.record import Counts, RunRecord, now
from ffiec_tobit.results.schema import PLAN_SCHEMA
from ffiec_tobit.results.writer import RunFolder
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import files_below
from ffiec_tobit.store.manifest import Key
from ffiec_tobit.store.reader import Store

_OF_ONE_COMMAND = {"started", "seconds", "counts", "refits"}


class Receipt(pydantic.BaseModel):
    """What a run was asked for, what it said, and how it left its folder."""

    request: str
    record: str
    files: dict[str, str]
    """The hashes that `run.json` lacks, such as those of issued forecasts and of exports."""
    partitions: list[Key]
    """Those of the store that it read."""
    heading: str
    warnings: list[str]
    plan: list[dict[str, Any]]


@dataclass(frozen=True)
class Request:
    """One call for a run.

    Attributes:
        key: From `request_key`.
        outputs: The files that it writes besides its tables.
        warnings: Those that it has given so far.
    """

    key: str
    out: Location
    store: Store | None
    outputs: Sequence[Location]
    warnings: list[str] = field(default_factory=list)

    def answer(self, controls: Controls) -> Run | pl.DataFrame | None:
        """Return the finished run, or its plan in a dry run, if there is nothing to do."""
        if (receipt := self._receipt()) is None:
            return None
        progress, started = RunProgress(controls.progress, receipt.heading), now()
        record = layout.read_record(self.out)
        with RunFolder(self.out, record.command, record.simulated) as folder:
            if not controls.dry_run:
                folder.claim()
                record = layout.read_record(self.out)
            if not self._is_as_left(receipt, record):
                return None
            for warning in receipt.warnings:
                controls.notify(warning)
            plan = pl.DataFrame(receipt.plan, PLAN_SCHEMA)
            if controls.dry_run:
                return plan
            keep_issued(folder)  # A report may have been written since.
            record.counts = Counts(fits=record.counts.fits, reused=record.counts.fits)
            record.started, record.seconds, record.refits = started, progress.seconds_elapsed, {}
            folder.replace_record(record)
        for category in plan.drop_nulls("key")["category"]:
            progress.expect(category, finished=True)
        progress.enter("finished")
        return Run(self.out)

    def keep_receipt(self, record: RunRecord, heading: str, plan: pl.DataFrame) -> None:
        """Record that the run has ended with all of its fits and files."""
        recorded = _recorded_hashes(record)
        with suppress(OSError, InputError, ValueError):  # The run has been made.
            others = {name: file for name, file in self._files().items() if name not in recorded}
            if not all(file.is_file() for file in others.values()):  # An export went into a pipe.
                return
            receipt = Receipt(
                request=self.key,
                record=_digest_of(record),
                files=hashes_of(others),
                partitions=sorted(self.store.files.verified) if self.store else [],
                heading=heading,
                warnings=self.warnings,
                plan=plan.to_dicts(),
            )
            write_atomically(self.out / layout.RECEIPT, receipt.model_dump_json().encode())

    def _receipt(self) -> Receipt | None:
        with suppress(OSError, ValueError):
            receipt = Receipt.model_validate_json((self.out / layout.RECEIPT).read_bytes())
            if receipt.request == self.key and (self.out / layout.RECORD).is_file():
                return receipt
        return None

    def _is_as_left(self, receipt: Receipt, record: RunRecord) -> bool:
        if _digest_of(record) != receipt.record or not all(f.is_file() for f in self.outputs):
            return False
        expected, files = receipt.files | _recorded_hashes(record), self._files()
        with suppress(OSError):
            if files.keys() == expected.keys() and hashes_of(files) == expected:
                return self.store is None or self.store.files.are_intact(receipt.partitions)
        return False

    def _files(self) -> dict[str, Location]:
        """Return the outputs and the files in the run's subfolders. A user may add any others."""
        files = {
            name: file
            for name, file in files_below(self.out, but=(layout.SET_ASIDE, ".")).items()
            if "/" in name and not name.endswith(f"/{layout.REPORT}")
        }
        return files | {f"output {at}": file for at, file in enumerate(self.outputs)}


def _recorded_hashes(record: RunRecord) -> dict[str, str]:
    files = (record.files or {}).items()
    kept = {name: each for name, each in files if not name.startswith(f"{layout.SET_ASIDE}/")}
    return kept | record.estimates


def _digest_of(record: RunRecord) -> str:
    lasting = {key: each for key, each in record.as_dict().items() if key not in _OF_ONE_COMMAND}
    return content_hash(json.dumps(lasting, default=str).encode())
