"""The rebuilding of damaged files. A rebuilt file is used only if a digest proves its rows."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial

from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.sources.catalog import catalog_from
from ffiec_tobit.sources.registry import PRODUCT_OF_DOWNLOAD, PRODUCTS
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.locking import writer_lock
from ffiec_tobit.store.damage import (
    StoredFile,
    damaged_among,
    restore,
    restore_from_copies,
    stored_files,
)
from ffiec_tobit.store.draft import Transaction, open_transaction, trial_draft
from ffiec_tobit.store.ingest import Update, add_inputs, catalog_for, find_inputs, update_store
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.manifest import DERIVED, WHOLE, Key, Manifest, current_state
from ffiec_tobit.store.raw import RAW, RawFolder
from ffiec_tobit.store.versions import Versions

_Sources = Callable[[Manifest, list[Key]], Sequence[Location]]
"""Given a version and its damaged partitions, it returns the agency files to try."""


def repair_store(
    store: Location,
    damaged: Collection[StoredFile],
    given: Sequence[Location],
    progress: StepCallback | None,
) -> int | None:
    """Restore as many of these files as can be, each in one step. Return any new version."""
    keys = {file.key for file in damaged}
    derived = {key for key in keys if key[0] in DERIVED}
    with writer_lock(store):
        with open_transaction(store) as transaction:
            restore_from_copies(store, transaction, keys)
            _rebuild(store, transaction, keys - derived, partial(_downloads, store), progress)
            _rebuild(store, transaction, keys - derived, lambda *_: given, progress)
            _rebuild(store, transaction, derived, None, progress)
        # What an earlier release derived by other formulas can come back only in a new version.
        current = current_state(store)
        left = {key for key in keys & {*current.manifest.partitions()} if not current.intact(*key)}
        if left and left <= derived:
            update = Update(operation="repair", catalog=catalog_for(store, None), progress=progress)
            return update_store(store, (), update, suspect=left).version
    return None


def _rebuild(
    store: Location,
    transaction: Transaction,
    keys: Collection[Key],
    sources: _Sources | None,
    progress: StepCallback | None,
) -> None:
    """Rebuild these partitions' damaged files, each in a trial update of its newest version.

    Without `sources`, they are derived from that version's other tables.
    """
    states, by_version = Versions(store).readable() if keys else {}, defaultdict(list)
    for file in damaged_among(stored_files(states, keys), states):
        by_version[file.versions[-1]].append(file)
    for number, files in by_version.items():
        state, lost = states[number], [file.key for file in files]
        paths = sources(state.manifest, lost) if sources else ()
        if sources and not paths:
            continue
        catalog = catalog_from(state.manifest.catalog_sections, store)
        update = Update(operation="repair", catalog=catalog, progress=progress)
        with trial_draft(state, catalog) as draft:
            for key in lost:
                draft.verify(*key)
            add_inputs(find_inputs(paths, store, catalog), draft, KeyFigures(draft), update)
            for file in files:
                if rebuilt := draft.written.get(file.key):
                    restore(transaction, states, file, [rebuilt.read_bytes()])


def _downloads(store: Location, manifest: Manifest, keys: list[Key]) -> list[Location]:
    """Return the intact downloads that these partitions may come from."""
    names = {name for key in keys for name in manifest.agency_files(*key)}
    # Stores of formats 1 and 2 do not name the files of a series.
    series = {table for table, partition in keys if partition == WHOLE}
    kept = RawFolder(store / RAW, read_only=True)

    def is_wanted(source: str, name: str) -> bool:
        return name in names or not series.isdisjoint(PRODUCTS[PRODUCT_OF_DOWNLOAD[source]].tables)

    return [
        kept.path / k for k in list(kept.records) if is_wanted(*k.split("/")) and kept.verified(k)
    ]
