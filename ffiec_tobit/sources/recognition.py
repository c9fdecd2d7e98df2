"""Sorts a user's files and folders among the readers."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from ffiec_tobit.errors import InputError
from ffiec_tobit.sources import bea, bls, cdr, chicago_fed, fhfa, fred, sod
from ffiec_tobit.tables.files import SourceFile, expand

_READERS = (cdr, chicago_fed, sod, fhfa, bls, bea, fred)
_KNOWN = "call reports, or an FHFA, BLS, BEA, FRED or Summary of Deposits file"


@dataclass(frozen=True)
class SkippedFile:
    label: str
    reason: str


@dataclass
class Inputs:
    """Recognised files, still unread."""

    cdr_quarters: dict[int, list[cdr.Member]] = field(default_factory=lambda: defaultdict(list))
    chicago_fed_quarters: dict[int, list[SourceFile]] = field(
        default_factory=lambda: defaultdict(list)
    )
    deposits: list[SourceFile] = field(default_factory=list)
    series: list[tuple[ModuleType, SourceFile]] = field(default_factory=list)
    skipped: list[SkippedFile] = field(default_factory=list)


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
    inputs.deposits = sod.without_repeats(inputs.deposits)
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
        reader = next((reader for reader in _READERS if reader.recognises(file)), None)
        is_known |= reader is not None
        if reader is cdr:
            member = cdr.identify(file)
            inputs.cdr_quarters[member.quarter].append(member)
        elif reader is chicago_fed:
            inputs.chicago_fed_quarters[chicago_fed.read_quarter(file)].append(file)
        elif reader is sod:
            inputs.deposits.append(file)
        elif reader is not None:
            inputs.series.append((reader, file))
    if not is_known:
        inputs.skipped.append(SkippedFile(str(path), "no reader knows it"))
    return is_known
