"""Receipts of a store's latest ingests, by which a repeat knows that it has nothing to do.

A receipt counts only while the files, the options, the code and the store's tables are all as it
found them. Contents are compared by their hashes, and never by their dates.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl
import pydantic

from ffiec_tobit.core.errors import InputError
from ffiec_tobit.core.source_digest import package_digest
from ffiec_tobit.sources.catalog import Catalog
from ffiec_tobit.sources.recognition import UNKNOWN, Inputs, SkippedFile, is_unknown
from ffiec_tobit.storage.atomic import write_atomically
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import for_each, sha256_of
from ffiec_tobit.store.draft import Draft, provenance_hash
from ffiec_tobit.store.layout import SNAPSHOTS
from ffiec_tobit.store.manifest import Key

RECEIPTS = f"{SNAPSHOTS}/receipts.json"
_MOST_KEPT = 16


class Receipt(pydantic.BaseModel):
    """What an ingest found, and the state in which it left the store."""

    state: str
    partitions: list[Key]
    """Those that it verified or wrote."""
    hashes: list[str | None]
    """The SHA-256 of each file in turn. One that no reader knows may be large, and has none."""
    skipped: tuple[SkippedFile, ...]


_Receipts = pydantic.TypeAdapter(dict[str, Receipt])


class IngestRequest:
    """The files that are under each of an ingest's paths, and the way in which they are read."""

    def __init__(
        self,
        store: Location,
        files: Sequence[Sequence[Location]],
        catalog: Catalog,
        *options: object,
    ) -> None:
        self._place, self._catalog = store / RECEIPTS, catalog
        self._files = [file for found in files for file in found]
        self._modified = _times_modified(self._files)
        names = [list(map(str, found)) for found in files]
        code = package_digest(), pl.__version__
        self._key = provenance_hash(ascii(names), catalog.model_dump_json(), *code, *options)

    def receipt(self) -> Receipt | None:
        """Return the receipt of the same ingest, if there is one and its files are unchanged."""
        if (receipt := self._read().get(self._key)) and len(receipt.hashes) == len(self._files):
            expected = dict(zip(self._files, receipt.hashes, strict=True))

            def is_unchanged(file: Location) -> bool:
                if expected[file] is None:
                    return is_unknown(file, self._catalog)
                return file.is_file() and sha256_of(file) == expected[file]

            with suppress(OSError, InputError):  # The ingest will say what is wrong.
                return receipt if all(for_each(is_unchanged, expected, in_threads=True)) else None
        return None

    def keep_receipt(self, draft: Draft, inputs: Inputs) -> None:
        """Record that a committed draft holds all that these files give."""
        unknown = {each.label for each in inputs.skipped if each.reason == UNKNOWN}
        with suppress(OSError, InputError, ValueError):  # The update has been made.
            receipt = Receipt(
                state=draft.state().state_digest(),
                partitions=sorted({*draft.stored.verified, *draft.written}),
                hashes=[None if str(f) in unknown else inputs.sha256_of(f) for f in self._files],
                skipped=tuple(inputs.skipped),
            )
            # A series is hashed after it has been read, and may have been replaced in between.
            if _times_modified(self._files) == self._modified:
                held = [each for each in self._read().items() if each[1].state == receipt.state]
                kept = dict([*held[1 - _MOST_KEPT :], (self._key, receipt)])
                write_atomically(self._place, _Receipts.dump_json(kept))

    def _read(self) -> dict[str, Receipt]:
        with suppress(OSError, ValueError):
            return _Receipts.validate_json(self._place.read_bytes())
        return {}


def is_as_left(draft: Draft, receipt: Receipt, suspect: Iterable[Key]) -> bool:
    """Return whether a store is as a receipt left it, and those of its files are intact."""
    is_same = not draft.damaged and draft.before.state_digest() == receipt.state
    return is_same and draft.stored.are_intact([*receipt.partitions, *suspect])


def _times_modified(files: Iterable[Location]) -> list[int]:
    return [file.stat().st_mtime_ns for file in files if isinstance(file, Path) and file.is_file()]
