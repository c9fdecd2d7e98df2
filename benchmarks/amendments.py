"""Simulated amendments to a zip of call reports."""

import zipfile
from collections.abc import Callable
from pathlib import Path

Amend = Callable[[int, str, int], int]
"""Given a bank's RSSD id, an item's code and its value, it returns the value to file."""


def amend_call_reports(original: Path, folder: Path, codes: set[str], amend: Amend) -> Path:
    """Write a copy of a zip into `folder`, with these items' values passed through `amend`."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        zipfile.ZipFile(original) as old,
        zipfile.ZipFile(folder / original.name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            header, *lines = old.read(name).decode("latin-1").splitlines(keepends=True)
            places = {at: code for at, code in enumerate(header.split("\t")) if code in codes}
            lines = [_amended(line, places, amend) for line in lines] if places else lines
            new.writestr(name, "".join([header, *lines]).encode("latin-1"))
    return folder / original.name


def _amended(line: str, places: dict[int, str], amend: Amend) -> str:
    cells = line.split("\t")
    for at, code in places.items():
        if cells[0].isdigit() and at < len(cells) and cells[at].isdigit():
            cells[at] = str(amend(int(cells[0]), code, int(cells[at])))
    return "\t".join(cells)
