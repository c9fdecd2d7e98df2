"""Sorts a user's files and folders among the products."""

import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ffiec_tobit.errors import InputError
from ffiec_tobit.sources.product import Product
from ffiec_tobit.sources.registry import PRODUCTS
from ffiec_tobit.tables.files import SourceFile, expand

# Filings are asked first, as a row of branches can look like one of a series with no header.
_IN_TURN = sorted(PRODUCTS.values(), key=lambda product: product.read_series is not None)
_SERIES = ", ".join(name.upper() for name, product in PRODUCTS.items() if product.read_series)
_KNOWN = f"call reports, or an {_SERIES} or Summary of Deposits file"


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
    """Recognised files, still unread."""

    files: list[tuple[Product, SourceFile]] = field(default_factory=list)
    """In the order in which they were named or found."""
    skipped: list[SkippedFile] = field(default_factory=list)

    def of(self, product: Product) -> list[SourceFile]:
        return [file for owner, file in self.files if owner is product]


def sort_inputs(paths: Iterable[Path], ignore: Collection[Path] = ()) -> Inputs:
    """An unknown file is skipped if it lies in a folder, and an error if it was named.

    Args:
        ignore: Resolved paths that a search of a folder passes over.
    """
    inputs = Inputs()
    known: dict[Path, bool] = {}
    for path in paths:
        found = list(_files_under(path, ignore)) if path.is_dir() else [path]
        for file in found:
            if file.resolve() not in known:
                known[file.resolve()] = _sort_file(file, inputs)
        if not any(known[file.resolve()] for file in found):
            verb = "holds no" if path.is_dir() else "is not"
            raise InputError(f"{path} {verb} {_KNOWN} in a known layout. Check the path.")
    return inputs


def _files_under(folder: Path, ignore: Collection[Path]) -> Iterator[Path]:
    """Sorted, without hidden files or Office's lock files, and through each link only once."""
    visited = {folder.resolve(), *ignore}

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.")

    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        names, folders[:] = sorted(folders), []
        for name in names:
            target = Path(parent, name).resolve()
            if not name.startswith((".", "__MACOSX")) and target not in visited:
                visited.add(target)
                folders.append(name)
        for name in sorted(files):
            if not name.startswith((".", "~$")):
                yield Path(parent, name)


def _sort_file(path: Path, inputs: Inputs) -> bool:
    """Add what `path` holds. A readme beside known files in an archive is not worth a mention."""
    is_known = False
    for file in expand(path):
        if product := next((each for each in _IN_TURN if each.recognises(file)), None):
            inputs.files.append((product, file))
            is_known = True
    if not is_known:
        inputs.skipped.append(SkippedFile(str(path), "no reader knows it"))
    return is_known
