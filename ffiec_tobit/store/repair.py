"""The rebuilding of damaged files. A rebuilt file is used only if a digest proves its rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from ffiec_tobit.core.errors import InputError, StorageError
from ffiec_tobit.core.progress import StepCallback
from ffiec_tobit.sources.catalog import catalog_from
from ffiec_tobit.sources.recognition import AS_SERIES, Inputs, SeriesNames
from ffiec_tobit.sources.registry import PRODUCT_OF_DOWNLOAD, PRODUCTS
from ffiec_tobit.sources.regressors import USER_TABLE
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.store.damage import (
    StoredFile,
    damaged_among,
    restore,
    restore_from_copies,
    stored_files,
)
from ffiec_tobit.store.draft import Draft, Transaction, open_transaction, trial_draft
from ffiec_tobit.store.ingest import Update, add_inputs, catalog_for, find_inputs, update_store
from ffiec_tobit.store.key_figures import KeyFigures
from ffiec_tobit.store.manifest import DERIVED, WHOLE, Key, Manifest
from ffiec_tobit.store.raw import RAW, RawFolder
from ffiec_tobit.store.state_files import current_state
from ffiec_tobit.store.versions import Versions


def repair_store(
    store: Location,
    damaged: Collection[StoredFile],
    given: Sequence[Location],
    progress: StepCallback | None,
) -> int | None:
    """Restore as many of these files as can be, each in one step, and return any new version.

    The caller must hold the store's lock.
    """
    keys = {file.key for file in damaged}
    derived = {key for key in keys if key[0] in DERIVED}
    with open_transaction(store) as transaction:
        restore_from_copies(store, transaction, keys)
        _rebuild(store, transaction, keys - derived, given, progress)
        _rebuild(store, transaction, derived, given, progress)
    # What an earlier release derived by other formulas can come back only in a new version.
    current = {0: current_state(store)}
    left = {file.key for file in damaged_among(stored_files(current, keys), current)}
    if left and left <= derived:
        update = Update(operation="repair", catalog=catalog_for(store, None), progress=progress)
        return update_store(store, (), update, suspect=left).version
    return None


def _rebuild(
    store: Location,
    transaction: Transaction,
    keys: Collection[Key],
    given: Sequence[Location],
    progress: StepCallback | None,
) -> None:
    """Rebuild these partitions' damaged files, each in trial updates of its newest version."""
    states, by_version = Versions(store).readable() if keys else {}, defaultdict(list)
    for file in damaged_among(stored_files(states, keys), states):
        by_version[file.versions[-1]].append(file)
    for number, files in by_version.items():
        state = states[number]
        catalog = catalog_from(state.manifest.catalog_sections, store)
        update = Update(
            operation="repair",
            catalog=catalog,
            progress=progress,
            series_names=_series_names(each.manifest for each in states.values()),
            replace_series=any(file.key[0] == USER_TABLE for file in files),
        )
        for trial in _trials(store, state.manifest, update, [file.key for file in files], given):
            with trial_draft(state, catalog) as draft:
                for table, partition in (file.key for file in files):
                    draft.tables[table].pop(partition, None)
                for paths in trial:
                    _try_to_add(find_inputs(paths, store, update), draft, update)
                    for file in [file for file in files if file.key in draft.written]:
                        if restore(
                            transaction, states, file, [draft.written[file.key].read_bytes()]
                        ):
                            files.remove(file)
            if not files:
                break


def _series_names(manifests: Iterable[Manifest]) -> SeriesNames:
    """Know a user's file by its hash, as nothing in it says which series it was stored as."""
    names = defaultdict[str, set[str]](set)
    for manifest in manifests:
        for entry in manifest.tables.get(USER_TABLE, {}).values():
            for file, sha256 in entry.hashes.items():
                names[sha256].add(file.rpartition(AS_SERIES)[2])
    return lambda file: sorted(names.get(sha256_of(file), ())) if names and file.is_file() else ()


def _try_to_add(inputs: Inputs, draft: Draft, update: Update) -> None:
    try:
        add_inputs(inputs, draft, KeyFigures(draft), update)
    except StorageError:
        raise
    except InputError:  # These files do not go together, and the next trial may have others.
        return


def _trials(
    store: Location,
    manifest: Manifest,
    update: Update,
    keys: list[Key],
    given: Sequence[Location],
) -> list[list[Sequence[Location]]]:
    """Return the ways to try, the likeliest first. Each is a series of ingests, by their files."""
    if all(table in DERIVED for table, _ in keys):
        return [[()]]
    downloads = _downloads(store, manifest, keys)
    found = find_inputs([*downloads, *given], store, update)
    by_hash = {found.sha256_of(file): file for file in found.used()}
    hashes = (each for table, name in keys for each in manifest.tables[table][name].hashes.values())
    recorded = [by_hash[each] for each in dict.fromkeys(hashes) if each in by_hash]
    # An extract may revise an earlier one, and a zip that is downloaded again has another hash.
    trials: list[list[Sequence[Location]]] = []
    for files in filter(None, (recorded, downloads, given)):
        trials += [[files], [[file] for file in files]] if files[1:] else [[files]]
    return trials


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
