"""The recognition of a user's files and folders: which product each file belongs to."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ffiec_tobit.core.errors import InputError, WrongTableError
from ffiec_tobit.sources import user_series
from ffiec_tobit.sources.catalog import Catalog, load_catalog
from ffiec_tobit.sources.product import Product, Tables
from ffiec_tobit.sources.registry import PRODUCTS
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import sha256_of
from ffiec_tobit.tables.files import SourceFile, expand, only_file

# Tables of banks are asked first, as one of their rows can look like that of a headless series.
_BY_PRIORITY = sorted(PRODUCTS.values(), key=lambda product: not product.lists_banks)
_HIDDEN = (".", "~$", "__MACOSX")
_KNOWN = (
    "call reports of the CDR or the Chicago Fed, FDIC's financials and Summary of Deposits, the "
    "NIC's transformations, the series of FHFA, BLS, BEA and FRED, the Federal Reserve's historic "
    "table and FDIC's Quarterly Banking Profile"
)

Series = tuple[str, Tables]
"""A file's label, and its rows by table."""
SeriesNames = Callable[[Location], Sequence[str]]
"""Returns the names of the user's series that a file holds. An agency's file has none."""
UNKNOWN = "no reader knows it"
AS_SERIES = " as the series "
"""In a manifest, this and the series' name follow the name of a user's file."""


@dataclass(frozen=True)
class SkippedFile:
    """A file that an ingest left out.

    Attributes:
        label: Its path, or its name within an archive.
        reason: Why, as a clause.
    """

    label: str
    reason: str


@dataclass
class Inputs:
    """The recognised files. Series are already read, as only their values show what they are."""

    files: list[tuple[Product, SourceFile]] = field(default_factory=list)
    """Call reports and deposits, in the order in which they were named or found."""
    series: list[Series] = field(default_factory=list)
    skipped: list[SkippedFile] = field(default_factory=list)
    labels: list[set[str]] = field(default_factory=list)
    """For each path that the user named, the labels of the recognised files in it."""
    paths: dict[str, Location] = field(default_factory=dict)
    """By label, the stored file that holds each recognised one."""
    series_names: dict[str, Sequence[str]] = field(default_factory=dict)
    """By label, the names under which a user's own file is stored."""
    sha256_of: Callable[[Location], str] = field(default_factory=lambda: cache(sha256_of))

    def hashes(self, labels: Iterable[str]) -> dict[str, str]:
        """Return the SHA-256 of the stored files that hold these, by name."""
        return {
            self.paths[label].name + suffix: self.sha256_of(self.paths[label])
            for label in labels
            for suffix in [AS_SERIES + name for name in self.series_names.get(label, ())] or [""]
        }

    def used(self) -> list[Location]:
        """Return the stored files that have not been left out."""
        skipped = {each.label for each in self.skipped}
        return list({path: None for label, path in self.paths.items() if label not in skipped})

    def withdraw(self, label: str, error: WrongTableError) -> None:
        """Skip a file of the wrong table, unless that leaves a path that the user named empty."""
        if {label} in self.labels:
            raise error
        self.labels = [each - {label} for each in self.labels]
        reason = "it" + str(error).removeprefix(label).removesuffix(".")
        self.skipped.append(SkippedFile(label, reason))

    def of(self, product: Product) -> list[SourceFile]:
        return [file for owner, file in self.files if owner is product]


def sort_inputs(
    paths: Iterable[Location],
    catalog: Catalog | None = None,
    ignore: Collection[Location] = (),
    series_names: SeriesNames = lambda _: (),
) -> Inputs:
    """Recognise every file under these paths.

    Each path must hold an agency's file. Other files in a folder or an archive are skipped.
    `ignore` holds resolved paths that the search of a folder passes over.
    """
    inputs, catalog = Inputs(), catalog or load_catalog()
    outcomes: dict[Location, set[str] | WrongTableError] = {}
    for path in paths:
        found = files_of(path, ignore)
        for file in found:
            if file.resolve() in outcomes:
                continue
            if names := series_names(file):
                outcomes[file.resolve()] = _add_user_series(file, names, catalog, inputs)
            else:
                outcomes[file.resolve()] = _sort_file(file, catalog, inputs)
        own = [outcomes[file.resolve()] for file in found]
        if not (labels := {label for each in own if isinstance(each, set) for label in each}):
            verb = "holds no file" if path.is_dir() else "is not"
            unknown = InputError(
                f"{path} {verb} in a known layout. It exists, but ingest reads only {_KNOWN}. "
                "For a series of your own, add --series NAME."
            )
            raise next((each for each in own if isinstance(each, WrongTableError)), unknown)
        inputs.labels.append(labels)
    return inputs


def is_unknown(path: Location, catalog: Catalog) -> bool:
    """Return whether no reader knows this file, or any file in it."""
    return _sort_file(path, catalog, Inputs()) == set()


def files_of(path: Location, ignore: Collection[Location]) -> Sequence[Location]:
    """Return the files that a path stands for, in the order in which they are read."""
    if not path.is_dir():
        return [path]
    if isinstance(path, Path):
        return list(_files_under(path, ignore))
    files = path.files()
    # Some tools store an empty object for each folder.
    folders = {name.rpartition("/")[0] for name in files}
    ignored = tuple(f"{folder}/" for folder in ignore)
    return [
        files[name]
        for name in sorted(files.keys() - folders, key=lambda name: name.rpartition("/")[::2])
        if not any(part.startswith(_HIDDEN) for part in name.split("/"))
        and not str(files[name]).startswith(ignored)
    ]


def _files_under(folder: Path, ignore: Collection[Location]) -> Iterator[Path]:
    """Yield a folder's files in order, without hidden or lock files, following each link once."""
    visited = {folder.resolve(), *ignore}

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.")

    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        names, folders[:] = sorted(folders), []
        for name in names:
            target = Path(parent, name).resolve()
            if not name.startswith(_HIDDEN) and target not in visited:
                visited.add(target)
                folders.append(name)
        for name in sorted(files):
            if not name.startswith(_HIDDEN):
                yield Path(parent, name)


def _sort_file(path: Location, catalog: Catalog, inputs: Inputs) -> set[str] | WrongTableError:
    """Add a file or archive. Return the labels of the agency files in it, or why it has none."""
    known, near_misses = set(), []
    for file in expand(path):
        try:
            if _add(file, catalog, inputs):
                known.add(file.label)
                inputs.paths[file.label] = path
        except WrongTableError as error:
            near_misses.append(error)
            inputs.withdraw(file.label, error)
    # A readme beside known files in an archive is not worth a mention.
    if not known and not near_misses:
        inputs.skipped.append(SkippedFile(str(path), UNKNOWN))
    return near_misses[0] if near_misses and not known else known


def _add_user_series(
    path: Location, names: Sequence[str], catalog: Catalog, inputs: Inputs
) -> set[str]:
    file = only_file(path)
    inputs.series += [(file.label, user_series.read(file, name, catalog)) for name in names]
    inputs.paths[file.label], inputs.series_names[file.label] = path, names
    return {file.label}


def _add(file: SourceFile, catalog: Catalog, inputs: Inputs) -> bool:
    """Add a file to the inputs, and return whether a product recognises it."""
    for product in _BY_PRIORITY:
        if product.recognises and product.recognises(file):
            inputs.files.append((product, file))
            return True
        if product.read and (tables := product.read(file, catalog)) is not None:
            if tables:
                inputs.series.append((file.label, tables))
            else:
                inputs.skipped.append(SkippedFile(file.label, "it holds no series that is used"))
            return True
    return False
