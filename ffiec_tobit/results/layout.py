"""Where things are in a run folder. Each table is a folder with one Parquet file per fit.

Throughout this package a file's name is its path within the run folder, as `run.json` spells it.
"""

import io
import re
from contextlib import suppress
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from ffiec_tobit.core.errors import DamageError, NewerFormatError, NotFoundError
from ffiec_tobit.results.schema import Scope
from ffiec_tobit.storage.documents import parse_json
from ffiec_tobit.storage.locations import Location
from ffiec_tobit.storage.reading import children, for_each

if TYPE_CHECKING:
    from ffiec_tobit.results.record import RunRecord

RECORD = "run.json"
REPORT = "report.html"
RECEIPT = ".receipt.json"
DRAWS = "draws"
ESTIMATES = "estimates"
SET_ASIDE = "set_aside"
ISSUED = "issued"
# An origin's later forecasts go here, so that `issued/*/TABLE` has one forecast of each origin.
LATER = "later"
# A file without rows keeps a table readable while it holds no fit.
SCHEMA_FILE = "schema.parquet"

_PART = re.compile(r".+\.[0-9a-f]{20}")
_ISSUE = re.compile(r"(?P<origin>\d{4}Q[1-4])(\.(?P<number>\d+)\..+)?")
# Windows takes a file for a device if its name, up to the first dot, is one of these.
_DEVICE = re.compile(r"^(CON|PRN|AUX|NUL|COM\d|LPT\d)(?=\.)", re.IGNORECASE)


class FitFiles(NamedTuple):
    """The names, without a suffix, of one fit's files and of its window's."""

    stem: str
    sample_stem: str
    draws: tuple[str, ...]  # The names of the files that `keep_draws` asks for.
    scope: Scope


def table_of(name: str) -> str:
    """Return the table of a file that is named `table/file` or `set_aside/table/file`."""
    return name.split("/")[-2]


def table_names(run: Location) -> list[str]:
    """Return a run's tables. A user's own copy of one, such as `scores_old`, is not among them."""
    folders = children(run)
    return [folder.name for folder in compress(folders, for_each(is_table, folders))]


def is_table(folder: Location) -> bool:
    absent = FileNotFoundError, NotADirectoryError, PermissionError
    with suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, *absent):
        content = io.BytesIO((folder / SCHEMA_FILE).read_bytes())
        return pl.read_parquet_metadata(content).get("table") == folder.name
    return False


def part_stem(key: str, *labels: str) -> str:
    """Return a stem like `RRE.2013Q1.tobit.<key>`, which says what it is and how it was made."""
    return _DEVICE.sub(r"\1-", ".".join([*map(_safe, labels), key]))


def estimate_name(key: str, *labels: str) -> str:
    return f"{ESTIMATES}/{part_stem(key, *labels)}.npz"


def _safe(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "-", label).strip("-")[:48] or "x"


def is_part(stem: str) -> bool:
    """Return whether a file's stem has the form that `part_stem` gives."""
    return bool(_PART.fullmatch(stem))


def parts_in(table: Location) -> list[Location]:
    return [file for file in table.glob("*") if is_part(file.stem)]


def issue_folder(run: Location, origin: str, number: int, scenario: str | None) -> Location:
    """Return `issued/2018Q4` for a first forecast, and then `issued/later/2018Q4.002.NAME`."""
    if number == 1:
        return run / ISSUED / origin
    return run / ISSUED / LATER / f"{origin}.{number:03}.{_safe(scenario or 'baseline')}"


def issue_folders(run: Location) -> dict[str, dict[int, Location]]:
    """Return the folders of issued forecasts by origin and then by number, both in order."""
    found = {}
    for folder in [*children(run / ISSUED), *children(run / ISSUED / LATER)]:
        if (name := _ISSUE.fullmatch(folder.name)) and not folder.is_file():
            found[name["origin"], int(name["number"] or 1)] = folder
    issues: dict[str, dict[int, Location]] = {}
    for origin, number in sorted(found):
        issues.setdefault(origin, {})[number] = found[origin, number]
    return issues


def issuer(folder: Location) -> Location | None:
    """Return the run folder in whose archive this folder is, if it is an issued forecast."""
    folder = folder.resolve()
    archive = folder.parent.parent if folder.parent.name == LATER else folder.parent
    is_named_so = archive.name == ISSUED and _ISSUE.fullmatch(folder.name)
    return archive.parent if is_named_so and (archive.parent / RECORD).exists() else None


def damage(run: Location, name: str) -> DamageError:
    """Return the error for a damaged or missing file of a run folder."""
    advice = "Repeat the run's command, which makes it again."
    if home := issuer(run):
        advice = (
            "An issued forecast is never made again: restore the file from a backup, or move "
            f"{run} out of the run folder."
        )
        # A part's name holds its fit's key, so one of the same name is a copy.
        for copy in (home / name, home / SET_ASIDE / name):
            if is_part(copy.stem) and copy.is_file():
                advice = f"Copy {copy} in its place."
    return DamageError(f"{run / name} is damaged or missing. {advice}")


def read_record(folder: Location, name: str = RECORD) -> "RunRecord":
    """Return the content of `run.json`, if this version can read the folder."""
    # A worker only needs this module's names, and starts sooner without these.
    from pydantic import ValidationError

    from ffiec_tobit.results.record import FORMAT, FORMAT_VERSION, RunRecord

    try:
        text = (folder / name).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise NotFoundError(
            f"{folder} is not a run folder: it has no {RECORD}. "
            "Give the folder that was the --out of a run."
        ) from None
    content = None
    with suppress(ValueError):
        content = parse_json(text)
    if isinstance(content, dict) and content.get("format") == FORMAT:
        if content.get("format_version") != FORMAT_VERSION:
            raise NewerFormatError(
                f"The run in {folder} has format version {content.get('format_version')}, and this "
                f"ffiec-tobit knows version {FORMAT_VERSION}. Upgrade it, or use another folder."
            )
        with suppress(ValidationError):
            return RunRecord.model_validate(content)
    if issuer(folder):
        raise damage(folder, RECORD)
    raise DamageError(
        f"{folder / name} is damaged, or was not written by ffiec-tobit. Use another folder."
    )
